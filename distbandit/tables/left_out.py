"""Rows that are no arms, by the user's word or by their numbers. Each is named."""

from functools import cached_property

import numpy as np
import polars as pl

from distbandit.errors import BadKey, InputError
from distbandit.spelling import show
from distbandit.tables.body import Body, Mask
from distbandit.tables.header import Request
from distbandit.tables.names import some
from distbandit.tables.numbers import Floats, counts_by_either_mark, counts_up
from distbandit.tables.sheet import ROW, text_of
from distbandit.tables.totals import find_totals

BLANK = "^[-–—]*$"


class LeftOut:
    def __init__(
        self, body: Body, request: Request, name: int | None, node: int | None, used: list[int]
    ) -> None:
        self._body, self._request, self._name = body, request, name
        self._nodes = None if node is None else text_of(body.cells(node))
        self._spare = [c for c in map(int, body.frame.drop(ROW).columns) if c not in used]
        self.proven: list[str] = []
        self.asked: list[str] = []
        self._doubts: dict[str, int] = {}  # what `skip` would take, and its first row

    @cached_property
    def _labels(self) -> tuple[pl.Series, Mask]:
        """Each row's name, or else its first text; and which rows have no name."""
        body = self._body
        texts = [c for c in self._spare if body.cells(c).dtype == pl.String]
        labels, unnamed = pl.repeat("", len(body.frame), eager=True), np.zeros_like(body.kept)
        for column in (self._name, *texts):
            if column is not None and (blank := labels == "").any():
                cells = text_of(body.cells(column)).str.replace(BLANK, "")
                labels = cells.zip_with(blank, labels)
                unnamed = (labels == "").to_numpy() if column == self._name else unnamed
        return labels, unnamed

    def skip(self, entries: list[str]) -> None:
        """By an arm's or a node's name, or as "row 7"."""
        body = self._body
        for entry in entries:
            rows = (self._labels[0] == entry) | (self._nodes is not None and self._nodes == entry)
            if not rows.any() and not (rows := "row " + text_of(body.frame[ROW]) == entry).any():
                mend = 'Give the name of an arm, a node or a wide table\'s column, or "row 7".'
                raise BadKey("arms.skip", entry, f"is not in {body.sheet.source}. {mend}")
            body.kept &= ~rows.to_numpy()
            self.asked.append(show(entry, 30))

    def without(self, rows: Mask, what: str) -> None:
        """Rows with no trials or no value. A node may not vanish with them."""
        kept, nodes = self._body.kept, self._nodes
        if nodes is not None and rows.any():
            for idle in sorted({*nodes.filter(rows & kept)} - {*nodes.filter(~rows & kept), ""}):
                raise InputError(
                    f"{self._body.sheet.source}: the node {show(idle)} has no {what}, and so no "
                    f"arm. To leave it out, set skip = {show([*self._request.skip, idle], 300)}."
                )
        self._leave(rows, f"with no {what}", self.asked if what == "value" else self.proven)

    def _leave(self, rows: Mask, kind: str, reasons: list[str]) -> None:
        if len(places := np.flatnonzero(rows & self._body.kept)):
            self._body.kept[places] = False
            count = f"{len(places):,} row{'s' * (len(places) > 1)}"
            listed = ", ".join([*map(self._spelt, places[:4].tolist()), *["…"] * (len(places) > 4)])
            reasons.append(f"{count} {kind} ({listed})")

    def totals(self, sums: list[Floats] | None) -> None:
        """Means do not add up, so with no `sums` the counts beside them decide."""
        if self._request.keep_totals:
            return
        body, (labels, unnamed) = self._body, self._labels
        spare = (body.cells(column) for column in self._spare if column != self._name)
        columns = sums or [counts_by_either_mark(cells) for cells in spare if not counts_up(cells)]
        totals, doubtful = find_totals(columns, labels, unnamed, all_add_up=bool(sums))
        self._leave(totals, "of totals", self.proven)
        for place in np.flatnonzero(doubtful)[:12].tolist():
            self._doubts[labels[place] or f"row {body.frame[ROW][place]}"] = place

    def pooled_totals(self, column: int, sums: list[Floats]) -> None:
        """A log with a total for each day has an arm, or a node, that is the sum of the others."""
        if self._request.keep_totals:
            return
        names, kept = text_of(self._body.cells(column)), self._body.kept
        frame = pl.DataFrame([*map(np.nan_to_num, sums)]).with_columns(name=names)
        pooled = frame.filter(kept).group_by("name").sum().sort(frame.columns)
        columns = [each.to_numpy() for each in pooled.drop("name")]
        totals, doubtful = find_totals(columns, pooled["name"], np.zeros(len(pooled), bool))
        totals[:-1] = False  # They are sorted, so a stretch means nothing.
        rows = names.is_in(pooled["name"].filter(totals).implode()).to_numpy()
        self._leave(rows, "of totals", self.proven)
        for name in pooled["name"].filter(doubtful).head(12):
            self._doubts[name] = ((names == name).to_numpy() & kept).argmax()

    def finish(self) -> str:
        """It warns of what the user did not ask for, and returns the rest in words."""
        body = self._body
        if reasons := " and ".join(self.proven):
            mend = " If a total is an arm, set keep_totals = true." * ("total" in reasons)
            body.warn(f"left out {reasons}.{mend}")
        if doubts := [entry for entry, place in self._doubts.items() if body.kept[place]]:
            body.warn(
                f"{some(doubts)} may be a total, but the numbers do not prove it, so it is "
                f"kept. If it is one, set skip = {show(doubts, 300)}; if not, keep_totals = true."
            )
        return f", without {' and '.join(self.asked)}" * bool(self.asked)

    def _spelt(self, place: int) -> str:
        label, is_unnamed = (each[place] for each in self._labels)
        named = f" {show(label, 30)}" * bool(label and not is_unnamed)
        return f"row {self._body.frame[ROW][place]}{named}"
