"""A copy of a class as it is now, with the user's own modules, that loads on any host."""

import functools
import io
import marshal
import re
import sys
import types
from collections.abc import Iterable
from typing import Any

import cloudpickle

_CACHED = type(functools.cache(len))
_TRACKER_ID = re.compile("[0-9a-f]{32}")


class _GlobalsOf:
    """Loads as the very dict of the module's copy, so that it and its functions stay in step."""

    def __init__(self, module: types.ModuleType) -> None:
        self._module = module

    def __reduce__(self) -> tuple[Any, ...]:
        return vars, (self._module,)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, homes: set[str], whole: list[types.ModuleType]) -> None:
        super().__init__(file)
        self._homes, self._whole = homes, whole
        self.globals_ref.update({id(vars(module)): _GlobalsOf(module) for module in whole})

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):  # cloudpickle would drop its file's name.
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, types.ModuleType) and value in self._whole:
            left_out = ("__builtins__", "__spec__", "__loader__")
            state = {name: item for name, item in vars(value).items() if name not in left_out}
            return _new_module, (value.__name__,), state
        if isinstance(value, _CACHED) and value.__module__ in self._homes:
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, functools.cached_property):
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented:
            # By its id, loading would find the caller's class and write the snapshot over it.
            arguments = (None if _is_tracker_id(each) else each for each in reduced[1])
            return reduced[0], tuple(arguments), *reduced[2:]
        return reduced


def _is_tracker_id(value: object) -> bool:
    return isinstance(value, str) and bool(_TRACKER_ID.fullmatch(value))


def _new_module(name: str) -> types.ModuleType:
    return types.ModuleType(name)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def snapshot(value: object, homes: Iterable[str], whole: list[types.ModuleType]) -> bytes:
    """A pickle that holds what `value` uses of the modules `homes`, and all of those in `whole`."""
    names = {*homes, *(module.__name__ for module in whole)}
    registered = cloudpickle.list_registry_pickle_by_value()
    ours = [sys.modules[name] for name in names - registered if name in sys.modules]
    buffer = io.BytesIO()
    try:
        for module in ours:
            cloudpickle.register_pickle_by_value(module)
        _Pickler(buffer, names, whole).dump(value)
    finally:
        for module in ours:
            cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()
