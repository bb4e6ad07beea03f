"""A class as it is now, with what it uses of the user's modules, as bytes that load as a copy."""

import builtins
import functools
import importlib
import importlib.util
import io
import marshal
import pickle
import re
import sys
import types
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle

from distbandit.usercode.bytecode import REFLECTIVE, uses_of
from distbandit.usercode.places import library_name

Modules = dict[str, types.ModuleType]
CACHED = type(functools.cache(len))
_TRACKER_ID = re.compile("[0-9a-f]{32}")
_LEFT_OUT = ("__builtins__", "__spec__", "__loader__", "__warningregistry__")
_OF_A_FUNCTION = ("__defaults__", "__kwdefaults__", "__dict__", "__doc__", "__annotations__")


class _Call:
    """Loads as the result of a call, which is made once however often it is referred to."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._reduced = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduced


class Snapshot(cloudpickle.Pickler):  # type: ignore[misc]
    """Holds what is used of the modules `homes`, and all of those in `whole`."""

    def __init__(self, homes: Iterable[str], whole: list[types.ModuleType]) -> None:
        self._buffer = io.BytesIO()
        super().__init__(self._buffer)
        self._homes, self._whole = {*homes, *(module.__name__ for module in whole)}, whole
        self._builtins = _Call(_builtins)
        # The very dict of the module's copy, so that it and its functions stay in step.
        self._globals = {id(vars(module)): _Call(vars, module) for module in whole}

    def of(self, value: object, imported: Modules) -> bytes:
        with _by_value(self._homes):
            self.dump((value, imported, self._builtins if imported else None))
        return self._buffer.getvalue()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):  # cloudpickle would drop its file's name.
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, types.FunctionType) and self._is_own(value):
            return self._function(value)
        if isinstance(value, types.CellType):
            with suppress(ValueError):  # It is not assigned yet.
                return _cell, (), (None, {"cell_contents": value.cell_contents})
        if isinstance(value, types.ModuleType) and value in self._whole:
            return _module, (value.__name__, self._builtins), _members(vars(value))
        if isinstance(value, CACHED) and value.__module__ in self._homes:
            return cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, functools.cached_property):
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        if not isinstance(value, type) and (name := library_name(value)):
            return getattr, (_Call(importlib.import_module, name[0]), name[1])
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented:
            # By its id, loading would find the caller's class and write the snapshot over it.
            arguments = (None if _is_tracker_id(each) else each for each in reduced[1])
            return reduced[0], tuple(arguments), *reduced[2:]
        return reduced

    def _is_own(self, function: types.FunctionType) -> bool:
        return function.__globals__.get("__name__") in self._homes

    def _function(self, function: types.FunctionType) -> tuple[Any, ...]:
        """cloudpickle would part two closures that share a variable."""
        scope, uses = function.__globals__, uses_of(function.__code__)
        about = {key: scope[key] for key in ("__name__", "__package__", "__file__") if key in scope}
        new_scope = _Call(dict, about | {"__builtins__": self._builtins})
        wanted = uses.globals if REFLECTIVE.isdisjoint(uses.names) else _members(scope)
        used = {name: scope[name] for name in wanted if name in scope and name not in _LEFT_OUT}
        own = {name: value for name in _OF_A_FUNCTION if (value := getattr(function, name))}
        own |= {"__name__": function.__name__, "__qualname__": function.__qualname__}
        made = function.__code__, self._globals.setdefault(id(scope), new_scope)
        state = used, own, self._submodules(used.values(), uses.names)
        return _function, (*made, function.__closure__), state, None, None, _fill_function

    def _submodules(self, used: Iterable[object], names: frozenset[str]) -> list[object]:
        """After `import scipy.stats`, a function refers to `scipy` alone."""
        packages = tuple(f"{each.__name__}." for each in used if isinstance(each, types.ModuleType))
        return [
            module
            for name, module in list(sys.modules.items())
            if name.startswith(packages) and names.issuperset(name.split(".")[1:])
        ]


def restore(loader: pickle.Unpickler) -> tuple[Any, Modules]:
    """The copy, and the modules that its own `import` statements will find."""
    value, imported, own_builtins = loader.load()
    if imported:
        own_builtins["__import__"] = functools.partial(_import, imported)
    return value, imported


def _import(
    modules: Modules,
    /,
    name: str,
    globals: Any = None,
    locals: Any = None,
    fromlist: Any = (),
    level: int = 0,
) -> types.ModuleType:
    package = globals.get("__package__") if level else None
    full = importlib.util.resolve_name("." * level + name, package)
    if full in modules:
        return modules[full if fromlist else full.partition(".")[0]]
    return builtins.__import__(name, globals, locals, fromlist, level)


@contextmanager
def _by_value(names: set[str]) -> Iterator[None]:
    registered = cloudpickle.list_registry_pickle_by_value()
    ours = [sys.modules[name] for name in names - registered if name in sys.modules]
    try:
        for module in ours:
            cloudpickle.register_pickle_by_value(module)
        yield
    finally:
        for module in ours:
            cloudpickle.unregister_pickle_by_value(module)


def _is_tracker_id(value: object) -> bool:
    return isinstance(value, str) and bool(_TRACKER_ID.fullmatch(value))


def _members(scope: dict[str, Any]) -> dict[str, Any]:
    return {name: item for name, item in scope.items() if name not in _LEFT_OUT}


def _builtins() -> dict[str, Any]:
    return vars(builtins).copy()


def _module(name: str, own_builtins: dict[str, Any]) -> types.ModuleType:
    module = types.ModuleType(name)
    vars(module)["__builtins__"] = own_builtins
    return module


def _cell() -> types.CellType:
    return types.CellType()


def _function(code: types.CodeType, scope: dict[str, Any], cells: Any) -> types.FunctionType:
    return types.FunctionType(code, scope, closure=cells)


def _fill_function(function: types.FunctionType, state: tuple[Any, ...]) -> None:
    function.__globals__.update(state[0])
    for name, value in state[1].items():
        setattr(function, name, value)


def cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
