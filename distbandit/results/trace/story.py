"""Replaying one run, and putting its tables together."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from distbandit.bandit.clocks import Clocks
from distbandit.bandit.truth import truth_of
from distbandit.errors import InputError
from distbandit.experiment.configuration import Configuration
from distbandit.network.routes import routes_of
from distbandit.results.collect import measures_of
from distbandit.results.trace.outages import outage_table, while_up
from distbandit.results.trace.phases import named_arms, phase_table
from distbandit.results.trace.pulls import pull_table
from distbandit.results.trace.traffic import link_table, message_table
from distbandit.runtime.batch import Batch
from distbandit.runtime.plan import Simulation
from distbandit.runtime.replay import MOST_ROWS, Replay, replay

MOST_PULLS = 10**6
_SPANS = {
    **dict.fromkeys(("node", "first_round", "last_round", "arm"), pl.Int64),
    "mixed": pl.Boolean,
}


@dataclass(frozen=True)
class Trace:
    """One run in detail. docs/results.md describes the columns."""

    label: str
    run: int
    totals: dict[str, float]
    """The run's row in the results."""
    phases: pl.DataFrame
    """A row for each phase, node and arm held. A protocol has none."""
    messages: pl.DataFrame
    """A row for each message."""
    pulls: pl.DataFrame | None
    """A row for each round and node, if there are at most a million."""
    spans: pl.DataFrame = field(default_factory=pl.DataFrame)
    """A row for each stretch that a node spent on one arm, or mostly on it."""
    links: pl.DataFrame = field(default_factory=pl.DataFrame)
    """A row for each link, with what crossed it."""
    nodes: list[str] = field(default_factory=list)
    """The nodes' names, by number."""
    topology: str = "complete"
    """The kind of graph, or "listed" for one that was given."""
    order: list[int] | None = None
    """With `arms.shuffle`, your number for each of the arms as a protocol's payloads name them."""
    outages: pl.DataFrame = field(default_factory=pl.DataFrame)
    """A row for each stretch in which a node was down."""
    liars: list[int] = field(default_factory=list)
    """The nodes that lied."""
    horizon: int = 0
    """The rounds of the run."""


def trace_run(simulation: Simulation, configuration: Configuration, run: int) -> Trace:
    if (rows := (simulation.effort.syncs + 1) * simulation.effort.slots) > MOST_ROWS:
        raise InputError(
            f'A trace of "{configuration.label}" would have about {rows:,} rows, above the limit '
            f"of {MOST_ROWS:,}. Lower the horizon, the nodes or the number of syncs."
        )
    short = configuration.nodes * configuration.horizon <= MOST_PULLS
    story = replay(Batch(configuration, range(run, run + 1), simulation.engine, short))
    measures = measures_of(story.outcome.totals(), configuration.network)
    nodes = configuration.wiring.names or [str(node) for node in range(configuration.nodes)]
    names = [*nodes, "coordinator"]
    order = story.order.astype(np.int64)
    runs = range(run, run + 1)
    clocks = Clocks(configuration, runs, range(configuration.nodes))
    outages = outage_table(clocks.outages[0].clip(max=configuration.horizon))
    phases = phase_table(configuration, story.phases, order, clocks)
    pulls = pull_table(configuration, story, run) if short else None
    spans = while_up(_spans(story, phases, pulls), outages, "first_round", "last_round")
    spans = spans.select(*_SPANS).sort("node", "first_round")
    extras = {name: values.item() for name, values in story.outcome.extras().items()}
    return Trace(
        label=configuration.label,
        run=run,
        totals={key: value.item() for key, value in measures.items()} | extras,
        phases=phases,
        messages=message_table(story, names, clocks.outages[0]),
        pulls=pulls,
        spans=spans.insert_column(4, named_arms(configuration, spans["arm"])),
        links=link_table(story, routes_of(configuration, run), names),
        nodes=nodes,
        topology=configuration.wiring.kind,
        order=order.tolist() if configuration.arms.shuffle else None,
        outages=outages,
        liars=np.flatnonzero(truth_of(configuration, runs).liars[0]).tolist(),
        horizon=configuration.horizon,
    )


def _spans(story: Replay, phases: pl.DataFrame, pulls: pl.DataFrame | None) -> pl.DataFrame:
    """From the pulls if they were kept, and otherwise from the buckets or the protocol's verbs."""
    if pulls is not None:
        pieces = pulls.with_columns(first_round="round", last_round="round", mixed=False)
    elif len(phases):
        buckets = phases.sort("samples").group_by("node", first_round="bucket_first_round")
        pieces = buckets.agg(
            pl.last("arm"), last_round=pl.max("bucket_last_round"), mixed=pl.len() > 1
        )
        return pieces.filter(pl.col("first_round") <= pl.col("last_round"))
    else:
        rows = [
            (node, start + 1, *rest) for node, own in enumerate(story.spans) for start, *rest in own
        ]
        pieces = pl.DataFrame(rows, schema=_SPANS, orient="row")
        order = pl.Series(story.order, dtype=pl.Int64)
        pieces = pieces.with_columns(arm=order.gather(pieces["arm"]))
    streaks = pieces.group_by(streak=pl.struct("node", "arm", "mixed").rle_id())
    return streaks.agg(
        pl.first("node", "arm", "mixed"), pl.min("first_round"), pl.max("last_round")
    )
