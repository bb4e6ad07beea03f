"""The best of many lines base + width * boost, as the boost grows and one line changes at a time.

It is a kinetic tournament: each match of a binary tree keeps its winner, and the least boost at
which some match at or below it would end otherwise. Match 1 is the final, and the lines are leaves.
"""

import numpy as np

from distbandit.bandit.compiled import Record, Records, helper, inlined

_MATCH = np.dtype([("base", "f8"), ("width", "f8"), ("place", "i8"), ("expiry", "f8")])


def new_tournament(lines: int) -> Records:
    return np.zeros(2 << (lines - 1).bit_length(), _MATCH)


@helper
def hold_tournament(matches: Records, lines: Records, boost: float) -> None:
    leaves = len(matches) // 2
    for place in range(leaves):
        leaf = matches[leaves + place]
        leaf.base, leaf.width, leaf.place, leaf.expiry = -np.inf, 0.0, place, np.inf
        if place < len(lines):
            leaf.base, leaf.width = lines[place].base, lines[place].width
    for match in range(leaves - 1, 0, -1):
        _decide(matches, match, boost)


@inlined
def champion(
    matches: Records, place: int, line: Record, boost: float, later: float
) -> tuple[int, float]:
    """After the line at `place` has changed: the best line, the lowest on a tie, and the most
    that another has up to `later`, which is infinite if that is not worth working out."""
    leaf = len(matches) // 2 + place
    matches[leaf].base, matches[leaf].width = line.base, line.width
    _replay(matches, leaf // 2, boost)
    while matches[1].expiry < boost:
        match = 1
        while min(matches[2 * match].expiry, matches[2 * match + 1].expiry) < boost:
            match = 2 * match + (matches[2 * match].expiry >= boost)
        _replay(matches, match, boost)
    if matches[1].place != place or matches[1].expiry < later:
        return int(matches[1].place), np.inf
    ceiling = -np.inf
    while leaf > 1:
        ceiling = max(ceiling, matches[leaf ^ 1].base + matches[leaf ^ 1].width * later)
        leaf //= 2
    return place, ceiling


@inlined
def _replay(matches: Records, match: int, boost: float) -> None:
    while match:
        _decide(matches, match, boost)
        match >>= 1


@inlined
def _decide(matches: Records, match: int, boost: float) -> None:
    # Unsigned, so that numba adds no test for a negative index.
    first, one = np.uint64(2 * match), np.uint64(1)
    left, right, result = matches[first], matches[first + one], matches[np.uint64(match)]
    upset = np.uint64(right.base + right.width * boost > left.base + left.width * boost)
    winner, loser = matches[first + upset], matches[first + one - upset]
    result.base, result.width, result.place = winner.base, winner.width, winner.place
    if boost == 0 and winner.width == loser.width:
        result.expiry = min(left.expiry, right.expiry)
        return
    # A hair early, so that the comparison itself settles a near tie.
    crossing = max((winner.base - loser.base) / (loser.width - winner.width) * (1 - 1e-12), boost)
    crossing = crossing if loser.width > winner.width else np.inf
    result.expiry = min(crossing, min(left.expiry, right.expiry))
