"""Knowing a total. Only its arithmetic proves it; its label says how much arithmetic is enough."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from distbandit.tables.body import Mask
from distbandit.tables.numbers import Floats

_WORDS = (
    r"total(?:s|e|es|t)?|totaal|sum(?:me|ma|a)?|som(?:me|a)|gesamt\w*|insgesamt|average|overall"
    r"|razem|łącznie|celkem|spolu|összesen|yhteensä|i alt|toplam|ukupno|итого|всего|усього|разом"
    r"|σύνολο|合計|合计|总计|總計|総計|합계|총계|المجموع|الإجمالي|סה.כ|कुल|รวม|tổng(?: cộng)?|jumlah"
    r"|all|alle|tous|todos|mean|avg"
)
# "Total", "Grand total" and "Total - filtered", but not "Total Gym offer".
LABEL = (
    rf"(?i)^(?:(?:grand|sub|genel)[ -]?)?(?:{_WORDS})(?: g[eé]n[eé]ral\w*| geral)?"
    r"\s*(?:[:\uff1a(].*|[-–—]\s.*)?$"
)
Rows = NDArray[np.int64]
_SERIAL = r"\d+|\b[A-Za-z]\b"
_NEAR_AN_END = 12


def find_totals(
    columns: list[Floats], labels: pl.Series, unnamed: Mask, all_add_up: bool = True
) -> tuple[Mask, Mask]:
    """The rows that are totals, and those that may be. A cell that is no number is NaN.

    Columns that are only evidence need not `all_add_up`: a price or a reach does not.
    """
    count, distinct = len(labels), labels.unique()
    called = labels.is_in(distinct.filter(distinct.str.contains(LABEL)).implode()).to_numpy()
    hinted, totals, doubtful = called | unnamed, np.zeros(count, bool), np.zeros(count, bool)

    def shown(counted: Mask, rows: Rows, starts: Rows | int, stops: Rows | int, terms: int) -> Rows:
        """In how many columns each row is the sum of a stretch, with at least so many terms."""
        telling, unequal = np.zeros((2, len(rows)), np.int64)
        for column in columns if len(rows) else ():
            own, cells = column[rows], np.where(counted, np.nan_to_num(column), 0)
            sums, filled = (np.append(0, each.cumsum()) for each in (cells, cells != 0))
            itself = np.where((starts <= rows) & (rows < stops), cells[rows], 0)
            equal = np.isclose(own, sums[stops] - sums[starts] - itself, 1e-10, 0)
            telling += equal & (filled[stops] - filled[starts] - (itself != 0) >= terms)
            unequal += ~equal & ~np.isnan(own)
        return np.where(all_add_up & (unequal > 0), 0, telling)

    rows = np.flatnonzero(hinted)
    above, below = np.append(0, rows + 1)[:-1], np.append(rows, count)[1:]
    for start, stop in ((0 * rows, 0 * rows + count), (above, rows), (rows, below)):
        totals[rows] |= shown(~hinted, rows, start, stop, terms=2) > 0
        totals[rows] |= (shown(~hinted, rows, start, stop, terms=1) > 1) & called[rows]
    totals[rows] |= shown(~totals, rows, 0, count, terms=2) > 0
    # Without a label, it takes three rows and two columns to rule out chance.
    places = np.arange(count)
    rows = np.flatnonzero((np.minimum(places, places[::-1]) < _NEAR_AN_END) & ~totals)
    proof = shown(~totals, rows, 0, count, terms=3)
    partly = np.maximum(shown(~totals, rows, 0, rows, 3), shown(~totals, rows, rows, count, 3))
    doubtful[rows] = (proof > 0) | (partly > 1)
    patterns = labels.gather(rows).str.replace_all(_SERIAL, "#")  # "Ad 4" after "Ad 3" is an ad.
    totals[rows] = (proof > 1) & (patterns.is_unique() | (patterns == "")).to_numpy()
    # In a log, an arm may be called "Total".
    shared = labels.is_in(labels.filter(~totals & ~unnamed).unique().implode()).to_numpy()
    totals &= unnamed | ~shared
    if (doubtful := (doubtful | called) & ~totals).any():
        doubtful &= (labels.is_unique() | (labels == "")).to_numpy()
    return totals, doubtful
