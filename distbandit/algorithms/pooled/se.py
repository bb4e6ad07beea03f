"""Successive elimination on all arms. Nodes pool samples, and each drops arms by itself."""

from typing import ClassVar, Literal, NamedTuple

import numpy as np

from distbandit.algorithms.confidence import Confidence, confidence_for
from distbandit.algorithms.elimination import Scratch, eliminate, elimination_seconds, new_scratch
from distbandit.algorithms.pooled.nodes import Compiled, Players, Rule
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Records, kernel
from distbandit.bandit.pulls import World, enter, leave
from distbandit.bandit.streams import REWARDS, Key
from distbandit.experiment.algorithms import Bounds


class SE(Compiled):
    """Successive elimination on all arms."""

    name: Literal["se"] = "se"
    confidence: Bounds = "hoeffding"
    """The confidence bounds that eliminate arms."""

    eliminates: ClassVar[bool] = True

    def rule(self, problem: Problem, players: Players) -> Rule:
        confidence = confidence_for(self.confidence, problem, players.sharers * problem.horizon)
        turns = np.zeros((players.runs, players.nodes), np.int64)
        return Rule(_play_se, _Passes(confidence, turns, new_scratch(problem.arms)))

    def seconds(self, problem: Problem, syncs: int, leaps: bool) -> float:
        return elimination_seconds(problem, problem.arms, problem.arms + syncs, leaps)


class _Passes(NamedTuple):
    confidence: Confidence
    turns: Array  # [runs, nodes]: a pass goes on after a sync
    scratch: Scratch


@kernel
def _play_se(
    world: World, key: Key, slots: Records, among: Array, stops: Array, passes: _Passes
) -> None:
    confidence, turns, scratch = passes
    for run, node in np.ndindex(turns.shape):
        bandit = enter(world, key, run, node, REWARDS)
        turns[run, node] = eliminate(
            bandit,
            slots[run, node],
            int(turns[run, node]),
            int(stops[run, node]),
            confidence,
            scratch,
        )
        leave(bandit)
