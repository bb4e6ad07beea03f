"""What each node of a lockstep algorithm held in each phase."""

import numpy as np
import polars as pl

from distbandit.algorithms.phased.nodes import bucket_at
from distbandit.algorithms.phased.schedule import Schedule
from distbandit.algorithms.phased.settings import Phased
from distbandit.bandit.clocks import Clocks
from distbandit.bandit.compiled import Array
from distbandit.experiment.configuration import Configuration
from distbandit.runtime.replay import Phase

_COLUMNS = {
    **dict.fromkeys(("phase", "first_round", "last_round", "node", "arm"), pl.Int64),
    "name": pl.String,
    **dict.fromkeys(("bucket", "bucket_first_round", "bucket_last_round", "samples"), pl.Int64),
    "mean": pl.Float64,
    "dropped": pl.String,
    "dropped_in": pl.Int64,
}


def named_arms(configuration: Configuration, arms: pl.Series) -> pl.Series:
    names = configuration.arms.table.names
    return (pl.Series(names).gather(arms) if names else arms.cast(pl.String)).alias("name")


def phase_table(
    configuration: Configuration, phases: list[Phase], order: Array, clocks: Clocks
) -> pl.DataFrame:
    if not phases:
        return pl.DataFrame(schema=_COLUMNS)
    parts, later = [], np.zeros(len(order), bool)
    for number, phase in reversed(list(enumerate(phases, 1))):
        if number == len(phases) or phases[number].problem != phase.problem:
            later[:], dropped_in = False, np.zeros(len(order), np.int64)
        minutes = phase.minutes
        if minutes.remaining is not None and minutes.closed is not None:
            dropped_in[~np.broadcast_to(minutes.remaining, (1, len(order)))[0]] = minutes.closed[0]
        part = _rows(configuration, phase, clocks)
        # An arm need not have been held in the phase just before the sync that dropped it.
        arms, locally = part["arm"], part["dropped_in"] > 0
        globally = (dropped_in[arms] > 0) & ~later[arms] & ~locally
        part["dropped"] = np.select([locally, globally], ["locally", "globally"], "")
        part["dropped_in"][globally], later[arms] = dropped_in[arms][globally], True
        parts.append(part | {"phase": np.full(len(arms), number), "arm": order[arms]})
    parts.reverse()
    table = pl.DataFrame(
        {
            name: np.concatenate([part[name] for part in parts])
            for name in _COLUMNS
            if name != "name"
        },
        nan_to_null=True,
    )
    table = table.insert_column(5, named_arms(configuration, table["arm"]))
    return table.with_columns(
        pl.col("dropped").replace("", None), pl.col("dropped_in").replace(0, None)
    )


def _rows(configuration: Configuration, phase: Phase, clocks: Clocks) -> dict[str, Array]:
    slots, sizes = np.concatenate(phase.shares), [len(share) for share in phase.shares]
    node = np.repeat(np.arange(len(sizes)), sizes)
    begins, stops = (
        np.broadcast_to(times[0], len(sizes))[node]
        for times in (phase.minutes.begins, phase.minutes.stops)
    )

    def in_common_time(rounds: Array, chosen: Array, otherwise: Array | int) -> Array:
        """From a node's own rounds in this phase."""
        times = np.where(chosen, begins + rounds, otherwise)
        for row in () if clocks.always_awake else np.flatnonzero(chosen):
            clock = clocks.of(0, node[row])
            assert clock
            times[row] = clock.after(int(begins[row]), int(rounds[row]), int(stops[row]))
        return times

    bucket, first, last = _buckets(configuration, phase).T
    played, drops = (phase.stops - phase.begins)[node], slots["dropped"] - phase.begins[node]
    opened = in_common_time(first, first < played, np.where(first, stops, begins))
    columns = {
        "first_round": begins + 1,
        "last_round": stops,
        "node": node,
        "arm": slots["arm"],
        "bucket": bucket,
        "bucket_first_round": opened + 1,
        "bucket_last_round": in_common_time(last, last < played, stops),
        "samples": slots["count"],
        "mean": slots["total"] / np.where(slots["count"], slots["count"], np.nan),
        "dropped_in": in_common_time(drops, drops > 0, 0),
    }
    # A node takes no part if it is away, or if the run ended inside the sync before.
    held = ((drops > 0) | (slots["dropped"] == 0)) & (begins < stops)
    return {name: values[held] for name, values in columns.items()}


def _buckets(configuration: Configuration, phase: Phase) -> Array:
    """For each arm held: its bucket, and the node's pulls in the phase before that and after."""
    horizon, rows = configuration.horizon, []
    if not isinstance(configuration.algorithm, Phased):
        return np.tile([0, 0, horizon], (sum(map(len, phase.shares)), 1))
    schedule = Schedule(configuration.algorithm, phase.problem)
    most, quota = schedule.bucket_size, schedule.quota(phase.number)
    for plan, size in zip(phase.plans, map(len, phase.shares), strict=True):
        place = bucket = start = 0
        while place < size:
            arms, pulls = map(int, bucket_at(plan, place, size, most))
            place += arms
            stop = min(start + arms * (pulls or quota), horizon) if place < size else horizon
            rows += [(bucket, start, stop)] * arms
            bucket, start = bucket + 1, stop
    return np.array(rows)
