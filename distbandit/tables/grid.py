"""The text of a list or a matrix, split into cells. Rows need not be equally long."""

import csv
import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from distbandit.errors import InputError
from distbandit.tables.latencies import NO_VALUE
from distbandit.tables.measured import Indices
from distbandit.tables.numbers import looks_numeric
from distbandit.tables.rows import dialects
from distbandit.tables.units import UNIT_AT_END

_SEPARATORS = "\t;|, "  # The first wins a tie.
_COMMENT = r'^\s*(?:[#%]|"[#%] )'
_UNIT_APART = r"( [^ ]+ +[0-9.,]+) +([nuµμm]?s)$"  # as in "a b 8 ms"
_SAMPLE = 200


@dataclass(frozen=True)
class Grid:
    cells: pl.Series  # all of them, row after row
    starts: Indices
    widths: Indices
    numbers: Indices  # of the rows, as an editor shows them

    def __len__(self) -> int:
        return len(self.starts)

    def top(self, count: int) -> list[list[str]]:
        return [self.row(place) for place in range(min(count, len(self)))]

    def row(self, place: int) -> list[str]:
        return self.cells.slice(int(self.starts[place]), int(self.widths[place])).to_list()

    def column(self, place: int) -> pl.Series:
        """Empty where a row is too short."""
        inside = place < self.widths
        cells = self.cells.gather(np.where(inside, self.starts + place, 0))
        return pl.select(pl.when(pl.Series(inside)).then(cells).otherwise(pl.lit(""))).to_series()

    def rows(self, which: slice | np.ndarray) -> Self:
        starts, widths, numbers = self.starts[which], self.widths[which], self.numbers[which]
        return replace(self, starts=starts, widths=widths, numbers=numbers)

    def without_first_column(self) -> Self:
        return replace(self, starts=self.starts + 1, widths=self.widths - 1)

    def filled(self) -> tuple[Indices, Indices, pl.Series]:
        """The row, the column and the text of each cell that holds any."""
        places = (self.cells != "").arg_true().to_numpy().astype(np.int64)
        rows = self.starts.searchsorted(places, "right") - 1
        inside = (rows >= 0) & (places < (self.starts + self.widths)[rows])
        places, rows = places[inside], rows[inside]
        return rows, places - self.starts[rows], self.cells.gather(places)


def is_value(cell: str) -> bool:
    """A number, with or without a unit, or a way to say that there is none."""
    return bool(re.match(NO_VALUE, cell)) or looks_numeric(re.sub(UNIT_AT_END, r"\1", cell))


def lines_of(text: str) -> tuple[pl.Series, list[str], str]:
    """Its lines with comments made blank, the comments above the first row, and its separators."""
    start, declared = dialects(text)
    lines = pl.Series([text[start:]]).str.split("\n").explode()
    is_comment = lines.str.contains(_COMMENT)
    has_text = (~is_comment & lines.str.contains(r'[^\s,;|"]')).arg_true()
    top = has_text[0] if len(has_text) else 0
    comments = lines.head(top).filter(is_comment.head(top)).to_list()
    lines = pl.select(pl.when(is_comment).then(pl.lit("")).otherwise(lines)).to_series()
    return lines, comments, declared if start else _SEPARATORS


def split(source: str, lines: pl.Series, separator: str) -> Grid:
    # A comment may follow a link, but "Rack #2" is a name where spaces do not split.
    trailing = r'\s[#%][^"]*$' if separator == " " else r'\s#\s[^"]*$|(\d)\s+%\s+\pL[^"]*$'
    lines = lines.str.replace(trailing, "${1}")
    if separator == " ":
        lines = lines.str.replace_all("\t", " ", literal=True).str.strip_chars()
        lines = lines.str.replace(_UNIT_APART, "${1}${2}")
    if lines.str.contains('"', literal=True).any():
        cells, widths, numbers = _split_quoted(source, lines, separator)
    else:
        rows = lines.str.extract_all("[^ ]+") if separator == " " else lines.str.split(separator)
        widths, numbers = rows.list.len().to_numpy().astype(np.int64), np.arange(len(rows)) + 1
        cells = rows.filter(widths > 0).explode()
    cells, stops = cells.str.strip_chars(), widths.cumsum()
    filled = np.append(0, (cells != "").to_numpy().cumsum())
    return Grid(cells, stops - widths, widths, numbers).rows(filled[stops] > filled[stops - widths])


def _split_quoted(
    source: str, lines: pl.Series, separator: str
) -> tuple[pl.Series, Indices, Indices]:
    cells: list[str] = []
    widths, numbers = [], [0]
    ended = (line + "\n" for line in lines.to_list())
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells += row
            widths.append(len(row))
            numbers.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"{source}, row {numbers[-1] + 1}: {error}. Check its quotes.") from None
    if cells and cells[-1].endswith("\n") and numbers[-1] > numbers[-2] + 1:
        complaint = "a quote opens here and takes in the rows below. Close it, or remove it."
        raise InputError(f"{source}, row {numbers[-2] + 1}: {complaint}")
    return pl.Series(cells, dtype=pl.String), np.array(widths, np.int64), np.array(numbers[:-1]) + 1


def split_top(lines: pl.Series, separator: str) -> list[list[str]]:
    """The starts of the first rows. A quote that is left open is for `split` to refuse."""
    top = lines.head(50 * _SAMPLE)
    top = top.filter(top != "").head(_SAMPLE).str.slice(0, 2000)
    try:
        grid = split("", top, separator)
    except InputError:
        grid = split("", top.str.replace_all('"', ""), separator)
    return grid.top(_SAMPLE)


def soundness(rows: list[list[str]]) -> tuple[int, int, int]:
    """Under the right separator, the most rows are two clean names and then numbers."""
    rows = [row[:6] for row in rows[len(rows) > 2 :] if len(row) > 1]  # The first may be a title.
    stray = sum(bool(re.search(r"[,;|\t]", end)) for row in rows for end in row[:2])
    stray += sum(" " in row[0] and looks_numeric(row[1].partition(" ")[0]) for row in rows)
    return len(rows), sum(all(map(is_value, row[2:])) for row in rows), -stray
