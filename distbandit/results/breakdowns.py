"""The tables with a row for each arm, and for each node."""

from typing import Any

import numpy as np
import polars as pl

from distbandit.bandit.compiled import Array
from distbandit.bandit.truth import means_of
from distbandit.experiment.configuration import Configuration
from distbandit.results.arm_sums import ArmSums
from distbandit.runtime.batch import NODE_MEASURES, PULLS_SPLIT

_MEANS_AT_ONCE = 10**6


def by_rank(configuration: Configuration) -> bool:
    """Whether the table of arms goes by rank, as each run draws its means."""
    return configuration.arms.means is None and not configuration.world


def arm_columns(configuration: Configuration, arms: ArmSums) -> dict[str, Any]:
    count, means = configuration.arms.count, configuration.arms.means
    if configuration.world:  # It decides what an arm pays.
        means = np.full(count, np.nan)
    low, high, most = np.full((3, count), np.nan) if arms.sums is None else arms.sums / arms.runs
    return {
        "arm": np.arange(count),
        "mean": _means_by_rank(configuration) if means is None else means,
        "pulls_mean": low + high * PULLS_SPLIT,
        "most_pulled_share": most,
        "runs": np.full(count, arms.runs),
    }


def _means_by_rank(configuration: Configuration) -> Array:
    runs, step = range(configuration.runs), max(1, _MEANS_AT_ONCE // configuration.arms.count)
    chunks = (means_of(configuration, runs[start : start + step]) for start in runs[::step])
    return np.asarray(sum(np.sort(chunk).sum(axis=0)[::-1] for chunk in chunks) / len(runs))


def node_columns(nodes: int, means: Array, errors: Array, runs: int) -> dict[str, Any]:
    columns = {f"{name}_mean": means[:, place] for place, name in enumerate(NODE_MEASURES)}
    regret = {"regret_mean": columns.pop("regret_mean"), "regret_se": errors[:, 0]}
    return {"node": np.arange(nodes), **regret, **columns, "runs": np.full(nodes, runs)}


def with_names(table: pl.DataFrame, number: str, names: list[list[str] | str]) -> pl.DataFrame:
    """Each configuration has its own list of names, or a word to put before the number."""
    lists = {id(each): each for each in names if isinstance(each, list)}
    starts = dict(zip(lists, np.cumsum([0, *map(len, lists.values())]).tolist(), strict=False))
    known = pl.Series([name for each in lists.values() for name in each], dtype=pl.String)
    first = pl.Series([starts.get(id(each)) for each in names], dtype=pl.Int64)
    words = pl.Series([each if isinstance(each, str) else None for each in names], dtype=pl.String)
    numbered = words.gather(table["config"]) + table[number].cast(pl.String)
    column = known.gather(first.gather(table["config"]) + table[number]).fill_null(numbered)
    return table.insert_column(3, column.alias("name"))
