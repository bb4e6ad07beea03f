"""Splitting a file or a data frame into a header and rows of text."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from distbandit.errors import InputError
from distbandit.experiment.tables.header import Request
from distbandit.experiment.tables.numbers import looks_numeric
from distbandit.experiment.text import read_text

_HEADER_WITHIN = 50
# No file holds a NUL, so that one reads each line whole: a single column, decimal commas and all.
_DELIMITERS = "\0,;\t|"
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)

Row = tuple[int, list[str]]  # the row's number as a spreadsheet shows it, and its cells


@dataclass(frozen=True)
class Cells:
    source: str
    header: list[str]
    rows: Iterable[Row]
    delimiter: str
    warnings: list[str]


def cells_of_frame(frame: Any) -> Cells:
    def text(value: Any) -> str:
        return "" if value is None else str(value).strip()

    columns = [map(text, frame[name].to_list()) for name in frame.columns]
    rows = enumerate(map(list, zip(*columns, strict=True)), start=1)
    return Cells("The data frame", [text(name) for name in frame.columns], rows, ",", [])


def cells_of_file(path: Path, request: Request) -> Cells:
    warnings: list[str] = []
    text = read_text(path, warnings.append)
    start, delimiters = dialects(text)

    def rows(delimiter: str) -> Iterator[Row]:
        return split_rows(path, text, start, delimiter)

    # The header is the row, under any delimiter, with the most headers that we look for.
    best, header, header_row, delimiter = (0, 0), [], 0, delimiters[0]
    for candidate in delimiters:
        with suppress(InputError):
            for number, cells in islice(rows(candidate), _HEADER_WITHIN):
                known = request.recognises(cells)
                if (score := (known, sum(map(bool, cells)))) > best:
                    best, header, header_row, delimiter = score, cells, number, candidate
    if not header:
        next(rows(delimiter), None)  # Says why, if it is the first row that cannot be read.
        raise InputError(f"{path} is empty. Give it a row for each arm.")
    if not best[0] and not request.columns and not request.counts:
        _, first = next(rows(delimiters[0]))
        if len(first) == 1 and looks_numeric(first[0]):
            return Cells(str(path), ["mean"], rows(delimiters[0]), delimiters[0], warnings)
    below = (row for row in rows(delimiter) if row[0] > header_row)
    return Cells(str(path), header, below, delimiter, warnings)


def dialects(text: str) -> tuple[int, str]:
    """Where the table starts, and the delimiters that it may have."""
    declared = _DECLARATION.match(text)
    return (declared.end(), declared[1]) if declared else (0, _DELIMITERS)


def split_rows(path: Path, text: str, start: int, delimiter: str) -> Iterator[Row]:
    lines = (line[0] for line in re.compile(r".*\n|.+").finditer(text, start))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 0
    try:
        for number, raw in enumerate(reader, start=1):
            cells = [cell.strip() for cell in raw]
            if any(cell.strip(",;\t| ") for cell in cells):
                _check_quotes(path, number, raw, delimiter)
                yield number, cells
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
