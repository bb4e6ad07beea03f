"""Splitting text into rows of cells, however it is quoted, and finding the header among them."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from distbandit.errors import InputError
from distbandit.tables.header import Request
from distbandit.tables.numbers import looks_numeric

HEADER_WITHIN = 50
# No file holds a NUL, so that one reads each line whole: a single column, decimal commas and all.
_DELIMITERS = "\0,;\t|"
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)

Row = tuple[int, list[str]]  # the row's number as a spreadsheet shows it, and its cells


class Header(NamedTuple):
    score: tuple[int, int]
    row: int
    cells: list[str]


def dialects(text: str) -> tuple[int, str]:
    """Where the table starts, and the delimiters that it may have."""
    declared = _DECLARATION.match(text)
    return (declared.end(), declared[1]) if declared else (0, _DELIMITERS)


def likeliest_header(rows: Iterable[Row], request: Request) -> Header:
    """The first row with the most headers that are looked for, or else with the most cells."""
    best = Header((0, 0), 0, [])
    try:
        for number, cells in islice(rows, HEADER_WITHIN):
            # pandas and R leave the header of the index empty.
            filled = sum(bool(cell) and not re.search(r"\d[;\t]", cell) for cell in cells[1:])
            score = request.recognises(cells), 1 + filled
            best = max(best, Header(score, number, cells), key=lambda header: header.score)
    except InputError:  # Under the right delimiter, it is raised again when that row is read.
        pass
    return best


def split_rows(path: Path, text: str, start: int, delimiter: str) -> Iterator[Row]:
    return (row for row in all_rows(path, text, start, delimiter) if row[1])


def all_rows(path: Path, text: str, start: int, delimiter: str, above: int = 0) -> Iterator[Row]:
    """An empty one has no cells. `above` is the number of rows before this text."""
    lines = (line[0] for line in re.compile(r".*\n|.+").finditer(text, start))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = above
    try:
        for number, raw in enumerate(reader, start=above + 1):
            cells = [cell.strip() for cell in raw]
            _check_quotes(path, number, raw, delimiter)
            yield number, cells if any(cell.strip(",;\t| ") for cell in cells) else []
    except csv.Error as error:
        raise InputError(f"{path}, row {number + 1}: {error}. Check its quotes.") from None


def _check_quotes(path: Path, number: int, cells: list[str], delimiter: str) -> None:
    """An unclosed quote would swallow the rows below it into one cell."""
    for place, cell in enumerate(cells):
        spans_rows = "\n" in cell and cell.count(delimiter) >= len(cells) - 1
        if spans_rows and any(map(looks_numeric, cell.replace(delimiter, "\n").split("\n"))):
            raise InputError(
                f"{path}, row {number}, column {place + 1}: a quote opens here and takes in "
                "the rows below. Close it, or remove it."
            )
