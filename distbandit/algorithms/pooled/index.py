"""Index policies. An index is base + width * boost(t), and only a pull changes base or width.

UCB1 (Auer, Cesa-Bianchi and Fischer, 2002): mean + sqrt(2 ln t / n).
MOSS (Audibert and Bubeck, 2009): mean + sqrt(max(0, ln(T / (K n))) / n).
"""

import math
from typing import NamedTuple

import numpy as np

from distbandit.algorithms.nodes import learn
from distbandit.algorithms.pooled.nodes import PooledNodes
from distbandit.bandit.compiled import Array, Record, Records, inlined, kernel
from distbandit.bandit.pulls import Bandit, World, enter, leave, now, pull
from distbandit.bandit.streams import REWARDS, Key
from distbandit.experiment.algorithms import MOSS, UCB1


class _Index(NamedTuple):
    moss: bool
    pulls_per_arm: float  # T / K
    scale: float
    start: int
    sharers: int
    counts_misses: bool
    bases: Array  # [K]
    widths: Array


class IndexNodes(PooledNodes[UCB1 | MOSS]):
    def play_until(self, world: World, key: Key, stops: Array) -> None:
        problem = self.problem
        index = _Index(
            moss=isinstance(self.settings, MOSS),
            pulls_per_arm=self.sharers * problem.horizon / problem.arms,
            scale=problem.scale,
            start=problem.start,
            sharers=self.sharers,
            counts_misses=self.settings.on_miss == "zero",
            bases=np.empty(problem.arms),
            widths=np.empty(problem.arms),
        )
        _play_index(world, key, self.slots, stops, index)


@kernel
def _play_index(world: World, key: Key, slots: Records, stops: Array, index: _Index) -> None:
    for run, node in np.ndindex(slots.shape[:2]):
        bandit = enter(world, key, run, node, REWARDS)
        for slot in slots[run, node]:
            _score(index, slot)
        while now(bandit) < stops[run]:
            stretch = 1 + (now(bandit) - index.start) // 1024
            _play_stretch(
                bandit, slots[run, node], min(int(stops[run]), now(bandit) + stretch), index
            )
        leave(bandit)


@inlined
def _score(index: _Index, slot: Record) -> tuple[float, float]:
    base, width = np.inf, 0.0
    if slot.count:
        base = slot.total / slot.count
        if not index.moss:
            width = index.scale / math.sqrt(slot.count)
        elif slot.count < index.pulls_per_arm:
            base += index.scale * math.sqrt(math.log(index.pulls_per_arm / slot.count) / slot.count)
    index.bases[slot.arm], index.widths[slot.arm] = base, width
    return base, width


@inlined
def _boost(index: _Index, t: int) -> float:
    return math.sqrt(2 * math.log(index.sharers * (t - index.start)))


@inlined
def _play_stretch(bandit: Bandit, slots: Records, until: int, index: _Index) -> None:
    """Over a few rounds the boost hardly grows, so the leader is known without scoring the rest."""
    highest = _boost(index, until)
    while now(bandit) < until:
        boost = _boost(index, now(bandit) + 1)
        leader, ceiling = _leader(index, boost, highest)
        slot = slots[leader]
        while True:
            accrued, reward = pull(bandit, leader)
            learn(slot, accrued | index.counts_misses, reward)
            base, width = _score(index, slot)
            if now(bandit) == until or base + width * boost <= ceiling:
                break


@inlined
def _leader(index: _Index, boost: float, highest: float) -> tuple[int, float]:
    """The arm with the best index, the lowest on a tie, and the most that another can reach."""
    leader, best, ceiling = 0, -np.inf, -np.inf
    for arm in range(len(index.bases)):
        score = index.bases[arm] + index.widths[arm] * boost
        if score > best:
            leader, best = arm, score
    for arm in range(len(index.bases)):
        if arm != leader:
            ceiling = max(ceiling, index.bases[arm] + index.widths[arm] * highest)
    return leader, ceiling
