"""When two names of nodes are one."""

import re
import unicodedata
from collections.abc import Sequence

from distbandit.spelling import show


def normal(name: str) -> str:
    return unicodedata.normalize("NFKC", name)


def as_numbers(names: Sequence[str]) -> list[int] | None:
    """If every name is a number, and no two are the same one."""
    if not all(re.fullmatch(r"-?\d{1,30}", name) for name in names):
        return None
    numbers = [int(name) for name in names]
    return numbers if len(set(numbers)) == len(numbers) else None


def lookalikes(names: Sequence[str]) -> list[tuple[str, str]]:
    """Pairs that differ only by case, spacing or a final full stop."""
    first: dict[str, str] = {}
    keys = ("".join(normal(name).casefold().split()).removesuffix(".") for name in names)
    pairs = ((first.setdefault(key, name), name) for key, name in zip(keys, names, strict=True))
    return [(one, other) for one, other in pairs if one != other]


def some(names: Sequence[str], most: int = 4) -> str:
    return ", ".join([*(show(name, 40) for name in names[:most]), *["…"] * (len(names) > most)])
