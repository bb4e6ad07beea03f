"""What a class or function is: its code and all that it refers to, the same in every process.

Files, line numbers and comments are no part of it, so a notebook's class survives a restart.
"""

import copyreg
import dis
import hashlib
import re
import types
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

_ATOMS = (type(None), bool, int, float, complex, str, bytes, type(...))
# Python's own notes on a class or module, which vary without changing what it does.
_BOOKKEEPING = re.compile(
    r"__(dict|weakref|module|doc|firstlineno|slotnames|annotat\w+|builtins|spec|loader|file|cached"
    r"|path|warningregistry)__|_abc_impl"
)
# Through these, code gets at something that cannot be seen beforehand.
_READERS = re.compile(
    r"open|eval|exec|globals|input|__import__|import_module|environ|getenv|argv|load|loadtxt"
    r"|genfromtxt|fromfile|(read|scan)_(text|bytes|csv|parquet|json|excel|pickle)"
)
_WRITING_MODES = ("w", "a", "x", "wb", "ab", "xb", "wt", "at")


def digest_of(data: str | bytes) -> str:
    raw = data.encode(errors="backslashreplace") if isinstance(data, str) else data
    return hashlib.sha256(raw).hexdigest()[:16]


class Import(NamedTuple):
    module: str  # with a leading dot for each level of a relative import
    names: tuple[str, ...]


class Uses(NamedTuple):
    globals: tuple[str, ...]
    imports: tuple[Import, ...]
    readers: tuple[str, ...]


@lru_cache(maxsize=4096)
def uses_of(code: types.CodeType) -> Uses:
    """Of this code and of all that is nested in it."""
    names, imports, readers = [], [], []
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for place, step in enumerate(steps):
        if is_global := step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            names.append(step.argval)
        elif step.opname == "IMPORT_NAME":
            level, wanted = steps[place - 2].argval, steps[place - 1].argval
            imports.append(Import("." * level + step.argval, wanted or ()))
        is_member = step.opname in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")
        named = is_global or (is_member and steps[place - 1].argval != "self")
        if named and _READERS.fullmatch(step.argval):
            readers.append(step.argval)
        is_mode = step.opname == "LOAD_CONST" and step.argval in _WRITING_MODES
        if is_mode and readers[-1:] == ["open"]:  # A log of its own changes no result.
            readers.pop()
    for inner in (uses_of(each) for each in code.co_consts if isinstance(each, types.CodeType)):
        names += inner.globals
        imports += inner.imports
        readers += inner.readers
    return Uses(tuple(dict.fromkeys(names)), tuple(imports), tuple(readers))


class Survey:
    """A walk over objects. It enters the modules that `is_own` names, and knows others by name."""

    def __init__(self, is_own: Callable[[str], bool]) -> None:
        self._is_own = is_own
        self._seen: dict[int, tuple[object, str]] = {}  # It holds each object, so ids stay unique.
        self.parts: dict[str, str] = {}  # By name, so that a difference can be named.
        self.functions: list[types.FunctionType] = []
        self.homes: set[str] = set()  # the modules of the functions and classes entered
        self.modules: list[types.ModuleType] = []  # those that are referred to as a whole
        self.doubts: list[str] = []

    def digest(self, value: object) -> str:
        if type(value) in _ATOMS:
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
            yield value.co_code, value.co_exceptiontable, value.co_flags, value.co_argcount
            yield value.co_names, value.co_varnames, value.co_freevars, value.co_kwonlyargcount
            yield from map(self.digest, value.co_consts)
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
            self.doubts.append(f"it refers to a {type(value).__name__}, which cannot be compared")
            return
        for item in [state] if isinstance(state, str) else state:
            yield self.digest(list(item) if isinstance(item, Iterator) else item)

    def _named(self, name: str, value: object) -> str:
        digest = self.digest(value)
        has_own_parts = callable(value) or isinstance(value, types.ModuleType)
        if not has_own_parts and (isinstance(value, types.CodeType) or not name.endswith("__")):
            earlier = self.parts.get(name, digest)
            self.parts[name] = digest if earlier == digest else digest_of(earlier + digest)
        return digest


def _wrapped_by(value: object) -> object:
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    return getattr(value, "__dict__", {}).get("__wrapped__")
