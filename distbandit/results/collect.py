"""Gathering batches, in whatever order they finish, into tables."""

from typing import Any

import numpy as np
import polars as pl

from distbandit.bandit.compiled import kernel
from distbandit.bandit.world import checkpoints_of
from distbandit.experiment.configuration import Configuration
from distbandit.experiment.network import PRICES, Network
from distbandit.results.arm_sums import ArmSums
from distbandit.results.bounds import bound_curves
from distbandit.results.breakdowns import arm_columns, node_columns, with_names
from distbandit.results.results import MEASURES
from distbandit.results.statistics import Floats
from distbandit.runtime.batch import NODE_MEASURES, TOTALS, Outcome
from distbandit.runtime.plan import Plan

_CURVE_MEASURES = ("regret", "gap_regret", "lost_reward", "syncs", "messages", "bytes")
_COUNTS = ("syncs", "messages", "bytes", "bytes_up", "bytes_down")


class _Moments:
    """Of [rows, columns] values, run by run. Differences from the first keep the variance accurate.

    If a run has a column more, its last two are added together.
    """

    def __init__(self, rows: int, columns: int) -> None:
        self.runs = 0
        self._origin, self._sums, self._squares = np.zeros((3, rows, columns))

    def add(self, values: Floats) -> None:
        if not self.runs:
            last = self._origin.shape[1] - 1
            self._origin[:] = np.column_stack(
                [values[0, :, :last], values[0, :, last:].sum(axis=1)]
            )
        # Ray hands over read-only arrays, which to a kernel are another type.
        writable = np.require(values, requirements=["C", "W"])
        _add_moments(self._sums, self._squares, self._origin, writable)
        self.runs += len(values)

    def means_and_errors(self) -> tuple[Floats, Floats]:
        runs = self.runs or np.nan
        spread = np.maximum(self._squares - self._sums**2 / runs, 0)
        errors = np.sqrt(spread / (runs * (runs - 1))) if runs > 1 else spread * np.nan
        return self._origin + self._sums / runs, errors


@kernel
def _add_moments(sums: Floats, squares: Floats, origin: Floats, runs: Floats) -> None:
    last = origin.shape[1] - 1
    for run in runs:
        for row, values in enumerate(run):
            for column in range(last + 1):
                value = values[column] + (values[-1] if column == last < len(values) - 1 else 0.0)
                sums[row, column] += value - origin[row, column]
                squares[row, column] += (value - origin[row, column]) ** 2


class Tally:
    """One simulation's totals for each run, and the moments of its curves and nodes.

    Runs are added strictly in order, so that rounding does not depend on the batches.
    """

    def __init__(self, configuration: Configuration, arms: ArmSums) -> None:
        self._configuration, self.arms = configuration, arms
        self._early: dict[int, Outcome] = {}
        self._totals: list[Floats] = []
        rounds = checkpoints_of(configuration.horizon, configuration.checkpoints)
        self._curves = _Moments(len(rounds), len(_CURVE_MEASURES))  # Bytes are up and down.
        self._nodes = _Moments(configuration.nodes, len(NODE_MEASURES))

    def add(self, start: int, outcome: Outcome) -> None:
        self._early[start] = outcome._replace(arms=None)
        while self._curves.runs in self._early:
            due = self._early.pop(self._curves.runs)
            self._totals.append(due.totals())
            self._curves.add(due.curves)
            if due.nodes is not None:
                self._nodes.add(due.nodes)

    def totals(self) -> Floats:
        """[runs, TOTALS]."""
        assert self._curves.runs == self._configuration.runs
        return np.concatenate(self._totals)

    def curves(self) -> dict[str, Floats]:
        means, errors = self._curves.means_and_errors()
        return {
            f"{measure}_{name}": values[:, place]
            for place, measure in enumerate(_CURVE_MEASURES)
            for name, values in (("mean", means), ("se", errors))
        }

    def nodes(self) -> dict[str, Any]:
        moments = self._nodes.means_and_errors()
        return node_columns(self._configuration.nodes, *moments, self._nodes.runs)


def measures_of(totals: Floats, network: Network) -> dict[str, Any]:
    """Every measure of each run, from a tally's totals and the prices."""
    columns: dict[str, Any] = dict(zip(TOTALS, totals.T, strict=True))
    columns["bytes"] = columns["bytes_up"] + columns["bytes_down"]
    cost = sum(getattr(network, price) * columns[name] for name, price in PRICES.items())
    columns |= {"communication_cost": cost, "total_cost": columns["regret"] + cost}
    return {name: columns[name].astype(np.int64 if name in _COUNTS else float) for name in MEASURES}


def tables_of(plan: Plan, tallies: dict[str, Tally]) -> dict[str, pl.DataFrame]:
    parts: dict[str, list[dict[str, Any]]] = {"runs": [], "curves": [], "arms": [], "nodes": []}
    for each in plan.configurations:
        tally, rounds = tallies[each.simulation], checkpoints_of(each.horizon, each.checkpoints)
        measures = measures_of(tally.totals(), each.network)
        bounds = bound_curves(each, rounds) if plan.experiment.bounds else {}
        parts["runs"].append({"run": np.arange(each.runs), **measures})
        parts["curves"].append({"round": rounds, **tally.curves(), **bounds})
        parts["arms"].append(arm_columns(each, tally.arms))
        parts["nodes"].append(tally.nodes())
    tables = {name: _stack(plan.configurations, rows) for name, rows in parts.items()}
    arms = [each.arms for each in plan.configurations]
    names = ["rank " if each.means is None else each.table.names or "" for each in arms]
    nodes = [each.wiring.names or "" for each in plan.configurations]
    return tables | {
        "arms": with_names(tables["arms"], "arm", names),
        "nodes": with_names(tables["nodes"], "node", nodes),
    }


def _stack(configurations: list[Configuration], parts: list[dict[str, Any]]) -> pl.DataFrame:
    lengths = [len(next(iter(part.values()))) for part in parts]
    config = np.repeat(np.arange(len(parts)), lengths)
    labels = pl.Series([each.label for each in configurations]).gather(config)
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return pl.DataFrame({"config": config, "label": labels, **columns}, nan_to_null=True)
