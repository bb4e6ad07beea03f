"""The parameters of a built-in protocol or world, as the keys of a section."""

import importlib
import inspect
import operator
from functools import reduce
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BeforeValidator, Field, create_model

from distbandit.experiment.base import Choice, OrNone, Section
from distbandit.spelling import as_whole

S = TypeVar("S", bound=Section)


def class_at(place: str) -> type:
    """The class that an entry of the catalog points to."""
    module, _, name = place.partition(":")
    return getattr(importlib.import_module(f"distbandit.{module}"), name)  # type: ignore[no-any-return]


def section_for(kind: type, name: str, base: type[S], skip: int = 0) -> type[S]:
    """Its keys are `name`, and the parameters of `kind` after the first `skip`."""
    fields: dict[str, Any] = {"name": (Literal[name], name)}
    for parameter in list(inspect.signature(kind, eval_str=True).parameters.values())[skip:]:
        default = ... if parameter.default is parameter.empty else parameter.default
        fields[parameter.name] = _as_key(parameter.annotation), default
    return create_model(kind.__name__, __base__=base, __doc__=kind.__doc__, **fields)


def _as_key(kind: Any) -> Any:
    """A parameter's type, read as strictly and as kindly as any other key."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        either = reduce(operator.or_, (_as_key(part) for part in parts if part is not NoneType))
        return OrNone[either] if NoneType in parts else either  # type: ignore[misc, valid-type]
    if origin is Annotated:
        return Annotated[kind, *_readers(parts[0])] if _readers(parts[0]) else kind
    if origin is list:
        return list[_as_key(parts[0])]  # type: ignore[misc]
    if origin is Literal:
        return Choice[kind]  # type: ignore[misc]
    return Annotated[kind, *_readers(kind)] if _readers(kind) else kind


def _readers(kind: Any) -> tuple[Any, ...]:
    if kind is int:
        return Field(strict=True), BeforeValidator(as_whole)
    return (Field(strict=True),) if kind in (float, bool) else ()
