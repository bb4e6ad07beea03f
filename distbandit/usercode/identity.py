"""What a class or function is: its code and all that it refers to, the same in every process.

Files, line numbers and comments are no part of it, so a notebook's class survives a restart.
"""

import copyreg
import hashlib
import marshal
import re
import types
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

from distbandit.usercode.bytecode import uses_of, without_layout
from distbandit.usercode.places import library_name

ATOMS = (type(None), bool, int, float, complex, str, bytes, type(...))
# Python's own notes on a class or module, which vary without changing what it does.
_BOOKKEEPING = re.compile(
    r"__(dict|weakref|module|doc|firstlineno|slotnames|annotat\w+|builtins|spec|loader|file|cached"
    r"|path|warningregistry)__|_abc_impl"
)
_LONG = 1000
_CALLING_FLAGS = 0x3FF  # Later ones say such things as whether there is a docstring.


def digest_of(data: str | bytes) -> str:
    raw = data.encode(errors="backslashreplace") if isinstance(data, str) else data
    return hashlib.sha256(raw).hexdigest()[:16]


class Survey:
    """A walk over objects. It enters the modules that `is_own` names, and knows others by name."""

    def __init__(self, is_own: Callable[[str], bool]) -> None:
        self._is_own = is_own
        self._seen: dict[int, tuple[object, str]] = {}  # It holds each object, so ids stay unique.
        self.parts: dict[str, str] = {}  # By name, so that a difference can be named.
        self.values: list[tuple[str, object]] = []  # all that has a name
        self.functions: list[types.FunctionType] = []
        self.homes: set[str] = set()  # the modules of the functions and classes entered
        self.modules: list[types.ModuleType] = []  # those that are referred to as a whole
        self.complete = True  # Some objects show nothing of what is in them.

    def digest(self, value: object) -> str:
        if type(value) in ATOMS:
            text = hex(value) if type(value) is int and value.bit_length() > 64 else repr(value)
            return text if len(text) <= 24 else digest_of(text)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, f"cycle {len(self._seen)}"
            self._seen[id(value)] = value, digest_of(repr(list(self._contents(value))))
        return self._seen[id(value)][1]

    def _contents(self, value: Any) -> Iterator[object]:
        kind = type(value)
        yield kind.__qualname__
        if kind in (tuple, list):
            yield from map(self.digest, value)
        elif kind in (set, frozenset):
            yield from sorted(map(self.digest, value))
        elif kind in (dict, types.MappingProxyType):
            yield from ((self.digest(key), self.digest(item)) for key, item in list(value.items()))
        elif kind is types.CodeType:
            yield from self._code(value)
        elif kind is types.FunctionType:
            yield from self._function(value)
        elif isinstance(value, type):
            yield from self._class(value)
        elif isinstance(value, types.ModuleType):
            yield value.__name__
            if self._is_own(value.__name__):
                self.modules.append(value)
                yield from self._members(value.__name__, value)
        else:
            yield from self._instance(value)

    def _code(self, code: types.CodeType) -> Iterator[object]:
        yield code.co_code, code.co_exceptiontable, code.co_flags, code.co_argcount
        yield code.co_names, code.co_varnames, code.co_freevars, code.co_kwonlyargcount
        yield from map(self.digest, code.co_consts)

    def _function(self, function: types.FunctionType) -> Iterator[object]:
        home, code = str(function.__globals__.get("__name__")), function.__code__
        if self._is_own(home):
            self.functions.append(function)
            self.homes.add(home)
            yield self._named(function.__qualname__, code)
            for name in uses_of(code).globals:
                if name in function.__globals__ and not _BOOKKEEPING.fullmatch(name):
                    yield name, self._named(name, function.__globals__[name])
        else:
            yield home, code.co_qualname
            if not function.__closure__:  # A library's wrapper may hold the user's code.
                return
        yield self.digest((function.__defaults__, function.__kwdefaults__, vars(function)))
        positional = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(positional, reversed(function.__defaults__ or ()), strict=False))
        for name, value in (defaults | (function.__kwdefaults__ or {}) | vars(function)).items():
            self._named(f"{function.__qualname__}.{name}", value)
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            try:
                contents = cell.cell_contents
            except ValueError:  # It is not assigned yet.
                continue
            yield name, self._named(name, contents)

    def _class(self, kind: type) -> Iterator[object]:
        yield kind.__name__
        if not self._is_own(kind.__module__):
            yield kind.__module__
            return
        self.homes.add(kind.__module__)
        yield self.digest((type(kind), kind.__bases__))
        yield from self._members(kind.__name__, kind)

    def _members(self, owner: str, value: object) -> Iterator[object]:
        for name, member in sorted(vars(value).items()):
            if not _BOOKKEEPING.fullmatch(name):
                yield name, self._named(f"{owner}.{name}", member)

    def _instance(self, value: Any) -> Iterator[object]:
        kind = type(value)
        if isinstance(value, property):
            yield self.digest((value.fget, value.fset, value.fdel))
        elif isinstance(value, cached_property):
            yield self.digest(value.func)
        elif isinstance(value, types.MethodType):
            yield self.digest((value.__func__, value.__self__))
        elif isinstance(value, types.GetSetDescriptorType | types.MemberDescriptorType):
            yield value.__name__
        elif not self._is_own(kind.__module__) and (wrapped := _wrapped_by(value)):
            yield self.digest(wrapped)  # A cache or a compiler, which changes no answer.
        else:
            yield from self._state(value)

    def _state(self, value: Any) -> Iterator[object]:
        """What pickle would keep of it."""
        try:
            reducer = copyreg.dispatch_table.get(type(value))
            state = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:
            self.complete = False
            return
        for item in [state] if isinstance(state, str) else state:
            yield self.digest(list(item) if isinstance(item, Iterator) else item)

    def _named(self, name: str, value: object) -> str:
        digest = self.digest(value)
        self.values.append((name, value))
        has_own_parts = callable(value) or isinstance(value, types.ModuleType)
        if not has_own_parts and (isinstance(value, types.CodeType) or not name.endswith("__")):
            earlier = self.parts.get(name, digest)
            self.parts[name] = digest if earlier == digest else digest_of(earlier + digest)
        return digest


class UserSurvey(Survey):
    """Blind to docstrings, layout and the state of libraries, and quick on large tables."""

    def digest(self, value: object) -> str:
        if type(value) is bytes or (type(value) in (list, tuple, dict) and len(value) > _LONG):  # type: ignore[arg-type]
            with suppress(ValueError):  # It holds more than plain data.
                return digest_of(marshal.dumps(value, 2))  # type: ignore[arg-type]
        return super().digest(value)

    def _code(self, code: types.CodeType) -> Iterator[object]:
        yield code.co_flags & _CALLING_FLAGS, code.co_argcount, code.co_kwonlyargcount
        yield code.co_names, code.co_varnames, code.co_freevars
        yield from map(self.digest, without_layout(code))

    def _instance(self, value: Any) -> Iterator[object]:
        if name := library_name(value):
            yield name
        else:
            yield from super()._instance(value)


def _wrapped_by(value: object) -> object:
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    return getattr(value, "__dict__", {}).get("__wrapped__")
