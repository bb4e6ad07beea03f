"""Thompson sampling that holds each arm it draws, so that the arm stays warm."""

import math
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from distbandit.algorithms.costs import DRAW, LEAP, STEP
from distbandit.algorithms.nodes import learn
from distbandit.algorithms.pooled.nodes import Compiled, Players, Rule, choices
from distbandit.algorithms.pooled.posterior import Posterior, begin, draw_arm, new_posterior, update
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Records, kernel
from distbandit.bandit.pulls import World, enter, hold, leave, now
from distbandit.bandit.streams import REWARDS, Key
from distbandit.experiment.algorithms import Sync
from distbandit.experiment.base import Count, OrNone, Positive

_HOLD = np.dtype([("arm", "i8"), ("owed", "i8")])  # rewards still to accrue
_LONGEST_HOLD = 2.0**62


class HeldThompson(Compiled):
    """Thompson sampling that holds each drawn arm for max(min_hold, hold * n / M) rewards."""

    name: Literal["held_thompson"] = "held_thompson"
    sync: OrNone[Sync] = Field(default_factory=lambda: Sync(first=50, ratio=4))
    """When nodes pool their samples."""
    hold: Positive = 0.25
    """The share of an arm's samples that all nodes together add in one hold each."""
    min_hold: Count = 4
    """The fewest rewards in a hold."""
    needs_horizon = False

    def rule(self, problem: Problem, players: Players) -> Rule:
        current, share = np.zeros((players.runs, players.nodes), _HOLD), self.hold / players.sharers
        holds = _Holds(new_posterior(problem), share, self.min_hold, current)
        return Rule(_play_held, holds, current["owed"])

    def seconds(self, problem: Problem, syncs: int, leaps: bool) -> float:
        per_arm = problem.nodes / self.hold * math.log(problem.horizon + 1)
        holds = min(problem.horizon / self.min_hold, 2 * problem.arms + 3 * per_arm)
        return holds * (problem.arms * DRAW + LEAP) + (0 if leaps else problem.horizon * STEP)


class _Holds(NamedTuple):
    posterior: Posterior
    share: float  # of an arm's samples
    least: int
    current: Records  # [runs, nodes]: a hold goes on after a sync


@kernel
def _play_held(
    world: World, key: Key, slots: Records, allowed: Array, stops: Array, holds: _Holds
) -> None:
    posterior = holds.posterior
    for run, node in np.ndindex(slots.shape[:2]):
        among = allowed[choices(allowed, run, node)]
        bandit = enter(world, key, run, node, REWARDS)
        begin(posterior, slots[run, node], among, key, run, node)
        held, since, may_stay = holds.current[run, node], now(bandit), False
        for arm in among:
            may_stay |= arm == held.arm
        held.owed *= may_stay
        while now(bandit) < stops[run, node]:
            if held.owed == 0:
                arm = draw_arm(posterior, slots[run, node], among)
                if arm != held.arm:
                    held.arm, since = arm, now(bandit)
                wanted = min(slots[run, node, arm].count * holds.share, _LONGEST_HOLD)
                held.owed = max(holds.least, math.ceil(wanted))
            slot, until = (
                slots[run, node, held.arm],
                min(now(bandit) + held.owed, int(stops[run, node])),
            )
            slot.plays += until - now(bandit)
            count, total = hold(bandit, held.arm, until, since)
            learn(slot, count, total)
            update(posterior, slot)
            held.owed -= count
        leave(bandit)
