"""A world or a liar of the user's own: how a section names the class, and how it is read."""

import inspect
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from distbandit.errors import InputError
from distbandit.usercode.reading import read_class
from distbandit.usercode.user_code import UserCode


def _names_a_class(name: Any) -> Any:
    if not (isinstance(name, type) or (isinstance(name, str) and all(name.rpartition(":")))):
        raise ValueError('should be "file.py:Class", or a class from Python')
    return name


def spell_name(name: str | type) -> str:
    return name if isinstance(name, str) else name.__name__


ClassName = Annotated[
    str | type,
    PlainValidator(_names_a_class),
    PlainSerializer(spell_name),
    WithJsonSchema({"type": "string", "pattern": ".+:.+"}),
]


class CodeReader:
    """Reads each class once, however many configurations name it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._read: dict[str | type, UserCode] = {}

    def __call__(self, name: str | type, key: str) -> UserCode:
        if name not in self._read:
            self._read[name] = read_class(name, self._folder, key)
        return self._read[name]


def check_options(code: UserCode, section: str, options: dict[str, Any], *first: str) -> None:
    """Refuse a class that cannot be called with the arguments `first` and then its options."""
    try:
        inspect.signature(code.loaded).bind(*first, **options)
    except TypeError as error:
        told = " and ".join([*first, "its options"])
        raise InputError(
            f"{code.file}: {code.class_name} is called with {told}, but: {error}. "
            f"Mend its __init__, or {section}.options."
        ) from None
