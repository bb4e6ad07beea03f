"""The rows of a table, read as numbers, with every bad cell kept for one refusal."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from distbandit.errors import InputError
from distbandit.spelling import show
from distbandit.tables.numbers import Kind, Reading, complaint, read_numbers
from distbandit.tables.sheet import ROW, Sheet, text_of

Mask = NDArray[np.bool_]
_MOST_LISTED = 10


@dataclass
class _Fault:
    column: int
    rows: Mask
    complaint: Callable[[int], str]  # given the row's place


class BadCells(InputError):
    def __init__(self, text: str, keys: dict[str, Any]) -> None:
        super().__init__(text)
        self.keys = keys  # of [arms], that might mend them


class Body:
    def __init__(self, sheet: Sheet, frame: pl.DataFrame, decimal: str | None) -> None:
        if frame.is_empty():
            raise InputError(
                f"{sheet.source} has a header but no rows. Give it a row for each arm."
            )
        self.sheet, self.frame, self._decimal = sheet, frame, decimal
        self.kept: Mask = np.ones(len(frame), bool)
        self.mark = decimal or "."
        self.mend: dict[str, Any] = {}
        self._faults: list[_Fault] = []

    def cells(self, column: int) -> pl.Series:
        return self.frame[str(column)]

    def text(self, place: int, column: int) -> str:
        return str(text_of(self.cells(column).slice(place, 1))[0])

    def about(self, place: int, column: int, words: str) -> str:
        cell = self.text(place, column)
        where = self.sheet.place(self.frame[ROW][place], column)
        return f"{where}: {show(cell) if cell else 'the cell'} {words}."

    def flag(self, column: int, rows: Mask, words: str | Callable[[int], str]) -> None:
        if rows.any():
            self._faults.append(
                _Fault(column, rows, (lambda _: words) if isinstance(words, str) else words)
            )

    def refuse_faults(self) -> None:
        """Those of the rows that are kept."""
        found = [(fault, np.flatnonzero(fault.rows & self.kept)) for fault in self._faults]
        first = [(int(p), fault) for fault, places in found for p in places[:_MOST_LISTED]]
        first.sort(key=lambda pair: (pair[0], pair[1].column))
        lines = [
            self.about(p, fault.column, fault.complaint(p)) for p, fault in first[:_MOST_LISTED]
        ]
        if (count := sum(len(places) for _, places in found)) == 1:
            raise BadCells(f"{self.sheet.source}, {lines[0]}", self.mend)
        if count:
            part = f" The first {_MOST_LISTED}" * (count > _MOST_LISTED)
            heading = f"{self.sheet.source} has {count:,} bad cells{'.' * bool(part)}{part}:"
            raise BadCells("\n  ".join([heading, *lines]), self.mend)

    def read(self, columns: list[int], kind: Kind, allowed: int = 0) -> list[Reading]:
        """With one decimal mark: the one under which the most cells make sense.

        Every fault but `allowed` is flagged.
        """
        readings = self._by(self.mark, columns, kind)
        if not self._decimal and self._may_be_commas(columns, kind, readings):
            readings = self._choose(columns, kind, readings, self._by(",", columns, kind))
        for column, (_, faults) in zip(columns, readings, strict=True):
            self.flag(column, (faults > 0) & (faults != allowed), self._explainer(faults))
        return readings

    def _explainer(self, faults: NDArray[np.int8]) -> Callable[[int], str]:
        return lambda place: complaint(faults[place], self.mark)

    def _by(
        self, mark: str, columns: list[int], kind: Kind, rows: int | None = None
    ) -> list[Reading]:
        percents = [kind == "number" and "%" in self.sheet.header[column] for column in columns]
        return [
            read_numbers(self.cells(column).slice(0, rows), kind, mark, in_percent)
            for column, in_percent in zip(columns, percents, strict=True)
        ]

    def _may_be_commas(self, columns: list[int], kind: Kind, by_point: list[Reading]) -> bool:
        """It saves reading a long table twice."""
        texts = [cells for cells in map(self.cells, columns) if cells.dtype == pl.String]
        if not any(cells.str.contains("[.,]").any() for cells in texts):
            return False
        return _count_faults(self._by(",", columns, kind, 1000)) <= _count_faults(by_point)

    def _choose(
        self, columns: list[int], kind: Kind, by_point: list[Reading], by_comma: list[Reading]
    ) -> list[Reading]:
        # On a tie, the mark that gets further is the table's.
        point, comma = ((_count_faults(each), -_first_fault(each)) for each in (by_point, by_comma))
        if point == comma:
            commas = self._settle(columns, kind, by_point, by_comma)
        else:
            commas = comma < point
        if commas:
            self.mark = ","
        return by_comma if commas else by_point

    def _settle(
        self, columns: list[int], kind: Kind, by_point: list[Reading], by_comma: list[Reading]
    ) -> bool:
        """Whether it is commas, where both marks make sense and the table itself shows which."""
        doubts = [
            (int(place), column, point.values[place], comma.values[place])
            for column, point, comma in zip(columns, by_point, by_comma, strict=True)
            for place in np.flatnonzero(np.abs(point.values - comma.values) > 0)[:1]
        ]
        if not doubts:
            return False
        place, column, *both = min(doubts)
        small, large = sorted(both, key=abs)
        texts = [text_of(self.cells(each)) for each in columns]
        if kind == "count" and any(cells.str.contains(r"^\d+$").any() for cells in texts):
            # Other counts have no decimals, so the mark groups thousands.
            reading = self.about(place, column, f"is read as {large:.0f}")
            self.sheet.warnings.append(f"{self.sheet.source}, {reading}")
            return bool(both[1] == large)
        commas = self.sheet.delimiter == ";" or any(
            cells.str.contains(",").any() for cells in texts
        )
        if kind == "number" and not commas:
            return False
        doubt = f'could be {small:g} or {large:g}. Set arms.decimal to "." or ","'
        raise InputError(f"{self.sheet.source}, {self.about(place, column, doubt)}")


def _count_faults(readings: list[Reading]) -> int:
    return sum(int(np.count_nonzero(reading.faults)) for reading in readings)


def _first_fault(readings: list[Reading]) -> int:
    return int(np.any([reading.faults for reading in readings], axis=0).argmax())
