"""From single observations to arms with the distribution that was observed."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from distbandit.tables.arm_table import ArmTable
from distbandit.tables.body import Body
from distbandit.tables.header import Request
from distbandit.tables.numbers import Floats

_MOST_VALUES, _GRID_POINTS = 128, 65
_MOST_WEIGHTS = 10**7


def scale(body: Body, columns: dict[int, Floats], request: Request, are_means: bool) -> None:
    """Bring the values to [0, 1] in place by `range`, and flag those that stay outside."""
    if request.kind == "gaussian" and not request.range:
        return
    low, high = request.range or (0, 1)
    outside = {column: (values < low) | (values > high) for column, values in columns.items()}
    if any((rows & body.kept).any() for rows in outside.values()):
        seen = np.concatenate(
            [*(values[body.kept] for values in columns.values()), request.range or []]
        )
        least, most = float(np.nanmin(seen)), float(np.nanmax(seen))
        least = least if least < most else min(least, 0)
        share = "Write a share such as 0.125, or 12.5%; or to" if are_means else "To"
        words = f"is outside {_spelt(low, high)}. {share} scale the values, set range = "
        for column, rows in outside.items():
            body.flag(column, rows, words + _spelt(least, most))
        body.mend = {} if are_means else {"range": [least, most]}
    for values in columns.values() if request.range else ():
        values[:] = (values - low) / (high - low)


def _spelt(*ends: float) -> str:
    return "[" + ", ".join(repr(float(end)).removesuffix(".0") for end in ends) + "]"


def arms_observed(
    arms: NDArray[np.integer],
    values: Floats,
    names: list[str],
    request: Request,
    warnings: list[str],
) -> ArmTable:
    """`arms` holds the number of each value's arm."""
    count, samples = len(names), np.bincount(arms, minlength=len(names))
    distinct = pl.Series(values).unique().sort().to_numpy()
    if request.kind in ("bernoulli", "gaussian") or (
        not request.kind and np.isin(distinct, (0, 1)).all()
    ):
        return ArmTable(
            (np.bincount(arms, values) / samples).tolist(), names=names, samples=samples.tolist()
        )
    room = max(2, _MOST_WEIGHTS // count)
    if len(distinct) <= min(_MOST_VALUES, room):
        cells = arms * np.int64(len(distinct)) + distinct.searchsorted(values)
        weights = np.bincount(cells, minlength=count * len(distinct)).astype(float)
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
    return ArmTable(
        None, distinct.tolist(), weights.reshape(count, -1).tolist(), names, samples.tolist()
    )


def _grid(distinct: Floats, points: int) -> Floats:
    """Half evenly spaced and half at quantiles, so that skewed revenue keeps its spread too."""
    even = np.linspace(distinct[0], distinct[-1], points // 2 + 1)
    ranks = np.linspace(0, len(distinct) - 1, points - len(even) + 2).astype(int)[1:-1]
    return np.asarray(np.union1d(even, distinct[ranks]))
