"""A table of any format, as a header and columns that are loaded when they are asked for."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import polars as pl

from distbandit.errors import InputError
from distbandit.limits import MAX_TABLE_CELLS

ROW = "row"
SAMPLE_ROWS = 1000
FEW_CELLS = 2 * 10**6  # Up to this many, the spare columns are loaded too: they may label a total.


@dataclass
class Sheet:
    source: str
    header: list[str]
    sample: list[list[str]]  # the first rows, as text
    load: Callable[[list[int]], pl.DataFrame]
    """The rows that hold anything: their numbers in ROW, and at least these columns, named by
    their places. A column is of numbers or of text, and an empty cell is null."""
    delimiter: str = ","
    index: int | None = None  # the column that holds a data frame's index
    warnings: list[str] = field(default_factory=list)

    def in_percent(self, column: int) -> bool:
        """As in "CTR (%)". An arm may be called "20% off"."""
        return bool(re.search(r"(?<!\d)(?<!\d )%", self.header[column]))


def tidy(frame: pl.DataFrame) -> pl.DataFrame:
    """Text without its padding, numbers without NaN, and no empty row."""
    columns = [name for name in frame.columns if name != ROW]
    cells = frame.with_columns(_tidy(frame[name]) for name in columns)
    return cells.filter(pl.any_horizontal(pl.col(columns).is_not_null()))


def _tidy(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_integer():
        return cells
    if cells.dtype.is_numeric():
        return cells.cast(pl.Float64).fill_nan(None)
    try:
        text = cells.cast(pl.String).str.strip_chars()
    except pl.exceptions.PolarsError:  # Lists, durations and the like.
        text = pl.Series(
            cells.name, [None if c is None else str(c) for c in cells.to_list()], pl.String
        )
    return pl.select(pl.when(text != "").then(text)).to_series().alias(cells.name)


def text_of(cells: pl.Series) -> pl.Series:
    text = cells.cast(pl.String).fill_null("")
    return text.str.strip_suffix(".0") if cells.dtype.is_float() else text


def sample_of(frame: pl.DataFrame) -> list[list[str]]:
    rows = tidy(frame.head(SAMPLE_ROWS)).drop(ROW, strict=False)
    return [list(row) for row in zip(*map(text_of, rows), strict=True)]


def columns_to_load(wanted: Iterable[int], width: int, rows: int, source: str) -> list[int]:
    places = list(range(width)) if width * rows <= FEW_CELLS else sorted(set(wanted))
    check_cells(len(places) * rows, source)
    return places


def check_cells(cells: int, source: str) -> None:
    if cells > MAX_TABLE_CELLS:
        raise InputError(
            f"{source} is above the limit of {MAX_TABLE_CELLS:,} cells in the columns that are "
            "used. Add up its rows first, as successes and trials."
        )
