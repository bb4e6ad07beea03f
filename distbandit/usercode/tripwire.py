"""Stand-ins for large shared values, on which even a write that is undone is noticed."""

from collections.abc import Callable
from typing import Any

import numpy as np

_WRITERS = {
    *("append", "extend", "insert", "remove", "pop", "popitem", "clear", "sort", "reverse"),
    *("update", "setdefault", "add", "discard", "__setitem__", "__delitem__"),
    *("difference_update", "intersection_update", "symmetric_difference_update"),
    *("__iadd__", "__imul__", "__ior__", "__iand__", "__isub__", "__ixor__"),
}


class Tripwire:
    """A write to a list, dict or set shows in `has_changed`. One to an array raises."""

    def __init__(self, value: object) -> None:
        self._tripped = self.has_arrays = False
        self._kinds = {kind: self._watched(kind) for kind in (list, dict, set)}
        self._original, self.value = value, self._stand_in(value)

    @property
    def has_changed(self) -> bool:
        try:  # Compiled code such as heapq's goes round the methods.
            return self._tripped or not (
                self.value is self._original or self.value == self._original
            )
        except ValueError:  # An array is compared with something else than itself.
            return True

    def _watched(self, kind: type) -> type:
        def tripping(method: Any) -> Callable[..., Any]:
            def write(*arguments: Any, **keys: Any) -> Any:
                self._tripped = True
                return method(*arguments, **keys)

            return write

        members = {name: tripping(getattr(kind, name)) for name in _WRITERS & vars(kind).keys()}
        members["__reduce_ex__"] = lambda own, protocol: (kind, (kind(own),))  # A copy is free.
        return type(kind.__name__, (kind,), {"__slots__": (), **members})

    def _stand_in(self, value: Any) -> Any:
        kind = type(value)
        if kind is dict:
            return self._kinds[dict](zip(value, map(self._stand_in, value.values()), strict=True))
        if kind in (list, set, tuple):
            return self._kinds.get(kind, tuple)(map(self._stand_in, value))
        if isinstance(value, np.ndarray):
            value.flags.writeable, self.has_arrays = False, True
        return value
