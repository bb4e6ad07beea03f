"""What each node of a lockstep algorithm held in each phase."""

import numpy as np
import polars as pl

from distbandit.algorithms.phased.schedule import Schedule
from distbandit.algorithms.phased.settings import Phased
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


def phase_table(configuration: Configuration, phases: list[Phase], order: Array) -> pl.DataFrame:
    if not phases:
        return pl.DataFrame(schema=_COLUMNS)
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
            "arm": order[slots["arm"]],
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
    table = table.insert_column(5, named_arms(configuration, table["arm"]))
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
