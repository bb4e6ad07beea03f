"""When two names of nodes are one."""

import re
import unicodedata
from collections.abc import Sequence


def normal(name: str) -> str:
    return unicodedata.normalize("NFKC", name)


def as_numbers(names: Sequence[str]) -> list[int] | None:
    """If every name is a number, and no two are the same one."""
    if not all(re.fullmatch(r"-?\d{1,30}", name) for name in names):
        return None
    numbers = [int(name) for name in names]
    return numbers if len(set(numbers)) == len(numbers) else None
