"""Thompson sampling (Thompson, 1933), and the variant that holds each arm it draws."""

import math
from typing import NamedTuple

import numpy as np

from distbandit.algorithms.nodes import learn
from distbandit.algorithms.pooled.nodes import PooledNodes
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Record, Records, helper, kernel
from distbandit.bandit.pulls import World, enter, hold, leave, now, pull
from distbandit.bandit.samplers import beta, normal
from distbandit.bandit.streams import POLICY, REWARDS, Key, new_streams, open_stream
from distbandit.experiment.algorithms import HeldThompson, Thompson

_HOLD = np.dtype([("arm", "i8"), ("owed", "i8")])  # rewards still to accrue
_LONGEST_HOLD = 2.0**62


class _Posterior(NamedTuple):
    sd: float  # of Gaussian rewards, and otherwise 0
    streams: Records


def _posterior(problem: Problem) -> _Posterior:
    return _Posterior(problem.scale / 2 if problem.kind == "gaussian" else 0.0, new_streams())


@helper
def _draw_arm(slots: Records, sd: float, stream: Record) -> int:
    """The arm with the best draw from Beta(1 + sum, 1 + n - sum), or Normal(mean, sd² / n)."""
    best_arm, best = 0, -np.inf
    for slot in slots:
        if sd == 0:
            draw = beta(stream, 1 + slot.total, 1 + slot.count - slot.total)
        elif slot.count:
            draw = slot.total / slot.count + sd / math.sqrt(slot.count) * normal(stream)
        else:  # A flat prior has no draw, so such an arm goes first.
            return int(slot.arm)
        if draw > best:
            best_arm, best = slot.arm, draw
    return best_arm


class ThompsonNodes(PooledNodes[Thompson]):
    def play_until(self, world: World, key: Key, stops: Array) -> None:
        counts_misses = self.settings.on_miss == "zero"
        _play_thompson(world, key, self.slots, stops, _posterior(self.problem), counts_misses)


@kernel
def _play_thompson(
    world: World, key: Key, slots: Records, stops: Array, posterior: _Posterior, counts_misses: bool
) -> None:
    for run, node in np.ndindex(slots.shape[:2]):
        bandit = enter(world, key, run, node, REWARDS)
        stream = open_stream(posterior.streams, key, run, node, POLICY)
        while now(bandit) < stops[run]:
            arm = _draw_arm(slots[run, node], posterior.sd, stream)
            accrued, reward = pull(bandit, arm)
            learn(slots[run, node, arm], accrued | counts_misses, reward)
        leave(bandit)


class _Holds(NamedTuple):
    share: float  # of an arm's samples
    least: int
    current: Records  # [runs, nodes]: a hold goes on after a sync


class HeldThompsonNodes(PooledNodes[HeldThompson]):
    def __init__(self, settings: HeldThompson, problem: Problem, runs: int, nodes: int) -> None:
        super().__init__(settings, problem, runs, nodes)
        current = np.zeros((runs, nodes), _HOLD)
        self._holds = _Holds(settings.hold / self.sharers, settings.min_hold, current)

    def play_until(self, world: World, key: Key, stops: Array) -> None:
        _play_held(world, key, self.slots, stops, _posterior(self.problem), self._holds)


@kernel
def _play_held(
    world: World, key: Key, slots: Records, stops: Array, posterior: _Posterior, holds: _Holds
) -> None:
    for run, node in np.ndindex(slots.shape[:2]):
        bandit = enter(world, key, run, node, REWARDS)
        stream = open_stream(posterior.streams, key, run, node, POLICY)
        held, since = holds.current[run, node], now(bandit)
        while now(bandit) < stops[run]:
            if held.owed == 0:
                arm = _draw_arm(slots[run, node], posterior.sd, stream)
                if arm != held.arm:
                    held.arm, since = arm, now(bandit)
                wanted = min(slots[run, node, arm].count * holds.share, _LONGEST_HOLD)
                held.owed = max(holds.least, math.ceil(wanted))
            until = min(now(bandit) + held.owed, int(stops[run]))
            count, total = hold(bandit, held.arm, until, since)
            learn(slots[run, node, held.arm], count, total)
            held.owed -= count
        leave(bandit)
