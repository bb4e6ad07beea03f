"""Numbers as people write them: with either decimal mark, grouped digits or a percent sign."""

import re
from decimal import Decimal

from distbandit.experiment.limits import MAX_MAGNITUDE


class BadNumber(ValueError):
    """Why a cell cannot be used, as the end of a sentence about it."""


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    # The groups of two are the Indian way: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:[{other}'’\s]\d{{2,3}})*[{other}'’\s]\d{{3}}"
    number = rf"([-+−]?)({grouped}|\d*)(?:[{mark}](\d*))?([eE][-+]?\d{{1,3}})?"
    return re.compile(rf"{number}\s*(%?)")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _parse(cell: str, mark: str, in_percent: bool) -> float:
    if not cell:
        raise BadNumber("is empty. Fill it in, or remove the row")
    match = _PATTERNS[mark].fullmatch(cell)
    if not match or not (match[2] or match[3]):
        if looks_numeric(cell):
            raise BadNumber(f'does not have "{mark}" as its decimal mark, as the others do')
        raise BadNumber("is not a number")
    sign, digits, fraction, exponent, percent = match.groups("")
    text = sign.replace("−", "-") + re.sub(r"\D", "", digits) + f".{fraction}{exponent}"
    # Decimal, so that 12.3% is the very float that 0.123 is.
    value = float(Decimal(text).scaleb(-2)) if percent or in_percent else float(text)
    if abs(value) > MAX_MAGNITUDE:
        raise BadNumber(f"is above the limit of {MAX_MAGNITUDE:g}")
    return value


def looks_numeric(cell: str) -> bool:
    matches = (pattern.fullmatch(cell) for pattern in _PATTERNS.values())
    return any(match and (match[2] or match[3]) for match in matches)


def parse_mean(cell: str, mark: str, in_percent: bool, bounded: bool) -> float:
    mean = _parse(cell, mark, in_percent)
    if bounded and not 0 <= mean <= 1:
        raise BadNumber("is outside [0, 1]. Write a share such as 0.125, or 12.5%")
    return mean


def parse_count(cell: str, mark: str) -> float:
    count = float(cell) if cell.isdecimal() and len(cell) < 16 else _parse(cell, mark, False)
    if count < 0 or not count.is_integer() or cell.endswith("%"):
        raise BadNumber("is not a count. Write a whole number, 0 or more")
    return count
