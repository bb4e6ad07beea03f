"""The rows of a table, read as numbers, with every bad cell kept for one refusal."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from distbandit.errors import InputError
from distbandit.spelling import show
from distbandit.tables.header import Request
from distbandit.tables.numbers import Kind, Reading, complaint, read_numbers
from distbandit.tables.sheet import ROW, Sheet, text_of

Mask = NDArray[np.bool_]
_MOST_LISTED = 10


class Mendable(InputError):
    def __init__(self, text: str, keys: dict[str, Any] | None) -> None:
        super().__init__(text)
        self.keys = keys  # of [arms], that might mend it


class Body:
    def __init__(self, sheet: Sheet, frame: pl.DataFrame, request: Request) -> None:
        if frame.is_empty():
            raise InputError(f"{sheet.source} has a header but no rows. Give it one for each arm.")
        self.sheet, self.frame, self._request = sheet, frame, request
        self.kept: Mask = np.ones(len(frame), bool)
        self.mark = request.decimal or "."
        self.mend: dict[str, Any] = {}
        self.doubts: list[int] = []  # columns that may be no arm
        self._faults: list[tuple[int, Mask, Callable[[int], str]]] = []

    def cells(self, column: int) -> pl.Series:
        return self.frame[str(column)]

    def warn(self, text: str) -> None:
        self.sheet.warnings.append(f"{self.sheet.source}: {text}")

    def blank_missing(self, columns: list[int]) -> Mask:
        """Empty the cells that the user calls `missing`, and return their rows."""
        rows, codes = np.zeros_like(self.kept), self._request.missing
        words = [code.strip().lower() for code in codes if isinstance(code, str)]
        values = [code for code in codes if not isinstance(code, str)]
        for cells in map(self.cells, columns if codes else ()):
            text = text_of(cells).str.to_lowercase()
            numbers = text.str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()
            found = text.is_in(words).to_numpy() | np.isin(numbers, values)
            self.frame = self.frame.with_columns(cells.set(pl.Series(found), None))
            rows |= found
        return rows

    def is_percent(self, column: int) -> bool:
        signed = text_of(self.cells(column).head(1000)).str.ends_with("%").any()
        return signed or self.sheet.in_percent(column)

    def flag_unnamed(self, column: int | None, what: str) -> None:
        if column is not None:
            words = f"names no {what}. Fill it in, or remove the row"
            self.flag(column, self.cells(column).is_null().to_numpy(), words)

    def about(self, place: int, column: int, words: str) -> str:
        cell = text_of(self.cells(column).slice(place, 1))[0]
        where = f'row {self.frame[ROW][place]}, column "{self.sheet.header[column]}"'
        return f"{where}: {show(cell) if cell else 'the cell'} {words}."

    def flag(self, column: int, rows: Mask, words: str | Callable[[int], str]) -> None:
        """`words` may be a function of the row's place."""
        if rows.any():
            self._faults.append((column, rows, words if callable(words) else lambda _: words))

    def refuse_faults(self) -> None:
        """Those of the rows that are kept."""
        found = [(c, np.flatnonzero(rows & self.kept), words) for c, rows, words in self._faults]
        first = [(p, c, words(p)) for c, rows, words in found for p in rows[:_MOST_LISTED].tolist()]
        lines = [self.about(*fault) for fault in sorted(first)[:_MOST_LISTED]]
        if (count := sum(len(rows) for _, rows, _ in found)) == 1:
            raise Mendable(f"{self.sheet.source}, {lines[0]}", self.mend)
        if count:
            part = f" The first {_MOST_LISTED}" * (count > _MOST_LISTED)
            heading = f"{self.sheet.source} has {count:,} bad cells{'.' * bool(part)}{part}:"
            raise Mendable("\n  ".join([heading, *lines]), self.mend)

    def read(self, columns: list[int], kind: Kind, allowed: int = 0) -> list[Reading]:
        """With one decimal mark: the one under which the most cells make sense.

        Every fault but `allowed` is flagged.
        """
        readings = self._by(self.mark, columns, kind)
        if not self._request.decimal and self._may_be_commas(columns, kind, readings):
            by_comma = self._by(",", columns, kind)
            point, comma = _misfit(readings), _misfit(by_comma)
            if self._settle(columns, kind, readings, by_comma) if point == comma else comma < point:
                self.mark, readings = ",", by_comma
        for column, (_, faults) in zip(columns, readings, strict=True):
            self.flag(column, (faults > 0) & (faults != allowed), self._explainer(faults))
        return readings

    def _explainer(self, faults: NDArray[np.int8]) -> Callable[[int], str]:
        return lambda place: complaint(faults[place], self.mark)

    def _by(
        self, mark: str, columns: list[int], kind: Kind, rows: int | None = None
    ) -> list[Reading]:
        percents = [kind == "number" and self.sheet.in_percent(column) for column in columns]
        return [
            read_numbers(self.cells(column).slice(0, rows), kind, mark, in_percent)
            for column, in_percent in zip(columns, percents, strict=True)
        ]

    def _may_be_commas(self, columns: list[int], kind: Kind, by_point: list[Reading]) -> bool:
        """It saves reading a long table twice."""
        texts = [cells for cells in map(self.cells, columns) if cells.dtype == pl.String]
        if not any(cells.str.contains("[.,]").any() for cells in texts):
            return False
        return _misfit(self._by(",", columns, kind, 1000))[0] <= _misfit(by_point)[0]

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
        commas = any(cells.str.contains(",").any() for cells in texts)
        if kind == "number" and not commas and self.sheet.delimiter != ";":
            return False
        doubt = f'could be {small:g} or {large:g}. Set arms.decimal to "." or ","'
        raise InputError(f"{self.sheet.source}, {self.about(place, column, doubt)}")


def _misfit(readings: list[Reading]) -> tuple[int, int]:
    """The bad cells under a mark. On a tie, the mark that gets further is the table's."""
    bad = np.array([reading.faults for reading in readings]) > 0
    return int(bad.sum()), -int(bad.any(axis=0).argmax())
