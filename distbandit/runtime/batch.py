"""The unit of work, and what comes of it."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from distbandit.algorithms.problem import Problem
from distbandit.bandit.accrual import Accrual
from distbandit.bandit.clocks import Clocks
from distbandit.bandit.compiled import Array, Records, kernel
from distbandit.bandit.regret import shortfall
from distbandit.bandit.streams import Key
from distbandit.bandit.truth import Truth, means_of, sum_over_nodes, truth_of
from distbandit.bandit.world import GAP, LOST, own_checkpoints
from distbandit.experiment.configuration import Configuration
from distbandit.network.links import NODE_TRAFFIC, TRAFFIC
from distbandit.runtime.judging import answer_measures, found_best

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
    record_pulls: bool = False  # of its first run

    @property
    def logged_run(self) -> int | None:
        return self.runs.start if self.record_pulls else None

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
    nodes: Array | None = None  # [runs, nodes, NODE_MEASURES]; a liar's regret is NaN
    # [3, K], summed over the runs: pulls, as a remainder and a multiple of PULLS_SPLIT so that
    # they stay exact, and runs as the most pulled. By rank where each run draws its means.
    arms: Array | None = None
    records: Records | None = None  # [runs, C], with a field for each recorded name
    answers: Records | None = None  # [runs], with a field for each of ANSWER_MEASURES

    def totals(self) -> Array:
        """[runs, TOTALS], at the horizon."""
        found = worst = np.full(len(self.rewards), np.nan)
        if self.nodes is not None and self.found_best is not None:
            found, worst = self.found_best, np.fmax.reduce(self.nodes[..., 0], axis=1)
        return np.column_stack([self.curves[:, -1], self.rewards, found, worst])

    def extras(self) -> dict[str, Array]:
        """The measures that only some algorithms have, at the horizon."""
        tables = self.answers, None if self.records is None else self.records[:, -1]
        return {name: t[name] for t in tables if t is not None for name in t.dtype.names}

    def of_runs(self, cut: slice) -> "Outcome":
        arrays: list[Any] = [
            None if each is None else each[cut] for each in self._replace(arms=None)
        ]
        return Outcome(*arrays)


def joined(parts: list[Outcome]) -> Outcome:
    """Consecutive outcomes as one."""
    if len(parts) == 1:
        return parts[0]
    fields: dict[str, Any] = {"arms": sum(np.asarray(part.arms) for part in parts)}
    for field in ("curves", "rewards", "found_best", "nodes"):
        fields[field] = np.concatenate([getattr(part, field) for part in parts])
    stops = np.cumsum([len(part.rewards) for part in parts])
    for field, shape in (("records", fields["curves"].shape[:2]), ("answers", stops[-1:])):
        columns: dict[str, Array] = {}
        for table, stop in zip((getattr(part, field) for part in parts), stops, strict=True):
            for name in () if table is None else table.dtype.names:
                columns.setdefault(name, np.full(shape, np.nan))[stop - len(table) : stop] = table[
                    name
                ]
        fields[field] = _as_fields(columns)
    return Outcome(**fields)


def _as_fields(columns: dict[str, Array]) -> Records | None:
    if not columns:
        return None
    table = np.empty(next(iter(columns.values())).shape, [(name, float) for name in columns])
    for name, values in columns.items():
        table[name] = values
    return table


def outcome_of(
    batch: Batch,
    accrual: Accrual,
    accounts: Accounts,
    traffic: Traffic,
    answers: Records | None = None,
    records: dict[str, Array] | None = None,
) -> Outcome:
    """The measures of every engine. `answers` are as in `no_answers`."""
    each, truth = batch.configuration, truth_of(batch.configuration, batch.runs)
    unavoidable = np.zeros((1, 1, accounts.curves.shape[2]))
    if each.impairment and not each.world:
        rounds = own_checkpoints(each, Clocks(each, batch.runs, range(each.nodes)))
        unavoidable = shortfall(truth.worth, accrual, truth.order, rounds)
    ends = accounts.curves[:, :, -1]
    regrets = np.where(truth.liars, np.nan, ends[..., GAP] + ends[..., LOST] - unavoidable[..., -1])
    gap, lost = np.moveaxis(_honest_sum(accounts.curves, truth), 2, 0)
    alike = unavoidable.shape[1] == 1 and not each.fleet.liars
    allowance = each.nodes * unavoidable[:, 0] if alike else _honest_sum(unavoidable, truth)
    found = found_best(truth, accounts.plays, answers)
    return Outcome(
        curves=np.dstack([gap + lost - allowance, gap, lost, traffic.curves]),
        rewards=_honest_sum(accounts.rewards, truth).copy(),
        found_best=found * np.nan if each.world else found,
        nodes=np.dstack([regrets, traffic.nodes]),
        arms=_arms(batch, truth.order, accounts.plays),
        records=_as_fields(records or {}),
        answers=answer_measures(truth, answers),
    )


def _honest_sum(values: Array, truth: Truth) -> Array:
    if truth.liars.size > 1:
        values = np.where(truth.liars[(..., *[None] * (values.ndim - 2))], 0, values)
    return sum_over_nodes(values)


def _arms(batch: Batch, order: Array, plays: Array) -> Array:
    """The most pulled arm is the first on a tie, as the algorithm numbers them."""
    each, rows = batch.configuration, np.arange(plays.shape[1])[None]  # in the table of arms
    if each.arms.means is None and not each.world:
        rows = np.argsort(-means_of(each, batch.runs), axis=1).argsort(axis=1)
    sums = np.zeros((3, plays.shape[1]), np.int64)
    _add_arms(sums, np.require(plays, requirements=["C", "W"]), order, rows)
    return sums


@kernel
def _add_arms(sums: Array, plays: Array, order: Array, rows: Array) -> None:
    for run, pulls in enumerate(plays):
        own_rows, favourite, most = rows[min(run, len(rows) - 1)], -1, 0
        for place, arm in enumerate(order[min(run, len(order) - 1)]):
            sums[0, own_rows[arm]] += pulls[place] % PULLS_SPLIT
            sums[1, own_rows[arm]] += pulls[place] // PULLS_SPLIT
            if pulls[place] > most:
                favourite, most = arm, pulls[place]
        if most:
            sums[2, own_rows[favourite]] += 1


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
