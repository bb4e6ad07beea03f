"""Thompson sampling (Thompson, 1933)."""

from typing import Literal, NamedTuple

import numpy as np

from distbandit.algorithms.costs import DRAW, STEP
from distbandit.algorithms.nodes import learn
from distbandit.algorithms.pooled.nodes import Players, Rule, Scoring
from distbandit.algorithms.pooled.posterior import Posterior, begin, draw_arm, new_posterior, update
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Records, kernel
from distbandit.bandit.pulls import World, enter, leave, now, pull
from distbandit.bandit.streams import REWARDS, Key


class Thompson(Scoring):
    """Thompson sampling."""

    name: Literal["thompson"] = "thompson"
    needs_horizon = False

    def rule(self, problem: Problem, players: Players) -> Rule:
        return Rule(_play_thompson, _Sampling(new_posterior(problem), self.on_miss == "zero"))

    def seconds(self, problem: Problem, syncs: int, leaps: bool) -> float:
        return problem.horizon * (STEP + problem.arms * DRAW)


class _Sampling(NamedTuple):
    posterior: Posterior
    counts_misses: bool


@kernel
def _play_thompson(
    world: World, key: Key, slots: Records, among: Array, stops: Array, sampling: _Sampling
) -> None:
    posterior = sampling.posterior
    for run, node in np.ndindex(slots.shape[:2]):
        bandit = enter(world, key, run, node, REWARDS)
        begin(posterior, slots[run, node], among, key, run, node)
        while now(bandit) < stops[run]:
            slot = slots[run, node, draw_arm(posterior, slots[run, node], among)]
            accrued, reward = pull(bandit, slot.arm)
            learn(slot, accrued | sampling.counts_misses, reward)
            slot.plays += 1
            update(posterior, slot)
        leave(bandit)
