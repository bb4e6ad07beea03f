"""KL-UCB (Garivier and Cappé, 2011): the largest q with n KL(mean, q) <= ln t."""

from typing import Literal, NamedTuple

import numpy as np

from distbandit.algorithms.confidence import Confidence, exploration_level, is_below, upper_bound
from distbandit.algorithms.costs import SCORE, STEP
from distbandit.algorithms.nodes import learn
from distbandit.algorithms.pooled.nodes import Players, Rule, Scoring, choices, start_of
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Record, Records, heed_signals, helper, kernel
from distbandit.bandit.pulls import Bandit, World, enter, leave, now, pull
from distbandit.bandit.streams import REWARDS, Key


class _KL(NamedTuple):
    bounded: bool  # For Gaussian rewards KL is a square.
    scale: float
    inflated: bool
    starts: Array
    sharers: int
    counts_misses: bool
    reaches: Array  # for each arm to choose among: the most that its index is within the stretch


def kl_rule(problem: Problem, players: Players, inflated: bool, counts_misses: bool) -> Rule:
    bounded, reaches = problem.kind != "gaussian", np.zeros(problem.arms)
    state = (
        bounded,
        problem.scale,
        inflated,
        players.starts,
        players.sharers,
        counts_misses,
        reaches,
    )
    return Rule(_play_kl, _KL(*state))


class KLUCB(Scoring):
    """KL-UCB: the largest q with n KL(mean, q) <= ln t."""

    name: Literal["kl_ucb"] = "kl_ucb"
    needs_horizon = False

    def rule(self, problem: Problem, players: Players) -> Rule:
        return kl_rule(problem, players, inflated=False, counts_misses=self.on_miss == "zero")

    def seconds(self, problem: Problem, syncs: int, leaps: bool) -> float:
        return (
            problem.horizon * (3 * STEP + problem.arms * SCORE) + syncs * problem.arms * 30 * STEP
        )


@kernel
def _play_kl(world: World, key: Key, slots: Records, allowed: Array, stops: Array, kl: _KL) -> None:
    for run, node in np.ndindex(slots.shape[:2]):
        among = allowed[choices(allowed, run, node)]
        bandit, start = enter(world, key, run, node, REWARDS), start_of(kl.starts, run, node)
        while now(bandit) < stops[run, node]:
            until = min(int(stops[run, node]), now(bandit) + 1 + (now(bandit) - start) // 16)
            _play_stretch(bandit, slots[run, node], among, start, until, kl)
        leave(bandit)


@helper
def _play_stretch(
    bandit: Bandit, slots: Records, among: Array, start: int, until: int, kl: _KL
) -> None:
    """An index is costly, so it is worked out only where its bound for the stretch leaves doubt."""
    last, reaches = _confidence(kl, until - start), kl.reaches[: len(among)]
    for place, arm in enumerate(among):
        reaches[place] = _index(last, slots[arm])
    while now(bandit) < until:
        heed_signals()
        since, current = now(bandit), _confidence(kl, now(bandit) + 1 - start)
        leader = _leader(current, slots, among, reaches)
        slot, reaches[leader] = slots[among[leader]], -np.inf
        ceiling = reaches[_highest(reaches)]
        while True:
            accrued, reward = pull(bandit, slot.arm)
            learn(slot, accrued | kl.counts_misses, reward)
            # The nudge leaves a near tie to the exact comparison.
            bar = ceiling + 1e-9 * kl.scale + 1e-15 * abs(ceiling)
            caught = ceiling == np.inf or is_below(current, slot.total, slot.count, bar)
            if now(bandit) == until or caught or (kl.bounded and bar >= 1):
                break
        slot.plays += now(bandit) - since
        reaches[leader] = _index(last, slot)


@helper
def _leader(confidence: Confidence, slots: Records, among: Array, reaches: Array) -> int:
    """The place of the best index, the lowest on a tie."""
    leader = _highest(reaches)
    likeliest, best = leader, _index(confidence, slots[among[leader]])
    for place, reach in enumerate(reaches):
        if place != likeliest and (reach > best or (reach == best and place < leader)):
            index = _index(confidence, slots[among[place]])
            if index > best or (index == best and place < leader):
                leader, best = place, index
    return leader


@helper
def _highest(values: Array) -> int:
    highest = 0
    for place, value in enumerate(values):
        highest = place if value > values[highest] else highest
    return highest


@helper
def _confidence(kl: _KL, t: int) -> Confidence:
    level = exploration_level(kl.sharers * t, kl.inflated)
    return Confidence(level / 2, kl.scale, kl.bounded)


@helper
def _index(confidence: Confidence, slot: Record) -> float:
    return upper_bound(confidence, slot.total / slot.count, slot.count) if slot.count else np.inf
