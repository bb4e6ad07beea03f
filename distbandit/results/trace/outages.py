"""When nodes were down."""

import numpy as np
import polars as pl

from distbandit.bandit.compiled import Array


def outage_table(outages: Array) -> pl.DataFrame:
    nodes, places = np.nonzero(outages[..., 0] < outages[..., 1])
    after, until = outages[nodes, places].T
    return pl.DataFrame({"node": nodes, "first_round": after + 1, "last_round": until})


def while_up(stretches: pl.DataFrame, outages: pl.DataFrame, first: str, last: str) -> pl.DataFrame:
    """Stretches of a node's rounds, from column `first` to `last`, with its outages cut out."""
    if not len(outages):
        return stretches
    turn = pl.int_range(pl.len()).over("node")
    gaps = outages.select("node", turn=turn, down="first_round", up="last_round")
    for each in gaps.partition_by("turn", include_key=False):
        both = stretches.join(each, on="node", how="left", maintain_order="left")
        before = both.with_columns(pl.min_horizontal(last, pl.col("down") - 1))
        after = both.drop_nulls("up").with_columns(pl.max_horizontal(first, pl.col("up") + 1))
        stretches = pl.concat([before, after]).drop("down", "up")
        stretches = stretches.filter(pl.col(first) <= pl.col(last))
    return stretches
