"""From single observations to arms with the distribution that was observed."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from distbandit.errors import InputError
from distbandit.limits import MAX_NODES
from distbandit.spelling import show
from distbandit.tables.arm_table import ArmTable
from distbandit.tables.body import Body
from distbandit.tables.header import Request
from distbandit.tables.names import lookalikes
from distbandit.tables.numbers import Floats
from distbandit.tables.sheet import text_of

_MOST_VALUES, _GRID_POINTS = 128, 65
_MOST_WEIGHTS = 10**7
_CODES = (-9999, -999, -99, 88, 98, 99, 888, 999, 9999, 99999)  # usual for a missing value


def scale(body: Body, columns: dict[int, Floats], request: Request, are_means: bool) -> None:
    """Bring the values to [0, 1] in place by `range`, and flag those that stay outside."""
    sure = [values[body.kept] for column, values in columns.items() if column not in body.doubts]
    seen = pl.Series(np.concatenate([*sure, []])).unique().drop_nans().sort().to_numpy()
    reach = 2 * np.abs(np.setdiff1d(seen, _CODES)).max(initial=0)
    codes = seen[np.isin(seen, _CODES) & (np.abs(seen) > reach) & (not are_means)]
    if request.kind == "gaussian" and not request.range:
        if len(codes):
            body.warn(f"if {codes[0]:g} stands for no value, set missing = {_spelt(*codes)}.")
        return
    low, high = request.range or (0, 1)
    if high > 1 and all(map(body.is_percent, columns)) and not (seen > high / 100).any():
        low, high = low / 100, high / 100  # The range is in percent, as the cells are.
    strays, advice = seen[(seen < low) | (seen > high)], []
    if len(codes := strays if request.range and len(strays) < 3 else np.intersect1d(codes, strays)):
        body.mend["missing"] = [*request.missing, *codes.tolist()]
        advice.append(f"If it stands for no value, set missing = {_spelt(*codes)}")
    if len(strays) > len(codes):
        rest = np.concatenate([np.setdiff1d(seen, codes), request.range or []]).tolist()
        ends = [min(rest) if len(rest) > 1 else min(*rest, 0), max(rest)]
        share = "Write a share such as 0.125, or 12.5%; or to" if are_means else "To"
        advice.append(f"{share} scale the values, set range = {_spelt(*ends)}")
        body.mend |= {} if are_means else {"range": ends}
    for column, values in columns.items():
        rows, words = (values < low) | (values > high), ". ".join(advice)
        if column in body.doubts and (rows & body.kept).any():
            body.mend["skip"] = [*body.mend.get("skip", request.skip), body.sheet.header[column]]
            words = f"If the column is no arm, set skip = {show(body.mend['skip'], 300)}"
        body.flag(column, rows, f"is outside {_spelt(*request.range or (0, 1))}. {words}")
        values[:] = (values - low) / (high - low)


def _spelt(*ends: float) -> str:
    return "[" + ", ".join(repr(float(end)).removesuffix(".0") for end in ends) + "]"


@dataclass(frozen=True)
class Cells:
    """Where each row is pooled: in its arm, or with a column of nodes in its node's arm."""

    names: list[str]
    nodes: list[str] | None
    places: NDArray[np.int64]  # node by node

    @classmethod
    def of(cls, body: Body, names: list[str], arms: Any, node: int | None, rows: Any) -> Self:
        if node is None:
            return cls(names, None, arms)
        nodes, places = numbered(text_of(body.cells(node))[rows].str.normalize("NFKC"))
        if len(nodes) > MAX_NODES or len(nodes) * len(names) > _MOST_WEIGHTS:
            has = f"{body.sheet.source} has {len(nodes):,} nodes and {len(names):,} arms."
            raise InputError(f"{has} It may have {MAX_NODES:,} nodes, and {_MOST_WEIGHTS:,} means.")
        for one, other in lookalikes(nodes)[:1]:
            body.warn(f"{show(one)} and {show(other)} are taken as two nodes.")
        return cls(names, nodes, places * len(names) + arms)

    @property
    def count(self) -> int:
        return len(self.names) * len(self.nodes or [""])

    def sum(self, values: Floats | None = None) -> Floats:
        return np.bincount(self.places, values, self.count).astype(float)

    def by_node(self, flat: ArmTable) -> ArmTable:
        """From a table with an entry for each cell, whose mean is NaN where it has no rows."""
        if self.nodes is None:
            return replace(flat, names=self.names)
        shape = len(self.nodes), len(self.names)
        rows = np.reshape(np.array(flat.means, float), shape).tolist() if flat.means else []
        means = [[None if math.isnan(mean) else mean for mean in row] for row in rows] or None
        samples = flat.samples and np.reshape(flat.samples, shape).sum(axis=0).tolist()
        return replace(flat, means=means, names=self.names, samples=samples, node_names=self.nodes)


def numbered(names: pl.Series) -> tuple[list[str], NDArray[np.int64]]:
    """The different ones in order of appearance, and the place of each among those."""
    distinct = names.unique(maintain_order=True)
    return distinct.to_list(), names.cast(pl.Enum(distinct)).to_physical().cast(pl.Int64).to_numpy()


def ratio(sums: Floats, counts: Floats) -> list[float]:
    return list(np.divide(sums, counts, np.full(len(sums), np.nan), where=counts > 0).tolist())


def arms_observed(cells: Cells, values: Floats, request: Request, warnings: list[str]) -> ArmTable:
    arms, count, samples = cells.places, cells.count, cells.sum().astype(int).tolist()
    distinct = pl.Series(values).unique().sort().to_numpy()
    if request.kind in ("bernoulli", "gaussian") or (
        not request.kind and np.isin(distinct, (0, 1)).all()
    ):
        return ArmTable(ratio(cells.sum(values), cells.sum()), samples=samples)
    room = max(2, _MOST_WEIGHTS // count)
    if len(distinct) <= min(_MOST_VALUES, room):
        places = arms * np.int64(len(distinct)) + distinct.searchsorted(values)
        weights = np.bincount(places, minlength=count * len(distinct)).astype(float)
    else:
        # A value is shared between the points on either side of it, which keeps the mean.
        points = min(_GRID_POINTS, room)
        warnings.append(
            f"The {len(distinct):,} different rewards are put on a grid of at most {points} that "
            "keeps each arm's mean."
        )
        distinct = _grid(distinct, points)
        below = np.minimum(distinct.searchsorted(values, "right") - 1, len(distinct) - 2)
        upper = (values - distinct[below]) / np.diff(distinct)[below]
        below += arms * np.int64(len(distinct))
        size = count * len(distinct)
        weights = np.bincount(below, 1 - upper, size) + np.bincount(below + 1, upper, size)
    return ArmTable(None, distinct.tolist(), weights.reshape(count, -1).tolist(), None, samples)


def _grid(distinct: Floats, points: int) -> Floats:
    """Half evenly spaced and half at quantiles, so that skewed revenue keeps its spread too."""
    even = np.linspace(distinct[0], distinct[-1], points // 2 + 1)
    ranks = np.linspace(0, len(distinct) - 1, points - len(even) + 2).astype(int)[1:-1]
    return np.asarray(np.union1d(even, distinct[ranks]))
