"""Index policies. An index is base + width * boost(t), and only a pull changes base or width.

UCB1 (Auer, Cesa-Bianchi and Fischer, 2002): mean + sqrt(2 ln t / n).
MOSS (Audibert and Bubeck, 2009): mean + sqrt(max(0, ln(T / (K n))) / n).
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from distbandit.algorithms.confidence import exploration_level
from distbandit.algorithms.costs import SCORE, STEP
from distbandit.algorithms.nodes import learn
from distbandit.algorithms.pooled.nodes import Players, Rule, Scoring, choices, start_of
from distbandit.algorithms.pooled.tournament import champion, hold_tournament, new_tournament
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Record, Records, heed_signals, helper, inlined, kernel
from distbandit.bandit.pulls import (
    Bandit,
    World,
    can_leap,
    enter,
    hold_while_ahead,
    leave,
    may_leap,
    now,
    pull,
)
from distbandit.bandit.streams import REWARDS, Key

_LINE = np.dtype([("base", "f8"), ("width", "f8")])
_LONGEST_RIDE = 2**27  # Ctrl-C waits for its end.
_MOST_SCANNED = 64  # With more arms, a tournament finds the leader sooner than a scan.
_ESTABLISHED = 1024  # With fewer samples, a lead is too short to be worth riding.


class _Index(NamedTuple):
    moss: bool
    alpha: float
    inflated: bool
    pulls_per_arm: float  # T / K
    scale: float
    starts: Array
    sharers: int
    counts_misses: bool
    lines: Records  # for the arms that the playing node chooses among
    matches: Records


def index_rule(
    problem: Problem,
    players: Players,
    *,
    moss: bool = False,
    alpha: float = 2.0,
    inflated: bool = False,
    counts_misses: bool = False,
) -> Rule:
    index = _Index(
        moss=moss,
        alpha=float(alpha),
        inflated=inflated,
        pulls_per_arm=players.sharers * problem.horizon / problem.arms,
        scale=problem.scale,
        starts=players.starts,
        sharers=players.sharers,
        counts_misses=counts_misses,
        lines=np.zeros(problem.arms, _LINE),
        matches=new_tournament(problem.arms),
    )
    return Rule(_play_index, index)


class _IndexPolicy(Scoring):
    def rule(self, problem: Problem, players: Players) -> Rule:
        zeros = self.on_miss == "zero"
        return index_rule(problem, players, moss=isinstance(self, MOSS), counts_misses=zeros)

    def seconds(self, problem: Problem, syncs: int, leaps: bool) -> float:
        scanned = min(problem.arms, 8 * _MOST_SCANNED) if leaps else problem.arms
        return problem.horizon * (STEP + scanned * SCORE / 4)


class UCB1(_IndexPolicy):
    """UCB1: mean + sqrt(2 ln t / n)."""

    name: Literal["ucb1"] = "ucb1"
    needs_horizon = False


class MOSS(_IndexPolicy):
    """MOSS: mean + sqrt(max(0, ln(T / (K n))) / n)."""

    name: Literal["moss"] = "moss"


@kernel
def _play_index(
    world: World, key: Key, slots: Records, allowed: Array, stops: Array, index: _Index
) -> None:
    for run, node in np.ndindex(slots.shape[:2]):
        among = allowed[choices(allowed, run, node)]
        bandit = enter(world, key, run, node, REWARDS)
        for place, arm in enumerate(among):
            _score(index, slots[run, node, arm], index.lines[place])
        start, stop = start_of(index.starts, run, node), int(stops[run, node])
        if may_leap(bandit) and len(among) > _MOST_SCANNED and stop - now(bandit) > 8:
            _play_many(bandit, slots[run, node], among, start, stop, index)
        else:
            _play_node(bandit, slots[run, node], among, start, stop, index, False)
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


@helper
def _play_many(
    bandit: Bandit, slots: Records, among: Array, start: int, stop: int, index: _Index
) -> None:
    hold_tournament(
        index.matches, index.lines[: len(among)], _boost(index, now(bandit) + 1 - start)
    )
    _play_node(bandit, slots, among, start, stop, index, True)


@inlined
def _boost(index: _Index, t: int) -> float:
    if index.moss:
        return 0.0
    level = exploration_level(index.sharers * t, index.inflated)
    return math.sqrt(index.alpha * level)


@inlined
def _play_node(
    bandit: Bandit,
    slots: Records,
    among: Array,
    start: int,
    stop: int,
    index: _Index,
    by_tournament: bool,
) -> None:
    """Find the leader, then play it for as long as no other can have passed it."""
    stretch, place, lines = 1, 0, index.lines[: len(among)]
    slope = index.alpha / 2 * (3 if index.inflated else 1)  # The level grows by 1/t, or under 3/t.
    while now(bandit) < stop:
        since, t = now(bandit), now(bandit) + 1 - start
        until, boost, later = stop, 0.0, 0.0
        if not index.moss:
            until = min(stop, since + stretch)
            boost = _boost(index, t)
            later = boost + slope * (stretch - 1) / (t * max(boost, 1e-30))  # A tangent, above it.
        if by_tournament:
            place, ceiling = champion(index.matches, place, lines[place], boost, later)
        else:
            if len(lines) > 256:
                heed_signals()
            place, ceiling = _leader(lines, boost, later)
        arm, line = among[place], lines[place]
        slot = slots[arm]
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
        slot.plays += now(bandit) - since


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
    most = min(until - now(bandit), slot.count // 64, _LONGEST_RIDE)
    fixed, width = _bonus(index, slot.count + most)
    toll = max(bar - fixed - width * boost, slot.total / slot.count - index.scale)  # Finite.
    toll += 1e-12 * (abs(toll) + index.scale)  # A tie is left to the exact comparison.
    lead = slot.total - slot.count * toll
    if lead > 0:
        count, total = hold_while_ahead(bandit, slot.arm, most, since, lead, toll)
        learn(slot, count, total)
