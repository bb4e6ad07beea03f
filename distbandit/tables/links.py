"""A table of links: two ends and perhaps a latency, with or without a header."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl

from distbandit.errors import InputError
from distbandit.tables.numbers import read_numbers
from distbandit.tables.rows import Row, dialects, split_rows

_ENDS = re.compile(
    r"(source|target|src|dst|dest|destination|from|to|start|end|origin)( ?(node|id|name))?"
    r"|(node|end|site|router) ?[12abuv]"
)
_LATENCY = re.compile(r"(latency|delay|rounds)\b.*")


def read_link_table(
    path: Path, text: str, warn: Callable[[str], None]
) -> list[tuple[str, str, str, float | str | None]]:
    """For each link, its place in the file, its ends and its latency."""
    rows = _rows(path, text)
    ends, latency, rows = _columns(path, rows, warn)
    if not rows:
        raise InputError(f"{path} has no links. Give it a row for each, with the two ends.")
    links = []
    for number, cells in rows:
        place = f"{path}, row {number}"
        one, other, rounds = (
            cells[column] if column is not None and column < len(cells) else ""
            for column in (*ends, latency)
        )
        if not (one and other):
            raise InputError(f"{place} should name the two ends of a link.")
        links.append((place, _name(one), _name(other), rounds))
    if 0 < len(bare := [place for place, *_, rounds in links if not rounds]) < len(links):
        more = f", nor have {len(bare) - 1:,} more rows" * (len(bare) > 1)
        warn(f"{bare[0]} has no latency{more}. network.latency is used there.")
    rounds_of = _rounds([link[3] for link in links])
    return [(*link[:3], own) for link, own in zip(links, rounds_of, strict=True)]


def _rows(path: Path, text: str) -> list[Row]:
    """Under the delimiter that splits the most rows; spaces only if no other splits any."""
    start, delimiters = dialects(text)

    def split(delimiter: str) -> int:
        with suppress(InputError):
            rows = islice(split_rows(path, text, start, delimiter), 200)
            return sum(len(cells) > 1 for _, cells in rows)
        return 0

    best = max(reversed(delimiters), key=split)  # On a tie, commas are decimal marks.
    rows = split_rows(path, text, start, best if split(best) else " ")
    return [(number, cells) for number, cells in rows if not cells[0].startswith("#")]


def _columns(
    path: Path, rows: list[Row], warn: Callable[[str], None]
) -> tuple[list[int], int | None, list[Row]]:
    """The columns of the ends and of the latency, and the rows below any title and header."""
    for place, (_, cells) in enumerate(rows[:50]):
        if len(ends := _matching(_ENDS, cells)) == 2:
            return ends, _latency_column(path, cells, ends, warn), rows[place + 1 :]
    while len(rows) > 1 and sum(map(bool, rows[0][1])) == 1:
        warn(f"{path}, row {rows[0][0]} is taken for a title.")
        rows = rows[1:]
    if not rows:
        return [0, 1], None, rows
    number, first = rows[0]
    # As a link, a row whose ends come nowhere else would be cut off from the rest.
    apart = {*first[:2]}.isdisjoint(cell for _, cells in rows[1:] for cell in cells[:2])
    is_header = len(rows) > 1 and apart and not all(map(str.isdecimal, first[:2]))
    if is_header or _matching(_LATENCY, first[2:]):
        warn(f'{path}, row {number} is taken for a header. "source" and "target" leave no doubt.')
        return [0, 1], _latency_column(path, first, [0, 1], warn), rows[1:]
    for number, cells in rows:
        if any(cells[3:]):
            raise InputError(
                f"{path}, row {number} has more than two ends and a latency. Add a header that "
                'names "source", "target" and "latency".'
            )
    return [0, 1], 2, rows


def _matching(pattern: re.Pattern[str], cells: list[str]) -> list[int]:
    folded = (" ".join(re.sub(r"[_\-]", " ", cell.casefold()).split()) for cell in cells)
    return [place for place, cell in enumerate(folded) if pattern.fullmatch(cell)]


def _latency_column(
    path: Path, header: list[str], ends: list[int], warn: Callable[[str], None]
) -> int | None:
    if len(found := _matching(_LATENCY, header)) > 1:
        rivals = " and ".join(f'"{header[place]}"' for place in found)
        raise InputError(f"{path}: the columns {rivals} could each be the latency. Rename one.")
    spare = [cell for place, cell in enumerate(header) if cell and place not in ends]
    if spare and not found:
        warn(f'{path}: the column "{spare[0]}" is not used. Call it "latency" if it is that.')
    return next(iter(found), None)


def _name(cell: str) -> str:
    """A spreadsheet may write node 3 as 3.0."""
    return re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", cell)


def _rounds(cells: list[str]) -> list[float | str | None]:
    """A cell that is no whole number under exactly one reading is left as it is, to be refused."""
    text = pl.Series(cells, dtype=pl.String)
    point, comma = (read_numbers(text, "count", mark).values for mark in ".,")
    values = np.where(np.abs(point - comma) > 0, np.nan, np.fmax(point, comma)).tolist()
    return [
        cell or None if math.isnan(value) else value
        for cell, value in zip(cells, values, strict=True)
    ]
