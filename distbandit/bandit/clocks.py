"""In which rounds each node is awake.

Windows, accounts and kernels count a node's own rounds, those in which it is awake, and so know
nothing of fleets. An engine turns common time into those here, and back.
"""

from fractions import Fraction
from itertools import accumulate

import numpy as np

from distbandit.bandit.compiled import (
    Array,
    Record,
    Records,
    direct,
    heed_signals,
    helper,
    inlined,
    kernel,
)
from distbandit.bandit.streams import TIMING, Key, salts, uniform_at
from distbandit.bandit.truth import members
from distbandit.experiment.configuration import Configuration

_PACE = np.dtype(
    [
        ("numerator", "i8"),  # of a regular rate
        ("denominator", "i8"),  # 0 if it is awake by chance: when the round's draw is
        ("low", "f8"),  # from this
        ("high", "f8"),  # to this.
        ("salt", "i8"),
    ]
)
_NEVER = 2**62


class Clocks:
    """Of some nodes in a batch of runs. Times broadcast to [runs, nodes], as the answers are."""

    def __init__(self, configuration: Configuration, runs: range, nodes: range) -> None:
        self.always_awake = configuration.fleet.always_awake
        self._shape, here = (len(runs), len(nodes)), np.s_[:, nodes.start : nodes.stop]
        self._paces = None if self.always_awake else _paces(configuration, runs)[here].copy()
        self.outages = _outages(configuration, runs)[here].copy()
        """[runs, nodes, O, 2]: after and until, ascending and apart. Some may be empty."""

    def rounds(self, start: Array | int, stop: Array | int) -> Array:
        """How many of the rounds start + 1 ... stop each is awake in."""
        if self.always_awake:
            return self._each(stop - start)
        counts = self._each(stop)
        _count_all(counts, self._paces, self.outages, self._each(start))
        return counts

    def after(self, start: Array | int, rounds: Array | int, limit: int) -> Array:
        """When each has been awake for that many rounds since `start`, or else `limit`."""
        if self.always_awake:
            return self._each(np.minimum(start + rounds, limit))
        times = self._each(start)
        _wait_all(times, self._paces, self.outages, self._each(rounds), limit)
        return times

    def awake(self, now: int) -> Array:
        """In the round after `now`."""
        return self.rounds(now, now + 1) > 0

    def by(self, times: Array) -> Array:
        """[runs, nodes, times]: the own rounds by each of these, which ascend."""
        steps = map(self.rounds, [0, *times[:-1]], times)
        return np.stack(list(steps), axis=2).cumsum(axis=2)

    def of(self, run: int, node: int) -> "Clock | None":
        """One node's, by its place here. None if all are always awake."""
        if self._paces is None:
            return None
        here = np.s_[run : run + 1, node : node + 1]
        return Clock(self._paces[here], self.outages[here])

    def _each(self, value: Array | int) -> Array:
        each = np.empty(self._shape, np.int64)
        each[...] = value
        return each


class Clock:
    """The same for one node, at the cost of one call."""

    def __init__(self, paces: Records, outages: Array) -> None:
        self._state = paces, outages
        self._count = direct(_count_one, *self._state, 0, 0)
        self._wait = direct(_wait_one, *self._state, 0, 0, 0)

    def rounds(self, start: int, stop: int) -> int:
        return self._count(*self._state, start, stop)

    def after(self, start: int, rounds: int, limit: int) -> int:
        return self._wait(*self._state, start, rounds, limit)


def _paces(configuration: Configuration, runs: range) -> Records:
    rates, timing = configuration.fleet.rates, configuration.fleet.timing
    paces = np.zeros((len(runs), len(rates)), _PACE)
    key = Key(configuration.seed, runs.start, 0, 0)
    if timing == "one":  # All share one draw, and each has a stretch of it.
        total = sum(rates, Fraction(0))
        edges = [float(edge / total) for edge in accumulate(rates, initial=Fraction(0))]
        paces["low"], paces["high"] = edges[:-1], edges[1:]
        paces["salt"] = salts(key, len(runs), 1, TIMING)
        return paces
    regular = np.array([timing == "regular" or rate == 1 for rate in rates])
    paces["numerator"] = [rate.numerator for rate in rates]
    paces["denominator"] = regular * [rate.denominator for rate in rates]
    paces["high"], paces["salt"] = [*map(float, rates)], salts(key, *paces.shape, TIMING)
    return paces


def _outages(configuration: Configuration, runs: range) -> Array:
    listed = sorted(enumerate(configuration.fleet.outages, 1), key=lambda each: each[1].after)
    outages = np.zeros((len(runs), configuration.nodes, len(listed), 2), np.int64)
    covered = np.zeros(outages.shape[:2], np.int64)
    for place, (draw, outage) in enumerate(listed):
        down = members(configuration, outage.who, runs, draw)
        outages[:, :, place, 0] = after = np.maximum(covered, outage.after * down)
        outages[:, :, place, 1] = covered = np.maximum(after, (outage.until or _NEVER) * down)
    return outages


@inlined
def is_down(outages: Records, now: float) -> bool:
    """Of one node's outages. Kernels and plain Python both call this."""
    down = False
    for outage in outages:
        down |= outage[0] <= now < outage[1]
    return down


@helper
def _ticks(pace: Record, rounds: int) -> int:
    """floor(rounds * rate), exactly. The products overflow, but their difference is small."""
    guess = int(rounds * (pace.numerator / pace.denominator))
    whole, part = np.uint64(rounds) * np.uint64(pace.numerator), np.uint64(guess)
    return int(guess + np.int64(whole - part * np.uint64(pace.denominator)) // pace.denominator)


@helper
def _wakes_by_chance(pace: Record, outages: Array, now: int) -> bool:
    if now & 0xFFFFF == 0xFFFFF:
        heed_signals()
    return bool(pace.low <= uniform_at(pace.salt, now) < pace.high and not is_down(outages, now))


@helper
def _count(pace: Record, outages: Array, start: int, stop: int) -> int:
    if not pace.denominator:
        count = 0
        for now in range(start, stop):
            count += _wakes_by_chance(pace, outages, now)
        return count
    count = _ticks(pace, stop) - _ticks(pace, start)
    for outage in outages:
        after, until = max(start, outage[0]), min(stop, outage[1])
        if after < until:
            count -= _ticks(pace, until) - _ticks(pace, after)
    return count


@helper
def _wait(pace: Record, outages: Array, start: int, rounds: int, limit: int) -> int:
    now = min(start, limit)
    if not pace.denominator:
        while rounds > 0 and now < limit:
            rounds -= _wakes_by_chance(pace, outages, now)
            now += 1
        return now
    while now < limit:
        middle = (now + limit) // 2
        if _count(pace, outages, start, middle) >= rounds:
            limit = middle
        else:
            now = middle + 1
    return now


@kernel
def _count_all(stops: Array, paces: Records, outages: Array, starts: Array) -> None:
    for here in np.ndindex(stops.shape):
        stops[here] = _count(paces[here], outages[here], int(starts[here]), int(stops[here]))


@kernel
def _wait_all(times: Array, paces: Records, outages: Array, rounds: Array, limit: int) -> None:
    for here in np.ndindex(times.shape):
        times[here] = _wait(paces[here], outages[here], int(times[here]), int(rounds[here]), limit)


@kernel
def _count_one(paces: Records, outages: Array, start: int, stop: int) -> int:
    return _count(paces[0, 0], outages[0, 0], start, stop)


@kernel
def _wait_one(paces: Records, outages: Array, start: int, rounds: int, limit: int) -> int:
    return _wait(paces[0, 0], outages[0, 0], start, rounds, limit)
