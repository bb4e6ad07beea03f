"""Knowing a row of totals: by its arithmetic, together with its place and its label.

At the top or the bottom, a row is a total if it is the sum of the others beyond coincidence,
whatever it is called; or if it is labelled as one and its numbers could be a total's.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from distbandit.tables.body import Mask
from distbandit.tables.numbers import Floats

_WORDS = (
    r"total(?:s|e|es|t)?|totaal|sum(?:me|ma|a)?|som(?:me|a)|gesamt\w*|insgesamt|average|overall"
    r"|razem|łącznie|celkem|spolu|összesen|yhteensä|i alt|toplam|ukupno|итого|всего|усього|разом"
    r"|σύνολο|合計|合计|总计|總計|総計|합계|총계|المجموع|الإجمالي|סה.כ|कुल|รวม|tổng(?: cộng)?|jumlah"
)
# "Total", "Grand total" and "Total - filtered", but not "Total Gym offer".
LABEL = (
    rf"(?i)^(?:(?:grand|sub|genel)[ -]?)?(?:{_WORDS})(?: g[eé]n[eé]ral\w*| geral)?"
    r"\s*(?:[:\uff1a(].*|[-–—]\s.*)?$"
)
_PLAUSIBLE_NAME = re.compile(r"all|alle|tous|todos|mean|avg", re.IGNORECASE)  # pandas writes "All".
_BLANK = re.compile(r"[-–—\s]*")
_SERIAL = re.compile(r"\d+|\b[A-Za-z]\b")
_MOST_AT_AN_END = 12


@dataclass
class Evidence:
    """For each row. Arrays are NaN where a cell is no number."""

    sums: list[Floats]  # columns in use that a total adds up
    spares: list[Floats]  # others that it may add up
    means: Floats | None
    names: pl.Series | None
    labels: list[pl.Series]  # every column of text

    @cached_property
    def labelled(self) -> Mask | None:
        """The rows whose name, or else first column, calls them a total."""
        columns = [cells for cells in (self.names, *self.labels[:1]) if cells is not None]
        if not columns:
            return None
        return np.asarray(np.any([_is_labelled(cells) for cells in columns], axis=0))


def find_totals(rows: Evidence) -> tuple[list[int], list[int]]:
    """The places of the totals, and of rows that may be one."""
    count = len(rows.sums[0] if rows.means is None else rows.means)
    inner = _subtotals(rows, count)
    reach = range(min(_MOST_AT_AN_END, count - 1) + 1)
    judge, best, doubtful = _Judge(rows, count, inner), ((0, 0), list[int]()), list[int]()
    for top, bottom in product(reach, reach):
        edges = [*range(top), *range(count - bottom, count)]
        if 0 < len(edges) < count:
            verdict = judge.verdict(edges)
            best = max(best, ((verdict, len(edges)), edges)) if verdict > 0 else best
            doubtful += edges * (verdict < 0 and len(edges) == 1)
    totals = sorted({*best[1], *inner})
    if totals and rows.names is not None:  # In a log, an arm may be called "Total".
        others = rows.names.filter(~np.isin(np.arange(count), totals)).unique()
        shared = rows.names.gather(totals).is_in(others.filter(others != "").implode())
        totals = pl.Series(totals).filter(~shared).to_list()
    return totals, [place for place in doubtful if place not in totals]


def _is_labelled(cells: pl.Series) -> Mask:
    distinct = cells.unique()
    return (
        cells.is_in(distinct.filter(distinct.str.contains(LABEL)).implode())
        .fill_null(False)
        .to_numpy()
    )


def _subtotals(rows: Evidence, count: int) -> list[int]:
    """Labelled rows that add up the stretch above or below them."""
    if (marked := rows.labelled) is None or not rows.sums or not marked.any():
        return []
    places = np.flatnonzero(marked)
    before, after = np.append(0, places[:-1] + 1), np.append(places[1:], count)
    above, below = np.ones((2, len(places)), bool)
    for column in rows.sums:
        running = np.append(0, np.nancumsum(column))
        above &= np.isclose(running[places] - running[before], column[places], 1e-12, 0)
        below &= np.isclose(running[after] - running[places + 1], column[places], 1e-12, 0)
    above, below = above & (places > before), below & (after > places + 1)
    return [int(place) for place in places[above | below]]


class _Judge:
    def __init__(self, rows: Evidence, count: int, inner: list[int]) -> None:
        self._rows = rows
        ends = sorted({*range(count)[:_MOST_AT_AN_END], *range(count)[-_MOST_AT_AN_END:]})
        self._outer = [place for place in ends if place not in inner]
        middle = np.ones(count, bool)
        middle[[*ends, *inner]] = False
        # The middle is summed once, since only the ends differ from one guess to the next.
        self._columns = [np.nan_to_num(column) for column in (*rows.sums, *rows.spares)]
        self._middles = [
            (
                column.sum(where=middle),
                np.count_nonzero(column[middle]),
                column.max(where=middle, initial=0),
            )
            for column in self._columns
        ]
        self._middle_means = np.zeros(0)
        if rows.means is not None and (known := middle & ~np.isnan(rows.means)).any():
            self._middle_means = np.array([rows.means[known].min(), rows.means[known].max()])
        self._words = {place: self._word(place) for place in ends}
        self._stems = {place: self._name(place).partition(" ")[0] for place in ends}
        self._siblings = {place: self._has_siblings(place) for place in ends}

    def verdict(self, edges: list[int]) -> int:
        """2 if arithmetic shows these rows to be totals, 1 if labels do, -1 for a doubt, or 0."""
        body = [place for place in self._outer if place not in edges]
        exact = [
            place for place in edges if self._matches(place, body, self._words[place] is not None)
        ]
        stems = {self._stems[place] for place in exact} - {""}
        for place in edges:
            kin = self._words[place] == "label" or self._stems[place] in stems
            if not (place in exact or kin or self._could_be(place, body)):
                return -self._matches(place, body, True)
        if exact:
            return 2
        return 1 if any(self._could_be(place, body) for place in edges) else -1

    def _totals(self, body: list[int]) -> list[tuple[Any, Any, Any]]:
        """For each column: its sum, its cells that are not 0, and its largest."""
        return [
            (
                total + column[body].sum(),
                filled + np.count_nonzero(column[body]),
                column[body].max(initial=top),
            )
            for column, (total, filled, top) in zip(self._columns, self._middles, strict=True)
        ]

    def _matches(self, place: int, body: list[int], hinted: bool) -> bool:
        totals, used = self._totals(body), len(self._rows.sums)
        equal = [
            abs(c[place] - t[0]) <= 1e-9 * abs(t[0])
            for c, t in zip(self._columns, totals, strict=True)
        ]
        # Two equal rows are two arms, and a small sum comes about easily.
        telling = [
            (total, filled)
            for (total, filled, _), same in zip(totals, equal, strict=True)
            if same and filled > 1
        ]
        if not (all(equal[:used]) and telling and self._is_a_middling_mean(place, body)):
            return False
        beyond_chance = max(filled for _, filled in telling) > 2 and (
            len(telling) > 1 or telling[0][0] >= 100
        )
        return hinted or (beyond_chance and not self._siblings[place])

    def _could_be(self, place: int, body: list[int]) -> bool:
        """Labelled rows need not add up: exports total rows that they do not list."""
        word, totals = self._words[place], self._totals(body)[: len(self._rows.sums)]
        own = [column[place] for column in self._columns]
        if self._rows.means is not None:
            has_counts = bool(self._rows.spares) and word == "name"
            return (
                word in ("label", "name")
                and not has_counts
                and self._is_a_middling_mean(place, body)
            )
        if word == "label":
            return all(value >= top for value, (_, _, top) in zip(own, totals, strict=False))
        exceeds = all(value >= total for value, (total, _, _) in zip(own, totals, strict=False))
        return word == "blank" and exceeds and totals[-1][1] > 1

    def _is_a_middling_mean(self, place: int, body: list[int]) -> bool:
        if (means := self._rows.means) is None or np.isnan(means[place]):
            return True
        others = np.append(means[body], self._middle_means)
        others = others[~np.isnan(others)]
        within = others.min(initial=np.inf) <= means[place] <= others.max(initial=-np.inf)
        return bool(within or np.isclose(means[place], others.sum()))

    def _name(self, place: int) -> str:
        columns = [cells for cells in (self._rows.names, *self._rows.labels) if cells is not None]
        return next(
            (cells[place] for cells in columns if not _BLANK.fullmatch(cells[place] or "")), ""
        )

    def _word(self, place: int) -> str | None:
        """What it is called: a total's "label", a "name" that a total may have, or "blank"."""
        names, labels = self._rows.names, self._rows.labels
        for cells in (each for each in labels if re.match(LABEL, each[place] or "")):
            if 2 * (cells == cells[place]).sum() <= len(cells):  # Most rows are no totals.
                return "label"
        for cells in labels[:1] if names is None else (names, *labels[:1]):
            if _PLAUSIBLE_NAME.fullmatch(cells[place] or ""):
                return "name"
        return "blank" if names is not None and _BLANK.fullmatch(names[place] or "") else None

    def _has_siblings(self, place: int) -> bool:
        """Whether it is named like another row: the same, or as D beside C or Ad 4 beside Ad 3."""
        if (names := self._rows.names) is None or not names[place]:
            return False
        near = [names[other] or "" for other in self._outer if other != place]
        return _SERIAL.sub("#", names[place]) in (_SERIAL.sub("#", name) for name in near)
