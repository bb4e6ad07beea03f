"""The unit of work, and what comes of it."""

from dataclasses import dataclass
from functools import reduce
from typing import Literal, NamedTuple

import numpy as np

from distbandit.algorithms.problem import Problem
from distbandit.bandit.accrual import Accrual
from distbandit.bandit.compiled import Array
from distbandit.bandit.regret import shortfall
from distbandit.bandit.streams import Key
from distbandit.bandit.world import GAP, LOST, checkpoints_of, means_of
from distbandit.experiment.configuration import Configuration
from distbandit.network.links import TRAFFIC

Engine = Literal["auto", "step"]
CURVES = ("regret", "gap_regret", "lost_reward", *TRAFFIC)


@dataclass(frozen=True)
class Batch:
    """Consecutive runs of one configuration."""

    configuration: Configuration
    runs: range
    engine: Engine
    record_pulls: bool = False

    def key(self, first_node: int, problem: Problem, phase: int) -> Key:
        # The doubling trick starts the phases again, so its epochs are told apart by their start.
        epoch = problem.start.bit_length()
        return Key(self.configuration.seed, self.runs.start, first_node, epoch << 52 | phase)

    def describe(self) -> str:
        return f'runs {self.runs.start} to {self.runs.stop - 1} of "{self.configuration.label}"'


class Accounts(NamedTuple):
    curves: Array  # [runs, nodes, C, 2]
    rewards: Array  # [runs, nodes]


class Outcome(NamedTuple):
    curves: Array  # [runs, C, CURVES]; the last checkpoint is the horizon
    rewards: Array  # [runs]

    def totals(self) -> Array:
        """[runs, CURVES and the reward], at the horizon."""
        return np.column_stack([self.curves[:, -1], self.rewards])


def outcome_of(batch: Batch, accrual: Accrual, accounts: Accounts, traffic: Array) -> Outcome:
    each, losses = batch.configuration, _sum_nodes(accounts.curves)
    gap, lost = losses[..., GAP], losses[..., LOST]
    checkpoints = checkpoints_of(each.horizon, each.checkpoints)
    regret = gap + lost - each.nodes * shortfall(means_of(each, batch.runs), accrual, checkpoints)
    return Outcome(np.dstack([regret, gap, lost, traffic]), _sum_nodes(accounts.rewards).copy())


def _sum_nodes(values: Array) -> Array:
    # In node order. `sum` picks its order by the array's shape, which depends on the batch.
    return np.asarray(reduce(np.add, values.swapaxes(0, 1)))


def problem_of(configuration: Configuration, expected_d: float) -> Problem:
    arms, impairment = configuration.arms, configuration.impairment
    return Problem(
        arms=arms.count,
        nodes=configuration.nodes,
        horizon=configuration.horizon,
        kind=arms.kind,
        scale=2 * arms.sd if arms.kind == "gaussian" else 1.0,
        window=impairment.window if impairment else 0,
        d_max=impairment.d_max if impairment else 0,
        expected_d=expected_d,
        start=0,
        stop=configuration.horizon,
    )
