"""Which column holds the latencies, and how many rounds its cells are."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from distbandit.errors import BadKey, InputError
from distbandit.limits import MAX_PULLS
from distbandit.spelling import show
from distbandit.tables.link_list import KEY, LinkRequest
from distbandit.tables.measured import Measured
from distbandit.tables.names import some
from distbandit.tables.numbers import Floats, read_numbers
from distbandit.tables.units import UNIT_AT_END, UNITS, duration, unit_of, words

NO_VALUE = r"(?i)^(?:|[-–—*?]+|n/?a|#n/a|nan|null|none|inf|timeout|timed out|lost)$"
_EARTH_KM = 6371.0
_ROUND_TRIP = {"rtt", "ping", "roundtrip", "trip"}
_TIMES = {"latency", "delay", *_ROUND_TRIP}
_WEIGHTS = {"weight", "value", "dist", "distance", "length", "cost", "km"}
_UNHEADED = (["weight"], ["value"], ["latency"], ["3"])
_NO_LATENCY = re.compile(r"|id|index|key|row|unnamed 0|time|timestamp|date|seq")


class Cells(NamedTuple):
    values: Floats  # NaN where there is none
    units: Floats  # NaN where the cell has none
    bad: NDArray[np.bool_]


def read_cells(cells: pl.Series, mark: str) -> Cells:
    """Plain numbers are cast at once. Of the others, each spelling is read once."""
    values = cells.cast(pl.Float64, strict=False).to_numpy(writable=True)
    values[np.isinf(values)] = np.nan
    found = Cells(values, np.full(len(cells), np.nan), np.zeros(len(cells), bool))
    if cells.dtype != pl.String:
        return found
    odd = np.isnan(values) | (mark == "," and cells.str.contains(".", literal=True).to_numpy())
    if not len(text := (cells := cells.filter(odd)).unique()):
        return found
    unit = text.str.extract(UNIT_AT_END, 2).str.to_lowercase()
    units = unit.replace_strict(UNITS, default=None, return_dtype=pl.Float64).to_numpy()
    values = read_numbers(text.str.replace(UNIT_AT_END, "${1}"), "number", mark).values
    bad = np.isnan(values) & ~text.str.contains(NO_VALUE).to_numpy()
    rows = cells.replace_strict(text, np.arange(len(text)), return_dtype=pl.Int64).to_numpy()
    for whole, part in zip(
        found, (values, units, bad | text.str.ends_with("%").to_numpy()), strict=True
    ):
        whole[odd] = part[rows]
    return found


def read_either(cells: pl.Series) -> Cells:
    """By whichever decimal mark fits each cell. It tells what is a number, but not which."""
    point = read_cells(cells, ".")
    if point.bad.any():
        for whole, part in zip(point, read_cells(cells.filter(point.bad), ","), strict=True):
            whole[point.bad] = part  # `bad` itself comes last.
    return point


def in_rounds(links: Measured, request: LinkRequest) -> tuple[Floats, str]:
    """Each link's latency, not yet rounded and NaN where it has none; and its origin in words."""
    if request.latency == "distance" and (links.places or "distance" not in links.columns):
        origin, values, unit = "distance", _great_circles(links, request), float(UNITS["ms"])
    elif (column := _column(links, request)) is not None:
        origin = f'"{column}"' if column else "the cells"
        values, unit = _values(links, column, request)
    else:
        return np.full(len(links.ends), np.nan), ""
    length = request.round or 1
    if isinstance(length, str):
        if np.isnan(unit) and not np.isnan(values).all():
            complaint = f"has a unit, and {links.source} gives none for {origin}."
            raise BadKey(f"{KEY}.round", length, f"{complaint} Give a number, in the file's units.")
        number, own = duration(length) or (1, 1)
        length = number * own / unit
    values = values / length / (2 if request.round_trip else 1)
    for link in np.flatnonzero(values > MAX_PULLS)[:1]:
        raise InputError(f"{links.where(link)}: the latency is above {MAX_PULLS:.0e} rounds.")
    halved = ", halved" * bool(request.round_trip)
    scale = f", in rounds of {request.round}".removesuffix(".0") * bool(request.round)
    return values, f"latencies from {origin}{halved}{scale}"


def round_up(rounds: Floats) -> Floats:
    """0.07 / 0.01 is a hair above 7, and is still 7 rounds."""
    nearest = np.round(rounds)
    return np.where(np.abs(rounds - nearest) <= 1e-12 * nearest, nearest, np.ceil(rounds))


def _column(links: Measured, request: LinkRequest) -> str | None:
    columns, wanted = links.columns, request.latency
    if wanted == "none":
        found = []
    elif wanted is not None:
        found = _named(links, str(wanted))
    else:
        # Whoever gives the length of a round wants latencies, so a likely header will do.
        likely = [name for name in columns if request.round and _TIMES & {*words(name)}]
        found = links.usual or likely
    if len(found) > 1:
        mend = f"Name one in {KEY}.latency."
        raise InputError(f"{links.source}: {some(found)} could each be the latency. {mend}")
    if not found:
        _warn_of_none(links, request)
    elif _ROUND_TRIP & {*words(found[0])} and request.round_trip is None:
        links.warnings.append(
            f'{links.source}: "{found[0]}" is taken for the time one way. If it is there and back, '
            f"set {KEY}.round_trip = true."
        )
    return next(iter(found), None)


def _named(links: Measured, wanted: str) -> list[str]:
    columns, key = list(links.columns), words(wanted)
    for found in (
        [name for name in columns if name == wanted],
        [name for name in columns if words(name) == key],
        [name for name in columns if unit_of(name) and words(name)[:-1] == key],
        # Values without a header answer to any usual name.
        [name for name in columns if name in ("", "weight") and key in _UNHEADED],
    ):
        if found:
            return found
    has = f"Its links have {some(columns, 20)}" if any(columns) else "Its links have no headers"
    raise BadKey(f"{KEY}.latency", wanted, f"is not in {links.source}. {has}.")


def _warn_of_none(links: Measured, request: LinkRequest) -> None:
    def rank(name: str) -> int:
        if (_TIMES | _WEIGHTS) & {*words(name)}:
            return 0 if _TIMES & {*words(name)} else 1
        return 3 if links.is_map or _NO_LATENCY.fullmatch(" ".join(words(name))) else 2

    spare = [name for name in sorted(links.columns, key=rank) if rank(name) < 3]
    numeric = (
        name for name in spare if not np.isnan(read_either(links.columns[name][:1000]).values).all()
    )
    offer = next(numeric, None) if request.latency is None else None
    idle = "round" if request.round else "round_trip" if request.round_trip else None
    if offer is None and not idle:
        return
    text = f"{links.source}: the links take network.latency"
    text += f", so {KEY}.{idle} has no effect." if idle else "."
    if offer is not None:
        text += f' "{offer}" is not used. If it is the latency, set {KEY}.latency = "{offer}";'
        text += ' if not, "none".'
    links.warnings.append(text + ' latency = "distance" uses the coordinates.' * links.on_globe)


def _values(links: Measured, column: str, request: LinkRequest) -> tuple[Floats, float]:
    """In one unit, and that unit, which is NaN if the source does not give it."""
    cells = links.columns[column]

    def refuse(rows: NDArray[np.bool_], complaint: str) -> None:
        for link in np.flatnonzero(rows)[:1].tolist():
            cell = cells[link] if isinstance(cells[link], str) else f"{cells[link]:.15g}"
            spelt = show(cell) if cells.dtype == pl.String else cell
            raise InputError(f"{links.where(link)}: the latency {spelt} {complaint}")

    values, units, bad = _by_decimal_mark(links, cells, request)
    refuse(bad | (values < 0), 'should be a number from 0 up, perhaps with a unit, as in "8 ms".')
    unit, given = float(unit_of(column) or np.nan), ~np.isnan(units)
    if request.round is None:
        mend = f"Set {KEY}.round to the length of one round, as a number in the same units"
        refuse(given, f'has a unit. {mend} or as "0.5 ms".')
        broken = np.abs(values - np.round(values)) > 1e-9 * values
        refuse(broken, f'should be a whole number of rounds. {mend} or as "0.5 ms".')
        if not np.isnan(unit):
            links.warnings.append(
                f'{links.source}: each unit of "{column}" is taken for one round. Set {KEY}.round '
                "to the length of one."
            )
        return np.round(values), unit
    if np.isnan(unit) and given.any():
        unit = float(units[given][0])
        refuse(~given & (values > 0), "has no unit, and others have. Give it one.")
        if not isinstance(request.round, str):
            mend = f'Give {KEY}.round a unit too, as in "0.5 ms".'
            refuse(given & (units != unit), f"is in another unit than the first. {mend}")
    return np.where(given, values * (units / unit), values), unit


def _by_decimal_mark(links: Measured, cells: pl.Series, request: LinkRequest) -> Cells:
    likely = read_cells(cells, request.decimal or links.mark)
    if request.decimal or cells.dtype != pl.String:
        return likely
    if not cells.str.contains("," if links.mark == "." else ".", literal=True).any():
        return likely
    other = read_cells(cells, "," if links.mark == "." else ".")
    if likely.bad.any() or other.bad.any():
        return other if other.bad.sum() < likely.bad.sum() else likely
    for link in np.flatnonzero(likely.values > other.values)[:1].tolist():
        doubt = f"{links.where(link)}: the latency {show(cells[link])}"
        large, mend = f"{likely.values[link]:.15g}", f'Set {KEY}.decimal to "." or ",".'
        if request.round:  # Otherwise it is a whole number, so its mark groups thousands.
            raise InputError(f"{doubt} could be {other.values[link]:g} or {large}. {mend}")
        links.warnings.append(f"{doubt} is read as {large}. {mend}")
    return likely


def _great_circles(links: Measured, request: LinkRequest) -> Floats:
    """In milliseconds."""
    if not links.on_globe:
        has = "coordinates in a plane only" if links.places else "none"
        complaint = f"needs the nodes' longitudes and latitudes, and {links.source} has {has}."
        others = f" Its links have {some(list(links.columns), 20)}." * any(links.columns)
        raise BadKey(f"{KEY}.latency", "distance", complaint + others)
    if request.round is None:
        complaint = f'needs {KEY}.round, the length of one round, as in "0.5 ms".'
        raise BadKey(f"{KEY}.latency", "distance", complaint)
    if request.round_trip:
        complaint = 'does not apply to latency = "distance", which is one way. Remove it.'
        raise BadKey(f"{KEY}.round_trip", True, complaint)
    places = [links.places.get(node, (np.nan, np.nan)) for node in range(len(links.names))]
    (lon, other_lon), (lat, other_lat) = np.radians(places)[links.ends].T
    across = np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
    haversine = np.minimum(np.sin((lat - other_lat) / 2) ** 2 + across, 1)
    return np.asarray(2 * _EARTH_KM * np.arcsin(np.sqrt(haversine)) * UNITS["km"] / UNITS["ms"])
