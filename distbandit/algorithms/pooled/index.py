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
from distbandit.bandit.pulls import (
    Bandit,
    World,
    can_leap,
    enter,
    hold_while_ahead,
    leave,
    now,
    pull,
)
from distbandit.bandit.streams import REWARDS, Key
from distbandit.experiment.algorithms import MOSS, UCB1

_LINE = np.dtype([("base", "f8"), ("width", "f8")])
_ESTABLISHED = 1024  # With fewer samples, a lead is too short to be worth riding.


class _Index(NamedTuple):
    moss: bool
    pulls_per_arm: float  # T / K
    scale: float
    start: int
    sharers: int
    counts_misses: bool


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
        )
        _play_index(world, key, self.slots, stops, index, np.zeros(problem.arms, _LINE))


@kernel
def _play_index(
    world: World, key: Key, slots: Records, stops: Array, index: _Index, lines: Records
) -> None:
    for run, node in np.ndindex(slots.shape[:2]):
        bandit = enter(world, key, run, node, REWARDS)
        for slot in slots[run, node]:
            _score(index, slot, lines[slot.arm])
        _play_node(bandit, slots[run, node], int(stops[run]), index, lines)
        leave(bandit)


@inlined
def _bonus(index: _Index, count: int) -> tuple[float, float]:
    """What is added to the mean: a fixed part, and a part for each unit of boost."""
    if not index.moss:
        return 0.0, index.scale / math.sqrt(count)
    if count >= index.pulls_per_arm:
        return 0.0, 0.0
    return index.scale * math.sqrt(math.log(index.pulls_per_arm / count) / count), 0.0


@inlined
def _score(index: _Index, slot: Record, line: Record) -> None:
    line.base, line.width = np.inf, 0.0
    if slot.count:
        fixed, line.width = _bonus(index, slot.count)
        line.base = slot.total / slot.count + fixed


@inlined
def _play_node(bandit: Bandit, slots: Records, stop: int, index: _Index, lines: Records) -> None:
    """Score all arms once, then play the leader for as long as no other can have passed it."""
    stretch = 1
    while now(bandit) < stop:
        since, t = now(bandit), now(bandit) + 1 - index.start
        until, boost, later = stop, 0.0, 0.0
        if not index.moss:
            until = min(stop, since + stretch)
            boost = math.sqrt(2 * math.log(index.sharers * t))
            later = boost + (stretch - 1) / (t * max(boost, 1))  # Its tangent lies above it.
        arm, ceiling = _leader(lines, boost, later)
        slot, line = slots[arm], lines[arm]
        # Where another arm is about to pass, look less far ahead.
        close = line.base + line.width * boost <= ceiling
        stretch = 1 + stretch // 4 if close else min(2 * stretch, 8 + t // 1024)
        while True:
            accrued, reward = pull(bandit, arm)
            learn(slot, accrued | index.counts_misses, reward)
            if slot.count >= _ESTABLISHED and not close and can_leap(bandit, 1, since):
                _ride_lead(bandit, slot, until, since, index, boost, ceiling)
            _score(index, slot, line)
            if now(bandit) == until or line.base + line.width * boost <= ceiling:
                break


@inlined
def _leader(lines: Records, boost: float, later: float) -> tuple[int, float]:
    """The arm with the best index, the lowest on a tie, and the most that another has later."""
    leader, best, top, second = 0, -np.inf, -np.inf, -np.inf
    for arm, line in enumerate(lines):
        score, reach = line.base + line.width * boost, line.base + line.width * later
        leader = arm if score > best else leader
        best = max(best, score)
        second = max(second, min(top, reach))
        top = max(top, reach)
    return leader, second if lines[leader].base + lines[leader].width * later == top else top


@inlined
def _ride_lead(
    bandit: Bandit, slot: Record, until: int, since: int, index: _Index, boost: float, bar: float
) -> None:
    """Pull while the mean, with the least bonus that it will have meanwhile, is above `bar`."""
    most = min(until - now(bandit), slot.count // 64)
    fixed, width = _bonus(index, slot.count + most)
    toll = max(bar - fixed - width * boost, slot.total / slot.count - index.scale)  # Finite.
    toll += 1e-12 * (abs(toll) + index.scale)  # A tie is left to the exact comparison.
    lead = slot.total - slot.count * toll
    if lead > 0:
        count, total = hold_while_ahead(bandit, slot.arm, most, since, lead, toll)
        learn(slot, count, total)
