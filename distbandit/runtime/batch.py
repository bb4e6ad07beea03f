"""The unit of work, and what comes of it."""

from dataclasses import dataclass
from functools import reduce
from typing import Literal, NamedTuple

import numpy as np

from distbandit.algorithms.problem import Problem
from distbandit.bandit.accrual import Accrual
from distbandit.bandit.compiled import Array, kernel
from distbandit.bandit.regret import shortfall
from distbandit.bandit.streams import Key
from distbandit.bandit.world import GAP, LOST, checkpoints_of, means_of, order_of
from distbandit.experiment.configuration import Configuration
from distbandit.network.links import NODE_TRAFFIC, TRAFFIC

Engine = Literal["auto", "step"]
CURVES = ("regret", "gap_regret", "lost_reward", *TRAFFIC)
TOTALS = (*CURVES, "reward", "found_best", "worst_node_regret")
NODE_MEASURES = ("regret", *NODE_TRAFFIC)
PULLS_SPLIT = 2**31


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
    plays: Array  # [runs, K]


class Traffic(NamedTuple):
    curves: Array  # [runs, C, TRAFFIC]
    nodes: Array  # [runs, nodes, NODE_TRAFFIC]


class Outcome(NamedTuple):
    """A batch from a folder in format 1 has only the first two."""

    curves: Array  # [runs, C, CURVES]; the last checkpoint is the horizon
    rewards: Array  # [runs]
    found_best: Array | None = None  # [runs]
    nodes: Array | None = None  # [runs, nodes, NODE_MEASURES]
    # [3, K], summed over the runs: pulls, as a remainder and a multiple of PULLS_SPLIT so that
    # they stay exact, and runs as the most pulled. By rank where each run draws its means.
    arms: Array | None = None

    def totals(self) -> Array:
        """[runs, TOTALS], at the horizon."""
        found = worst = np.full(len(self.rewards), np.nan)
        if self.nodes is not None and self.found_best is not None:
            found, worst = self.found_best, self.nodes[..., 0].max(axis=1)
        return np.column_stack([self.curves[:, -1], self.rewards, found, worst])

    def of_runs(self, cut: slice) -> "Outcome":
        found, nodes = (
            None if each is None else each[cut] for each in (self.found_best, self.nodes)
        )
        return Outcome(self.curves[cut], self.rewards[cut], found, nodes)


def outcome_of(batch: Batch, accrual: Accrual, accounts: Accounts, traffic: Traffic) -> Outcome:
    each, losses = batch.configuration, _sum_nodes(accounts.curves)
    gap, lost, means = losses[..., GAP], losses[..., LOST], means_of(each, batch.runs)
    unavoidable = shortfall(means, accrual, checkpoints_of(each.horizon, each.checkpoints))
    curves = np.dstack([gap + lost - each.nodes * unavoidable, gap, lost, traffic.curves])
    ends = accounts.curves[:, :, -1]
    nodes = np.dstack([ends[..., GAP] + ends[..., LOST] - unavoidable[:, -1:], traffic.nodes])
    found, arms = _arms(batch, means, accounts.plays)
    return Outcome(curves, _sum_nodes(accounts.rewards).copy(), found, nodes, arms)


def _arms(batch: Batch, means: Array, plays: Array) -> tuple[Array, Array]:
    """The most pulled arm is the first on a tie, as the algorithm numbers them."""
    order = order_of(batch.configuration, batch.runs)
    rows = np.arange(means.shape[1])[None]  # of each arm, in the table of arms
    if batch.configuration.arms.means is None:
        rows = np.argsort(-means, axis=1).argsort(axis=1)
    found, sums = np.zeros(len(plays)), np.zeros((3, means.shape[1]), np.int64)
    _add_arms(found, sums, np.require(plays, requirements=["C", "W"]), means, order, rows)
    return found, sums


@kernel
def _add_arms(
    found: Array, sums: Array, plays: Array, means: Array, order: Array, rows: Array
) -> None:
    for run, pulls in enumerate(plays):
        own_means, own_rows = means[min(run, len(means) - 1)], rows[min(run, len(rows) - 1)]
        favourite, most, best = -1, 0, -np.inf
        for place, arm in enumerate(order[min(run, len(order) - 1)]):
            sums[0, own_rows[arm]] += pulls[place] % PULLS_SPLIT
            sums[1, own_rows[arm]] += pulls[place] // PULLS_SPLIT
            best = max(best, own_means[arm])
            if pulls[place] > most:
                favourite, most = arm, pulls[place]
        if most:
            found[run] = own_means[favourite] == best
            sums[2, own_rows[favourite]] += 1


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
