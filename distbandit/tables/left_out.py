"""Rows that are no arms, and the one warning that names them."""

import numpy as np
import polars as pl

from distbandit.spelling import show
from distbandit.tables.body import Body, Mask
from distbandit.tables.header import USUAL, fold
from distbandit.tables.numbers import Floats, counts_by_either_mark
from distbandit.tables.sheet import ROW, text_of
from distbandit.tables.totals import Evidence, find_totals

_KEEP = "keep_totals = true"


class LeftOut:
    def __init__(self, body: Body, name: int | None, keep_totals: bool) -> None:
        self._body, self._name, self._keep_totals = body, name, keep_totals
        self._reasons: list[str] = []

    def totals(self, used: list[int], sums: list[Floats], means: Floats | None = None) -> None:
        body = self._body
        if self._keep_totals:
            return
        evidence = self._evidence(used, sums, means)
        places, doubtful = find_totals(evidence)
        body.kept[places] = False
        if places:
            self._note_rows(places, "of totals")
        if (marked := evidence.labelled) is not None and self._name is not None:
            # In a log, such rows add up to an arm that is judged as a whole.
            repeated = body.cells(self._name).is_duplicated().to_numpy() if marked.any() else marked
            doubtful += np.flatnonzero(marked & body.kept & ~repeated)[:3].tolist()
        if doubtful:
            body.sheet.warnings.append(
                f"{body.sheet.source}: {self._listed(sorted(set(doubtful)))} may be a total, but "
                f"is read as an arm. Remove it if it is one, or set {_KEEP}."
            )

    def without_trials(self, rows: Mask) -> None:
        if places := np.flatnonzero(rows & self._body.kept).tolist():
            self._body.kept[rows] = False
            self._note_rows(places, "with no trials")

    def _note_rows(self, places: list[int], kind: str) -> None:
        self.note(f"{len(places):,} row{'s' * (len(places) > 1)} {kind} ({self._listed(places)})")

    def note(self, reason: str) -> None:
        self._reasons.append(reason)

    def warn(self) -> None:
        if self._reasons:
            sheet, mend = self._body.sheet, f" If a total is an arm, set {_KEEP}."
            reasons = " and ".join(self._reasons)
            sheet.warnings.append(
                f"{sheet.source}: left out {reasons}." + mend * ("total" in reasons)
            )

    def _listed(self, places: list[int]) -> str:
        def one(place: int) -> str:
            name = "" if self._name is None else self._body.text(place, self._name)
            return f"row {self._body.frame[ROW][place]}" + f" {show(name, 30)}" * bool(
                name.strip("- ")
            )

        return ", ".join([*map(one, places[:4]), *["…"] * (len(places) > 4)])

    def _evidence(self, used: list[int], sums: list[Floats], means: Floats | None) -> Evidence:
        body, spares, labels = self._body, [], []
        for column in (int(name) for name in body.frame.columns if name != ROW):
            cells = body.cells(column)
            if column in used:
                continue
            if cells.dtype == pl.String:
                labels.append(cells)
            # Beside means, the counts show a total. Elsewhere the columns in use do.
            if means is not None and column != self._name:
                values = counts_by_either_mark(cells)
                is_count = fold(body.sheet.header[column]) in (
                    *USUAL["successes"],
                    *USUAL["trials"],
                )
                if is_count or (np.isnan(values).mean() < 0.5 and np.nanmax(values) > len(values)):
                    spares.append(values)
        names = None if self._name is None else text_of(body.cells(self._name))
        return Evidence(sums, spares, means, names, labels)
