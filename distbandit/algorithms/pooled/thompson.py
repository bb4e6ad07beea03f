"""Thompson sampling (Thompson, 1933), and the variant that holds each arm it draws."""

import math
from typing import NamedTuple

import numpy as np

from distbandit.algorithms.nodes import learn
from distbandit.algorithms.pooled.nodes import PooledNodes
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Record, Records, helper, kernel
from distbandit.bandit.pulls import World, enter, hold, leave, now, pull
from distbandit.bandit.samplers import gamma, gamma_constants, normal
from distbandit.bandit.streams import POLICY, REWARDS, Key, new_streams, open_stream
from distbandit.experiment.algorithms import HeldThompson, Thompson

_HOLD = np.dtype([("arm", "i8"), ("owed", "i8")])  # rewards still to accrue
_LONGEST_HOLD = 2.0**62


# Beta(a, b) is x / (x + y), where x is Gamma(a) and y is Gamma(b).
_BETA = np.dtype([("d_ones", "f8"), ("c_ones", "f8"), ("d_zeros", "f8"), ("c_zeros", "f8")])


class _Posterior(NamedTuple):
    sd: float  # of Gaussian rewards, and otherwise 0
    betas: Records  # [K], for the node that is playing
    streams: Records


def _posterior(problem: Problem) -> _Posterior:
    sd = problem.scale / 2 if problem.kind == "gaussian" else 0.0
    return _Posterior(sd, np.zeros(problem.arms, _BETA), new_streams())


@helper
def _update(posterior: _Posterior, slot: Record) -> None:
    if posterior.sd == 0:
        beta = posterior.betas[slot.arm]
        beta.d_ones, beta.c_ones = gamma_constants(1 + slot.total)
        beta.d_zeros, beta.c_zeros = gamma_constants(1 + slot.count - slot.total)


@helper
def _begin(posterior: _Posterior, slots: Records, key: Key, run: int, node: int) -> None:
    open_stream(posterior.streams, key, run, node, POLICY)
    for slot in slots:
        _update(posterior, slot)


@helper
def _draw_arm(posterior: _Posterior, slots: Records) -> int:
    """The arm with the best draw from Beta(1 + sum, 1 + n - sum), or Normal(mean, sd² / n)."""
    stream, best_arm, best = posterior.streams[0], 0, -np.inf
    for arm, beta in enumerate(posterior.betas):
        if posterior.sd == 0:  # The odds x / y put the arms in the same order.
            ones = gamma(stream, beta.d_ones, beta.c_ones)
            draw = ones / gamma(stream, beta.d_zeros, beta.c_zeros)
        elif slots[arm].count:
            count = slots[arm].count
            draw = slots[arm].total / count + posterior.sd / math.sqrt(count) * normal(stream)
        else:  # A flat prior has no draw, so such an arm goes first.
            return arm
        best_arm = arm if draw > best else best_arm
        best = max(best, draw)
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
        _begin(posterior, slots[run, node], key, run, node)
        while now(bandit) < stops[run]:
            arm = _draw_arm(posterior, slots[run, node])
            accrued, reward = pull(bandit, arm)
            learn(slots[run, node, arm], accrued | counts_misses, reward)
            _update(posterior, slots[run, node, arm])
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
        _begin(posterior, slots[run, node], key, run, node)
        held, since = holds.current[run, node], now(bandit)
        while now(bandit) < stops[run]:
            if held.owed == 0:
                arm = _draw_arm(posterior, slots[run, node])
                if arm != held.arm:
                    held.arm, since = arm, now(bandit)
                wanted = min(slots[run, node, arm].count * holds.share, _LONGEST_HOLD)
                held.owed = max(holds.least, math.ceil(wanted))
            until = min(now(bandit) + held.owed, int(stops[run]))
            count, total = hold(bandit, held.arm, until, since)
            learn(slots[run, node, held.arm], count, total)
            _update(posterior, slots[run, node, held.arm])
            held.owed -= count
        leave(bandit)
