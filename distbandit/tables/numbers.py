"""Numbers as people write them: with either decimal mark, grouped digits or a percent sign."""

import re
import unicodedata
from typing import Literal, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from distbandit.limits import MAX_MAGNITUDE

Floats = NDArray[np.float64]
Kind = Literal["count", "number"]
EMPTY, NO_NUMBER, OTHER_MARK, TOO_LARGE, NO_COUNT = range(1, 6)
_FOREIGN = r"[^\D0-9]|[\uff05\uff0b-\uff0e]"  # digits of other scripts, and full-width % + , - .
_WORDS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}


class Reading(NamedTuple):
    values: Floats  # NaN where there is a fault
    faults: NDArray[np.int8]  # 0 where there is none


def _pattern(mark: str, other: str) -> str:
    # The groups of two are the Indian way: 12,34,567.
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{other}'’\s][0-9]{{2,3}})*[{other}'’\s][0-9]{{3}}"
    number = rf"([-+−]?)({grouped}|[0-9]*)(?:[{mark}]([0-9]*))?(?:[eE]([-+]?[0-9]{{1,3}}))?"
    return rf"^{number}\s*(%?)$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _in_ascii(character: str) -> str:
    return str(unicodedata.decimal(character, unicodedata.normalize("NFKC", character)))


def looks_numeric(cell: str) -> bool:
    cell = re.sub(_FOREIGN, lambda found: _in_ascii(found[0]), cell)
    matches = (re.fullmatch(pattern, cell) for pattern in _PATTERNS.values())
    return any(match and (match[2] or match[3]) for match in matches)


def is_yes_or_no(cell: str) -> bool:
    return cell.casefold() in _WORDS or bool(re.fullmatch(r"[01]([.,]0*)?", cell))


def complaint(fault: int, mark: str) -> str:
    return {
        EMPTY: 'is empty. Fill it in, or set missing = [""] to leave such rows out',
        NO_NUMBER: "is not a number. If it stands for no value, list it in missing",
        OTHER_MARK: f'does not have "{mark}" as its decimal mark, as the others do',
        TOO_LARGE: f"is above the limit of {MAX_MAGNITUDE:g}",
        NO_COUNT: "is not a count. Write a whole number, 0 or more",
    }[fault]


def read_numbers(cells: pl.Series, kind: Kind, mark: str, in_percent: bool = False) -> Reading:
    """Besides numbers, a cell may say true, false, yes or no."""
    faults = cells.is_null().to_numpy() * np.int8(EMPTY)
    if cells.dtype.is_numeric() and not in_percent:
        values = cells.cast(pl.Float64).to_numpy(writable=True)
    else:
        values = _parse(text := cells.cast(pl.String), mark, in_percent).to_numpy(writable=True)
        if len(odd := np.flatnonzero(np.isnan(values) & (faults == 0))):
            by_other = _parse(text.gather(odd), "," if mark == "." else ".", False)
            faults[odd] = np.where(by_other.is_null().to_numpy(), NO_NUMBER, OTHER_MARK)
    faults[np.abs(values) > MAX_MAGNITUDE] = TOO_LARGE
    if kind == "count":
        whole = np.round(values)
        with np.errstate(invalid="ignore"):
            broken = (values < 0) | (np.abs(values - whole) > 1e-9 * whole)
        if cells.dtype == pl.String:
            broken |= cells.str.ends_with("%").fill_null(False).to_numpy()
        faults[broken & (faults == 0)], values = NO_COUNT, whole
    values[faults > 0] = np.nan
    return Reading(values, faults)


def counts_by_either_mark(cells: pl.Series) -> Floats:
    """For a column that is only evidence, and so has no say in the table's decimal mark."""
    return np.fmax(*(read_numbers(cells, "count", mark).values for mark in ".,"))


def counts_up(cells: pl.Series, from_anywhere: bool = False) -> bool:
    """0, 1, 2 or 1, 2, 3."""
    numbers = cells.cast(pl.Float64, strict=False).to_numpy()
    steps = np.diff(numbers)
    return len(steps) > 0 and bool((from_anywhere or numbers[0] in (0, 1)) and (steps == 1).all())


def _parse(text: pl.Series, mark: str, in_percent: bool) -> pl.Series:
    """Plain numbers are cast at once. The others are taken apart, each spelling once."""
    plain = r"^-?[0-9]+(\.[0-9]+)?$" if mark == "." else r"^-?[0-9]+$"
    is_plain = text.str.contains(plain).fill_null(False) & (not in_percent)
    others = text.filter(~is_plain).drop_nulls().unique()
    values = text.cast(pl.Float64, strict=False)
    if others.is_empty():
        return values
    parsed = text.replace_strict(others, _take_apart(others, mark, in_percent), default=None)
    return values.zip_with(is_plain, parsed.cast(pl.Float64))


def _take_apart(text: pl.Series, mark: str, in_percent: bool) -> pl.Series:
    if foreign := text.str.extract_all(_FOREIGN).explode().drop_nulls().unique().to_list():
        text = text.str.replace_many(foreign, [*map(_in_ascii, foreign)])
    parts = text.str.extract_groups(_PATTERNS[mark]).struct.unnest().fill_null("")
    sign, digits, fraction, exponent, percent = map(pl.col, parts.columns)
    # The percent sign goes into the exponent, so that 12.3% is the very float that 0.123 is.
    power = exponent.cast(pl.Int32, strict=False).fill_null(0) - 2 * ((percent == "%") | in_percent)
    whole = digits.str.replace_all(r"[^0-9]", "")
    number = pl.format("{}0{}.{}0e{}", sign.str.replace("−", "-"), whole, fraction, power)
    # In 1.200E+03 the point cannot group thousands.
    sound = ((digits != "") | (fraction != "")) & ((exponent == "") | (whole == digits))
    values = parts.select(pl.when(sound).then(number.cast(pl.Float64)))
    words = text.str.to_lowercase().replace_strict(_WORDS, default=None, return_dtype=pl.Float64)
    return values.to_series().fill_null(words)
