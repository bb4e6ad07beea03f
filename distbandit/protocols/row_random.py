"""The `rng` of a swarm, whose rows are nodes, and of a world, whose rows are runs."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distbandit.bandit.compiled import Array
from distbandit.bandit.row_draws import BETA, NORMAL, UNIFORM
from distbandit.protocols.mistakes import Mistake, brief, whole_number


class RowRandom:
    """Every result has rows as its first axis, and each row has a keyed stream of its own."""

    def __init__(self, rows: int, draw: Callable[..., Array]) -> None:
        self._rows, self._draw = rows, draw

    def random(self, *shape: int) -> Array:
        """Uniform on [0, 1), of this shape for each row."""
        return self._draw(UNIFORM, _checked(shape))

    def normal(self, *shape: int) -> Array:
        """Standard normal, of this shape for each row."""
        if len(shape) > 1 and (shape[0] == 0 or any(isinstance(each, float) for each in shape)):
            raise Mistake("rng.normal takes sizes. Write mean + sd * rng.normal().")
        return self._draw(NORMAL, _checked(shape))

    def integers(self, high: ArrayLike) -> Array:
        """From 0 to high - 1. `high` is one number, or an array with a row each."""
        highs = self._by_row(np.asarray(high), "high")
        if highs.dtype.kind not in "iu" or not 0 < highs.min() <= highs.max() <= 2**53:
            raise Mistake(f"high is {brief(high)}. Give whole numbers from 1 to 2^53.")
        return np.asarray(self._draw(UNIFORM, highs.shape[1:]) * highs).astype(np.int64)

    def beta(self, a: ArrayLike, b: ArrayLike) -> Array:
        """`a` and `b` are numbers, or arrays with a row each."""
        both = [self._by_row(each, "a or b") for each in np.broadcast_arrays(a, b)]
        both = [np.ascontiguousarray(each, float) for each in both]
        for name, each in zip("ab", both, strict=True):
            if each.size and not 0 < each.min() <= each.max() < np.inf:
                place = np.argwhere(~((each > 0) & (each < np.inf)))[0]
                text = f"rng.beta is given {name} = {each[tuple(place)]:g}. It must be above 0."
                raise Mistake(text, row=int(place[0]))
        return self._draw(BETA, both[0].shape[1:], *both)

    def _by_row(self, values: Array, what: str) -> Array:
        if values.shape[:1] in ((), (1,)):
            return np.broadcast_to(values, (self._rows, *values.shape[1:]))
        if len(values) != self._rows:
            raise Mistake(f"{what} has shape {values.shape}. Its first axis must be the rows.")
        return values


def _checked(shape: tuple[Any, ...]) -> tuple[int, ...]:
    if shape and isinstance(shape[0], tuple | list):
        raise Mistake(f"the shape is {shape[0]}. Give one row's sizes, as in rng.random(2, 3).")
    return tuple(whole_number(size, "a size") for size in shape)
