"""Successive elimination on all arms. Nodes pool samples, and each drops arms by itself."""

import numpy as np

from distbandit.algorithms.confidence import Confidence, confidence_for
from distbandit.algorithms.elimination import Scratch, eliminate, new_scratch
from distbandit.algorithms.pooled.nodes import PooledNodes
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Records, kernel
from distbandit.bandit.pulls import World, enter, leave
from distbandit.bandit.streams import REWARDS, Key
from distbandit.experiment.algorithms import SE


class SENodes(PooledNodes[SE]):
    def __init__(self, settings: SE, problem: Problem, runs: int, nodes: int) -> None:
        super().__init__(settings, problem, runs, nodes)
        pulls = self.sharers * problem.horizon
        self._confidence = confidence_for(settings.confidence, problem, pulls)
        self._turns = np.zeros((runs, nodes), np.int64)  # A pass goes on after a sync.
        self._scratch = new_scratch(problem.arms)

    def play_until(self, world: World, key: Key, stops: Array) -> None:
        _play_se(world, key, self.slots, self._turns, stops, self._confidence, self._scratch)


@kernel
def _play_se(
    world: World,
    key: Key,
    slots: Records,
    turns: Array,
    stops: Array,
    confidence: Confidence,
    scratch: Scratch,
) -> None:
    for run, node in np.ndindex(turns.shape):
        bandit = enter(world, key, run, node, REWARDS)
        turns[run, node] = eliminate(
            bandit, slots[run, node], int(turns[run, node]), int(stops[run]), confidence, scratch
        )
        leave(bandit)
