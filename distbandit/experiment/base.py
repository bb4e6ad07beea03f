"""What every section of an experiment shares: value types, and errors that name the mend."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import PurePath
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from distbandit.errors import BadKey, InputError
from distbandit.limits import MAX_MAGNITUDE, MAX_NESTING
from distbandit.spelling import as_whole, canonical, show, suggest

T = TypeVar("T")


def plain(value: Any, depth: int = 0) -> Any:
    """NumPy values, series, tuples and paths as the Python values that a file would give."""
    if depth > MAX_NESTING:
        raise InputError(f"The experiment is nested more than {MAX_NESTING} deep. Flatten it.")
    if isinstance(value, float | int | str) and type(value).__module__ == "builtins":
        return value
    if isinstance(value, Mapping):
        return {key: plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, PurePath):
        return str(value)
    for method in ("tolist", "to_list"):
        if hasattr(value, method) and not isinstance(value, type):
            return getattr(value, method)()
    return value


def _none(value: Any) -> Any:
    return None if canonical(value) == "none" else value


def whole(least: int, most: int) -> tuple[Any, ...]:
    """Annotations for a whole number in a range, which may be written as 4e4."""
    return Field(strict=True, ge=least, le=most), BeforeValidator(as_whole)


Real = Annotated[float, Field(strict=True, ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=MAX_MAGNITUDE)]
Positive = Annotated[float, Field(strict=True, ge=1 / MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
Count = Annotated[int, *whole(1, int(MAX_MAGNITUDE))]
Flag = Annotated[bool, Field(strict=True)]
Choice = Annotated[T, BeforeValidator(canonical)]
# TOML has no null, so a sweep switches an option off with "none".
OrNone = Annotated[T | None, BeforeValidator(_none)]

_COMPLAINTS = {
    "int_type": "should be a whole number",
    "float_type": "should be a number",
    "finite_number": "should be a finite number",
    "bool_type": "should be true or false",
    "string_type": "should be text in quotes",
    "list_type": "should be a list in [brackets]",
    "model_type": "should be a table of keys",
    "dict_type": "should be a table of keys",
    "too_short": "is empty: give at least one value",
    "too_long": "has {actual_length:,} values, above the limit of {max_length:,}",
    "greater_than": "should be above {gt:,.15g}",
    "greater_than_equal": "should be at least {ge:,.15g}",
    "less_than_equal": "should be at most {le:,.15g}",
}


def _explain(failure: ValidationError, section: str) -> str:
    error = failure.errors()[0]
    path = section
    for step in error["loc"]:
        if isinstance(step, int):
            path += f"[{step}]"
        elif not step.startswith(("<", "[")):  # These name a branch of a union, not a key.
            path += f".{step}" if path else step
    context = error.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, InputError):
        return f"{path}.{cause}" if path and isinstance(cause, BadKey) else str(cause)
    if error["type"] == "missing":
        return f"{path} is missing. Add it to the experiment."
    if error["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        complaint = f"is not known. {suggest(str(error['input']), choices)}"
    elif error["type"] in _COMPLAINTS:
        quoted = isinstance(error["input"], str) and error["type"].startswith(
            ("int", "float", "bool")
        )
        complaint = _COMPLAINTS[error["type"]].format(**context) + ", without quotes" * quoted + "."
    else:
        complaint = str(cause or error["msg"].removeprefix("Input ")) + "."
    return f"{path or 'The experiment'} = {show(error['input'])} {complaint}"


@contextmanager
def explained(section: str = "") -> Iterator[None]:
    """Turn pydantic's list of errors into one message about the first."""
    try:
        yield
    except ValidationError as failure:
        raise InputError(_explain(failure, section)) from None
    except BadKey as error:
        raise InputError(f"{section}.{error}".lstrip(".")) from None


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _ExplainsErrors(ModelMetaclass):
    # Overriding __init__ instead would also catch nested sections, and lose their path.
    def __call__(cls, *args: Any, **keys: Any) -> Any:
        with explained():
            return super().__call__(*args, **keys)


class Section(BaseModel, metaclass=_ExplainsErrors):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _read_keys(cls, data: Any) -> Any:
        if isinstance(data, cls):
            return data
        data = cls.prepare(plain(data))
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise BadKey(str(key), data[key], cls.unknown(str(key)))
        return data

    @classmethod
    def prepare(cls, data: Any) -> Any:
        """Expand the shorthands that this section allows."""
        return data

    @classmethod
    def unknown(cls, key: str) -> str:
        return f"is not a known key. {suggest(key, cls.model_fields)}"

    def given(self) -> dict[str, Any]:
        """The keys that were written, without the defaults."""
        return {key: value for key, value in self if key in self.model_fields_set}
