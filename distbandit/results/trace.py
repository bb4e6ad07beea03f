"""The story of one run, as tables."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from distbandit.algorithms.phased.schedule import Schedule
from distbandit.bandit.compiled import Array, Records
from distbandit.bandit.world import NO_ARM, World
from distbandit.errors import InputError
from distbandit.experiment.algorithms import Phased
from distbandit.experiment.configuration import Configuration
from distbandit.network.wire import decode, encode
from distbandit.results.collect import measures_of
from distbandit.runtime.batch import Batch
from distbandit.runtime.plan import Simulation
from distbandit.runtime.replay import Phase, replay

MOST_PULLS = 10**6
_MOST_ROWS = 5 * 10**6
_MESSAGES = {
    **dict.fromkeys(("phase", "node"), pl.Int64),
    "direction": pl.String,
    **dict.fromkeys(("sent", "arrived", "bytes", "attempts"), pl.Int64),
    **dict.fromkeys(("contents", "encoded"), pl.String),
}


@dataclass(frozen=True)
class Trace:
    """One run in detail. docs/results.md describes the columns."""

    label: str
    run: int
    totals: dict[str, float]
    """The run's row in the results."""
    phases: pl.DataFrame
    """A row for each phase, node and arm held."""
    messages: pl.DataFrame
    """A row for each message."""
    pulls: pl.DataFrame | None
    """A row for each round and node, if there are at most a million."""


def trace_run(simulation: Simulation, configuration: Configuration, run: int) -> Trace:
    if (rows := (simulation.effort.syncs + 1) * simulation.effort.slots) > _MOST_ROWS:
        raise InputError(
            f'A trace of "{configuration.label}" would have about {rows:,} rows, above the limit '
            f"of {_MOST_ROWS:,}. Lower the horizon, the nodes or the number of syncs."
        )
    short = configuration.nodes * configuration.horizon <= MOST_PULLS
    outcome, phases, world = replay(
        Batch(configuration, range(run, run + 1), simulation.engine, short)
    )
    totals = outcome.totals()
    messages = [row for number, phase in enumerate(phases, 1) for row in _messages(number, phase)]
    return Trace(
        label=configuration.label,
        run=run,
        totals={
            key: value.item() for key, value in measures_of(totals, configuration.network).items()
        },
        phases=_phase_table(configuration, phases),
        messages=pl.DataFrame(messages, schema=_MESSAGES, orient="row"),
        pulls=_pull_table(configuration, world, run) if short else None,
    )


def _phase_table(configuration: Configuration, phases: list[Phase]) -> pl.DataFrame:
    parts = []
    for number, (phase, following) in enumerate(zip(phases, [*phases[1:], None], strict=True), 1):
        if phase.start == phase.stop:  # The run ended inside the sync before it.
            continue
        slots = np.concatenate(phase.shares)
        sizes = [len(share) for share in phase.shares]
        locally = slots["dropped"] > phase.start
        globally = np.zeros(len(slots), bool)
        if following and phase.sync:
            survivors = np.concatenate(following.shares)["arm"]
            globally = ~np.isin(slots["arm"], survivors) & ~locally
        columns = {
            "phase": np.full(len(slots), number),
            "first_round": np.full(len(slots), phase.start + 1),
            "last_round": np.full(len(slots), phase.stop),
            "node": np.repeat(np.arange(len(sizes)), sizes),
            "arm": slots["arm"],
            **_buckets(configuration, phase, sizes),
            "samples": slots["count"],
            "mean": slots["total"] / np.where(slots["count"], slots["count"], np.nan),
            "dropped": np.select([locally, globally], ["locally", "globally"], ""),
            "dropped_in": np.select([locally, globally], [slots["dropped"], phase.stop], 0),
        }
        held = locally | (slots["dropped"] == 0)
        parts.append({name: values[held] for name, values in columns.items()})
    table = pl.DataFrame(
        {name: np.concatenate([part[name] for part in parts]) for name in parts[0]},
        nan_to_null=True,
    )
    names = configuration.arms.table.names
    name = pl.Series(names).gather(table["arm"]) if names else table["arm"].cast(pl.String)
    table = table.insert_column(5, name.alias("name"))
    return table.with_columns(
        pl.col("dropped").replace("", None), pl.col("dropped_in").replace(0, None)
    )


def _buckets(configuration: Configuration, phase: Phase, sizes: list[int]) -> dict[str, Array]:
    """Each arm's bucket, and the rounds in which that is played."""
    size, rounds = configuration.arms.count, phase.stop - phase.start
    if isinstance(configuration.algorithm, Phased):
        schedule = Schedule(configuration.algorithm, phase.problem)
        size = schedule.bucket_size
        rounds = min(rounds, size * schedule.quota(phase.number))
    bucket = np.concatenate([np.arange(held) for held in sizes]) // size
    last = np.repeat((np.array(sizes) - 1) // size, sizes)
    # Floats are exact up to the horizon, and do not overflow beyond it.
    starts = np.minimum(phase.start + bucket * float(rounds), phase.stop).astype(np.int64)
    stops = np.where(bucket == last, phase.stop, np.minimum(starts + rounds, phase.stop))
    return {"bucket": bucket, "bucket_first_round": starts + 1, "bucket_last_round": stops}


def _messages(number: int, phase: Phase) -> Iterator[tuple[Any, ...]]:
    sent, never = phase.stop, 2**62
    for direction, (messages, sizes, attempts, delays) in zip(
        ("up", "down"), phase.sync, strict=False
    ):
        arrivals = [min(sent + int(delay), never) for delay in delays[0]]
        for node, arrived in enumerate(arrivals):
            data = encode(messages, 0, node)
            contents = json.dumps(decode(data, messages.bits))
            counts = int(sizes[0, node]), int(attempts[0, node])
            yield number, node, direction, sent, arrived, *counts, contents, data.hex()
        sent = max(arrivals)


def _pull_table(configuration: Configuration, world: World, run: int) -> pl.DataFrame:
    nodes, horizon = configuration.nodes, configuration.horizon
    log = world.log[0].ravel()
    node, rounds = np.divmod(np.arange(nodes * horizon), horizon)
    arm, played, accrual = log["arm"], log["arm"] != NO_ARM, world.laws.accrual
    # Sorted by node, arm and round, a pull's window is a stretch that ends at the pull.
    lane = (node * (configuration.arms.count + 1) + arm + 1) * horizon
    keys = np.sort(lane + rounds)
    opening = lane + np.maximum(rounds - accrual.window, 0)
    in_window = keys.searchsorted(lane + rounds, "right") - keys.searchsorted(opening)
    chance = accrual.chances[accrual.laws[arm], np.minimum(in_window, accrual.d_max)]
    mean = np.where(played, world.means[0][arm], 0)
    reward = _rewards_in_order(configuration, log, node, run)
    table = pl.DataFrame(
        {
            "round": rounds + 1,
            "node": node,
            "arm": arm,
            "in_window": in_window,
            "chance": chance,
            "accrued": ~np.isnan(reward),
            "reward": reward,
            "gap_regret": world.best[0] - mean,
            "lost_reward": mean * (1 - chance),
            "leapt": log["leap"] > 0,
        },
        nan_to_null=True,
    )
    return table.with_columns(
        pl.when(pl.col("arm") != NO_ARM).then(pl.col("arm", "in_window", "chance"))
    )


def _rewards_in_order(configuration: Configuration, log: Records, node: Array, run: int) -> Array:
    """A leap draws only totals. Given those, every order of its outcomes is equally likely."""
    rewards, leapt = log["reward"].copy(), np.flatnonzero(log["leap"])
    rng = np.random.default_rng([configuration.seed, run])
    groups = np.column_stack([node, log["leap"], log["arm"]])[leapt]
    group = np.unique(groups, axis=0, return_inverse=True)[1].ravel()
    drawn = rewards[leapt]
    if configuration.arms.kind == "gaussian":  # Noise that sums to zero within each group.
        accrued = ~np.isnan(drawn)
        noise = rng.normal(0, configuration.arms.sd, len(drawn)) * accrued
        centres = np.bincount(group, noise) / np.maximum(np.bincount(group, accrued), 1)
        drawn = drawn + noise - centres[group]
    shuffled = np.lexsort((rng.random(len(group)), group))
    rewards[leapt[np.argsort(group, kind="stable")]] = drawn[shuffled]
    return np.asarray(rewards)
