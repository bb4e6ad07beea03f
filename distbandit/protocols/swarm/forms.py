"""How a swarm's payloads are held as words of eight bytes, and how long msgpack makes them."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from distbandit.bandit.compiled import Array
from distbandit.protocols.mistakes import Mistake
from distbandit.protocols.payloads import encode

_FLOAT = np.dtype(float)


class Form(NamedTuple):
    """Of one row's payload."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]  # as it is read: 64-bit numbers or bools, or a record of those
    held: np.dtype[Any]  # the same with integers for bools
    width: int  # in words
    least_size: int  # in bytes, if all its integers take one
    integers: Array  # which words are integers
    floats: Array

    @property
    def is_float(self) -> bool:
        return self.dtype.kind == "f"

    def words_of(self, values: Array) -> Array:
        """[rows, width], typed as floats whatever they are."""
        if values.dtype == _FLOAT:
            return np.ascontiguousarray(values).reshape(len(values), self.width)
        if values.dtype.kind == "u" and values.size and values.max() >= 2**63:
            raise Mistake("the payload has an integer of 2^63 or more. Send smaller ones.")
        held = np.ascontiguousarray(values, self.held).reshape(-1)
        return held.view(np.float64).reshape(len(values), self.width)

    def values_of(self, words: Array) -> Array:
        """The reverse, for any leading axes."""
        held = words.reshape(-1).view(self.held).reshape(*words.shape[:-1], *self.shape)
        return held.astype(self.dtype, copy=False)


@lru_cache(maxsize=256)
def form_of(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Form:
    kinds = [dtype[name].kind for name in dtype.names] if dtype.names else [dtype.kind]
    if not set(kinds) <= set("biuf"):
        raise Mistake(
            f"the payload holds {dtype}. A swarm sends an array of numbers or bools, or of records "
            "with one number in each field."
        )

    def widened(bools: str) -> np.dtype[Any]:
        types = [{"b": bools, "f": "f8"}.get(kind, "i8") for kind in kinds]
        return np.dtype(list(zip(dtype.names, types, strict=True)) if dtype.names else types[0])

    words, size = np.tile(kinds, math.prod(shape)), len(encode(np.zeros(shape, widened("?"))))
    integers, floats = np.flatnonzero(np.isin(words, ["i", "u"])), np.flatnonzero(words == "f")
    return Form(shape, widened("?"), widened("i8"), len(words), size, integers, floats)


def unlike_messages(one: Any, other: Any) -> Mistake:
    return Mistake(
        f"messages of two kinds are read together: {one} and {other}. Under delay, those of "
        "earlier calls are still under way. Send one kind, with all that is to be said in it."
    )
