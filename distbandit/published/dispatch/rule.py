"""Which job the estimates call for. It is compiled, as it runs for every report."""

import math
from typing import NamedTuple

import numpy as np

from distbandit import Hub, Node
from distbandit.bandit.compiled import Array, direct, helper, kernel

# Tuned together on the problems of experiments/tradeoffs/family.py.
_EVIDENCE = 1.2  # the weight of N KL in an arm's index
_SQUARE, _SETTLED = 0.25, 40  # and of its square, once N times the variance is past this
_PRIOR_PULLS, _PRIOR_WINS = 1.2, 0.5  # A mean is drawn towards that of all arms.
_CAUTION = 0.65  # The leader has the best mean less this many standard errors.
_STICKINESS = 1.6  # the weight of the rewards that a change of arm loses
_CROWDING = 0.6  # the weight of jobs under way
_SO_FAR, _TO_COME = 3, 1.4  # Exploring is paid for by the leader's pulls, and by those left.
_LEAST, _LEAST_PER_MISS, _LEAST_WINS = 2.5, 0.375, 0.3  # of a job's rewards
_GROWTH, _STRIDE = 0.45, 0.35  # of a challenger's jobs
_TRUST, _BOOST = 0.35, 1.65  # The leader's jobs grow with the evidence against all others.


class _Known(NamedTuple):
    counts: Array
    totals: Array
    pending: Array  # rewards of the jobs under way
    means: Array
    variance: float  # of Gaussian rewards, and otherwise 0
    d_max: int
    first_rewards: int


def first_rewards(me: Node | Hub) -> int:
    """Of a job, while nothing is known."""
    return 1 << round(math.log2(_LEAST + _LEAST_PER_MISS * me.d_max))


class Estimates:
    """What is known of some arms, by the coordinator or by a node for itself."""

    def __init__(self, me: Node | Hub, arms: int) -> None:
        self.counts, self.totals, self.pending, self.means = np.zeros((4, arms))
        arrays = self.counts, self.totals, self.pending, self.means
        variance = (me.scale / 2) ** 2 if me.kind == "gaussian" else 0.0
        self._known = _Known(*arrays, variance, me.d_max, first_rewards(me))
        self._assess = direct(_assess, self._known)
        self._next_job = direct(_next_job, self._known, 0, 0, 0.0, 0.0)

    def assess(self) -> int:
        """Bring `means` up to date, and return the leader."""
        return self._assess(self._known)

    def next_job(self, leader: int, warm: int, rounds: float, workers: float) -> tuple[int, int]:
        """An arm and a size, for a node that is on the arm `warm` and has that many rounds left.

        The whole fleet pulls as much as `workers` such nodes.
        """
        return self._next_job(self._known, leader, warm, rounds, workers)


@kernel
def _assess(known: _Known) -> int:
    wins, pulls, leader, best = 0.5, 1.0, 0, -np.inf
    for arm, count in enumerate(known.counts):
        wins, pulls = wins + known.totals[arm], pulls + count
    usual = min(wins / pulls, 0.5)
    weight = _PRIOR_PULLS + _PRIOR_WINS / usual
    for arm, count in enumerate(known.counts):
        mean = (known.totals[arm] + weight * usual) / (count + weight)
        if known.variance:
            mean = known.totals[arm] / max(count, 1)
        known.means[arm] = mean
        floor = mean - _CAUTION * math.sqrt(_variance(known, mean) / (count + 1))
        if count and floor > best:
            leader, best = arm, floor
    return leader


@kernel
def _next_job(
    known: _Known, leader: int, warm: int, rounds: float, workers: float
) -> tuple[int, int]:
    top = known.means[leader]
    # What a change of arm loses, in standard deviations of one reward.
    miss = known.d_max * max(top, 0) / math.sqrt(_variance(known, top))
    rival, least, weakest = leader, np.inf, np.inf
    for arm in range(len(known.counts)):
        if arm != leader:
            gap = _divergence(known, arm, top)
            index = _index(known, arm, gap, top) + _switch(known, arm, warm, miss)
            weakest = min(weakest, known.counts[arm] * gap)
            if index < least:
                rival, least = arm, index
    worth, led = math.log(_TO_COME * workers * rounds), _samples(known, leader) + 1
    level = min(math.log(_SO_FAR * led), worth) + _switch(known, leader, warm, miss)
    if known.counts[leader] == 0:
        return rival, _size(known.first_rewards, rounds)
    fewest = max(_LEAST + _LEAST_PER_MISS * miss, 0 if known.variance else _LEAST_WINS / top)
    if least < level:
        enough = _STRIDE * (level - least + 0.5) / _divergence(known, rival, top)  # to settle it
        rewards = min(_GROWTH * _samples(known, rival) / math.sqrt(workers), enough)
        return rival, _size(max(rewards, fewest), rounds)
    boost = min(math.exp(_TRUST * weakest), _BOOST) * (_BOOST if least > worth else 1)
    return leader, _size(max(boost * led / workers, fewest), rounds)


@helper
def _index(known: _Known, arm: int, gap: float, top: float) -> float:
    """The less it is, the more the arm deserves a job."""
    samples = _samples(known, arm)
    evidence, spread = samples * gap, samples * (0.25 if known.variance else top * (1 - top))
    weight = _EVIDENCE + _SQUARE * evidence * spread / (spread + _SETTLED)
    crowding = _CROWDING * math.log1p(known.pending[arm] / (known.counts[arm] + 1))
    return weight * evidence + math.log(samples + 0.3) + crowding


@helper
def _switch(known: _Known, arm: int, warm: int, miss: float) -> float:
    if arm == warm or miss == 0:
        return 0.0
    return _STICKINESS * math.log1p(miss / math.sqrt(_samples(known, arm) + 1))


@helper
def _divergence(known: _Known, arm: int, top: float) -> float:
    """KL from the arm's mean to a better one."""
    mean = float(known.means[arm])
    if known.counts[arm] == 0 or mean >= top:
        return 0.0
    if known.variance:
        return (top - mean) ** 2 / (2 * known.variance)
    return max(0.0, mean * math.log(mean / top) + (1 - mean) * math.log((1 - mean) / (1 - top)))


@helper
def _variance(known: _Known, mean: float) -> float:
    return known.variance if known.variance else mean * (1 - mean)


@helper
def _samples(known: _Known, arm: int) -> float:
    return float(known.counts[arm] + known.pending[arm])


@helper
def _size(rewards: float, rounds: float) -> int:
    return 1 + round(math.log2(max(1, min(rewards, 2 * rounds))))
