"""A class of its own for each participant, so that only messages can carry news."""

import copy
import functools
import gc
import io
import pickle
import random
import re
import threading
import types
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import PurePath
from typing import Any, Literal

import numpy as np

from distbandit.errors import InputError
from distbandit.usercode.bytecode import may_rebind, uses_of
from distbandit.usercode.identity import ATOMS
from distbandit.usercode.places import library_name
from distbandit.usercode.reach import Reach
from distbandit.usercode.snapshot import CACHED, Snapshot, cached, restore
from distbandit.usercode.tripwire import Tripwire

# "small" copies no large value, nor a class that has nothing to change.
Extent = Literal["nothing", "small", "all"]
LARGE_BYTES = 100_000  # A larger value is shared for as long as nobody changes it.
_MOST_BYTES = 2e9  # of all copies together
_MOST_ANSWERS = 10_000
_PLAIN = (*ATOMS, range, np.number, np.bool_, PurePath, re.Pattern)
# What these hold is in the survey under names of its own.
_DEFINITIONS = (type, types.FunctionType, types.ModuleType, types.CodeType)
_WRAPPERS = (property, functools.cached_property, staticmethod, classmethod, np.ufunc)
_OUTLETS = (io.IOBase, type(threading.Lock()), type(threading.RLock()))
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class Copier:
    def __init__(self, reach: Reach, extent: Extent) -> None:
        self._kind, self._template = reach.kind, b""
        self._kept: list[object] = []  # What the copies have in common.
        self._alive: weakref.WeakSet[type] = weakref.WeakSet()
        self._largest = 0, ""
        self.warnings: list[str] = []
        self.wires: dict[int, tuple[str, Tripwire]] = {}  # by the id of the large value
        if extent == "nothing":
            return
        thorough = extent == "all"
        changeable = [(name, each) for name, each in reach.values if not _is_fixed(name, each)]
        shared = {id(v): v for name, v in changeable if self._shares(name, v, reach, thorough)}
        shared |= {key: wire.value for key, (_, wire) in self.wires.items()}
        is_inert = all(shared.get(id(v)) is v for _, v in changeable) and not reach.imported
        if thorough or not is_inert or any(may_rebind(each.__code__) for each in reach.functions):
            try:
                self._template = _Template(reach, shared, self._kept).of(reach.kind, reach.imported)
                self.copy()
            except Exception as error:
                self._template = b""
                self._cannot_copy(reach.kind.__name__, error)

    def copy(self) -> type:
        if not self._template:
            return self._kind
        if len(self._alive) * len(self._template) > _MOST_BYTES:
            gc.collect()
            if len(self._alive) * len(self._template) > _MOST_BYTES / 2:
                raise InputError(
                    f"{self._kind.__name__} keeps {self._largest[1]} outside its instances, and it "
                    "is too large to copy for each participant. Keep what changes in `self`."
                )
        kind: type = restore(_Loader(self._template, self._kept))[0]
        self._alive.add(kind)
        return kind

    def _shares(self, name: str, value: object, reach: Reach, thorough: bool) -> bool:
        if isinstance(value, _GENERATORS) and _is_used(name, reach.functions):
            self.warnings.append(
                f"{name} is a random generator outside the instances of {self._kind.__name__}, so "
                "all participants and runs draw the same numbers from it. Draw from `rng` instead."
            )
        try:
            is_array = isinstance(value, np.ndarray)
            size = value.nbytes if is_array else len(_Template(reach, {}, []).of(value, {}))  # type: ignore[attr-defined]
        except Exception as error:
            if isinstance(value, Iterator):
                raise InputError(
                    f"{name} is an iterator outside the instances of {self._kind.__name__}, which "
                    "all participants would share. Make it in __init__."
                ) from None
            self._cannot_copy(name, error)
            return True
        self._largest = max(self._largest, (size, name))
        if thorough or size <= LARGE_BYTES:
            return False
        with suppress(RecursionError):  # It holds itself.
            if id(value) not in self.wires:
                self.wires[id(value)] = name, Tripwire(value)
        return True

    def _cannot_copy(self, name: str, error: Exception) -> None:
        self.warnings.append(
            f"{name} cannot be copied ({error}), so all participants share it. Let none change it."
        )


class _Template(Snapshot):
    """A snapshot for this process alone, which refers to all that need not be copied."""

    def __init__(self, reach: Reach, shared: dict[int, object], kept: list[object]) -> None:
        super().__init__(reach.homes, reach.modules)
        self._shared, self._kept = shared, kept

    def persistent_id(self, value: Any) -> int | None:
        if isinstance(value, type):
            keep = value.__module__ not in self._homes
        elif isinstance(value, types.ModuleType):
            keep = value not in self._whole
        elif isinstance(value, types.FunctionType):
            keep = not self._is_own(value) and not value.__closure__
        else:
            keep = isinstance(value, types.CodeType) or _is_plain(value) or _is_outside(value)
        if not keep and id(value) not in self._shared:
            return None
        self._kept.append(self._shared.get(id(value), value))
        return len(self._kept) - 1

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CACHED) and value.__module__ in self._homes and _is_pure(value):
            answers: dict[object, object] = {}
            self._shared[id(answers)] = answers
            return _cached_once, (value.__wrapped__, value.cache_parameters(), answers)
        return super().reducer_override(value)

    def _submodules(self, used: Iterable[object], names: frozenset[str]) -> list[object]:
        return []


class _Loader(pickle.Unpickler):
    def __init__(self, template: bytes, kept: list[object]) -> None:
        self._kept = kept
        super().__init__(io.BytesIO(template))

    def persistent_load(self, place: int) -> object:
        return self._kept[place]


def _is_plain(value: object) -> bool:
    if type(value) in (tuple, frozenset):
        return all(map(_is_plain, value))  # type: ignore[call-overload]
    return type(value) in ATOMS or (isinstance(value, _PLAIN) and not hasattr(value, "__dict__"))


def _is_outside(value: object) -> bool:
    """A log, a lock, a compiled function or a library's own object."""
    is_compiled = str(type(value).__module__).startswith("numba.")
    is_outlet = isinstance(value, _OUTLETS) and not isinstance(value, io.StringIO | io.BytesIO)
    return is_compiled or is_outlet or library_name(value) is not None


def _is_fixed(name: str, value: object) -> bool:
    if isinstance(value, types.BuiltinFunctionType | types.MethodType):
        return _is_fixed(name, value.__self__)
    if isinstance(value, tuple) and not hasattr(value, "__dict__"):
        return all(_is_fixed(name, each) for each in value)
    is_pythons = name.endswith("__") and "." in name  # as a dataclass's fields
    is_descriptor = isinstance(value, types.MemberDescriptorType | types.GetSetDescriptorType)
    known = is_pythons or is_descriptor or isinstance(value, _DEFINITIONS + _WRAPPERS)
    return known or _is_plain(value) or _is_outside(value)


def _is_used(name: str, functions: list[types.FunctionType]) -> bool:
    last, codes = name.rpartition(".")[2], [each.__code__ for each in functions]
    return any(last in (*uses_of(c).names, *c.co_freevars, *c.co_varnames) for c in codes)


def _is_pure(cache: Any) -> bool:
    """Whether a cached function can reach nothing that changes, but its own cache."""
    reach = Reach(type("", (), {"function": cache, "__module__": cache.__module__}))
    fixed = all(value is cache or _is_fixed(name, value) for name, value in reach.values)
    return fixed and not any(may_rebind(each.__code__) for each in reach.functions)


def _cached_once(function: Any, parameters: dict[str, Any], answers: dict[object, object]) -> Any:
    """Each participant has a cache, and is handed a copy of what another has worked out."""

    @functools.wraps(function)
    def call(*arguments: Any, **keys: Any) -> Any:
        if not _is_plain(given := (arguments, tuple(keys.items()))):
            return function(*arguments, **keys)
        if (key := pickle.dumps(given)) not in answers:  # 1 and 1.0 are equal, but not the same.
            answer = function(*arguments, **keys)
            if len(answers) >= _MOST_ANSWERS or not _is_data(answer):
                return answer
            answers[key] = answer
        return copy.deepcopy(answers[key])

    return cached(call, parameters)


def _is_data(value: Any) -> bool:
    if type(value) in (list, tuple, set, dict):
        return all(map(_is_data, value.items() if type(value) is dict else value))
    return _is_plain(value) or (type(value) is np.ndarray and not value.dtype.hasobject)
