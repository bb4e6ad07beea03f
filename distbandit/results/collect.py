"""Gathering batches, in whatever order they finish, into tables."""

from typing import Any

import numpy as np
import polars as pl

from distbandit.bandit.compiled import Records, kernel
from distbandit.bandit.world import checkpoints_of
from distbandit.errors import InputError
from distbandit.experiment.configuration import Configuration
from distbandit.experiment.network import PRICES, Network
from distbandit.measures import ANSWER_MEASURES, MEASURES, MOST_RECORDS
from distbandit.results.arm_sums import ArmSums
from distbandit.results.bounds import bound_curves
from distbandit.results.breakdowns import arm_columns, by_rank, node_columns, with_names
from distbandit.results.statistics import Floats
from distbandit.runtime.batch import NODE_MEASURES, TOTALS, Outcome
from distbandit.runtime.plan import Plan

_CURVE_MEASURES = ("regret", "gap_regret", "lost_reward", "syncs", "messages", "bytes")
_COUNTS = ("syncs", "messages", "bytes", "bytes_up", "bytes_down")
_MOMENT = np.dtype([(name, "f8") for name in ("count", "origin", "sum", "squares")])


class _Moments:
    """Of [rows, columns] values, run by run. Differences from the first keep the variance accurate.

    NaN is no value. If a run has a column more, its last two are added together.
    """

    def __init__(self, rows: int, columns: int) -> None:
        self.runs = 0
        self._cells = np.zeros((rows, columns), _MOMENT)

    def add(self, values: Floats) -> None:
        # Ray hands over read-only arrays, which to a kernel are another type.
        _add_moments(self._cells, np.require(values, requirements=["C", "W"]))
        self.runs += len(values)

    def means_and_errors(self) -> tuple[Floats, Floats]:
        counts, origin, sums, squares = (self._cells[name] for name in _MOMENT.names or ())
        with np.errstate(invalid="ignore"):
            spread = np.maximum(squares - sums**2 / counts, 0)
            return origin + sums / counts, np.sqrt(spread / (counts * (counts - 1)))


@kernel
def _add_moments(cells: Records, runs: Floats) -> None:
    last = cells.shape[1] - 1
    for run in runs:
        for row, values in enumerate(run):
            for column, cell in enumerate(cells[row]):
                value = values[column] + (values[-1] if column == last < len(values) - 1 else 0.0)
                if value == value:
                    cell.origin = cell.origin if cell.count else value
                    cell.count += 1
                    cell.sum += value - cell.origin
                    cell.squares += (value - cell.origin) ** 2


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
        self._records: dict[str, _Moments] = {}
        self._extras: dict[str, Floats] = {}

    def add(self, start: int, outcome: Outcome) -> None:
        self._early[start] = outcome._replace(arms=None)
        while self._curves.runs in self._early:
            due = self._early.pop(self._curves.runs)
            self._totals.append(due.totals())
            self._add_extras(due)
            self._curves.add(due.curves)
            if due.nodes is not None:
                self._nodes.add(due.nodes)

    def totals(self) -> Floats:
        """[runs, TOTALS]."""
        assert self._curves.runs == self._configuration.runs
        return np.concatenate(self._totals)

    def extras(self) -> dict[str, Floats]:
        """[runs] for each measure of answers, and then of records.

        They go by name, so that it does not matter which run set one first.
        """
        names = [name for name in ANSWER_MEASURES if name in self._extras] + sorted(self._records)
        return {name: self._extras[name] for name in names}

    def curves(self) -> dict[str, Floats]:
        groups = [
            (_CURVE_MEASURES, self._curves),
            *(([n], self._records[n]) for n in sorted(self._records)),
        ]
        return {
            f"{measure}_{name}": values[:, place]
            for measures, moments in groups
            for both in [moments.means_and_errors()]
            for place, measure in enumerate(measures)
            for name, values in zip(("mean", "se"), both, strict=True)
        }

    def nodes(self) -> dict[str, Any]:
        moments = self._nodes.means_and_errors()
        return node_columns(self._configuration.nodes, *moments, self._nodes.runs)

    def _add_extras(self, outcome: Outcome) -> None:
        start = self._curves.runs
        for name, values in outcome.extras().items():
            if name not in self._extras:
                self._extras[name] = np.full(self._configuration.runs, np.nan)
            self._extras[name][start : start + len(values)] = values
        for name in () if outcome.records is None else outcome.records.dtype.names:
            moments = self._records.setdefault(name, _Moments(outcome.curves.shape[1], 1))
            moments.add(outcome.records[name][..., None])  # type: ignore[index]
        if len(self._records) > MOST_RECORDS:
            label = self._configuration.label
            raise InputError(f'"{label}" records more than the limit of {MOST_RECORDS} names.')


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
        parts["runs"].append({"run": np.arange(each.runs), **measures, **tally.extras()})
        parts["curves"].append({"round": rounds, **tally.curves(), **bounds})
        parts["arms"].append(arm_columns(each, tally.arms))
        parts["nodes"].append(tally.nodes())
    tables = {name: _stack(plan.configurations, rows) for name, rows in parts.items()}
    names = [
        "rank " if by_rank(each) else each.arms.table.names or "" for each in plan.configurations
    ]
    nodes = [each.wiring.names or "" for each in plan.configurations]
    return tables | {
        "arms": with_names(tables["arms"], "arm", names),
        "nodes": with_names(tables["nodes"], "node", nodes),
    }


def _stack(configurations: list[Configuration], parts: list[dict[str, Any]]) -> pl.DataFrame:
    lengths = [len(next(iter(part.values()))) for part in parts]
    config = np.repeat(np.arange(len(parts)), lengths)
    labels = pl.Series([each.label for each in configurations]).gather(config)
    names = dict.fromkeys(name for part in parts for name in part)
    columns = {
        name: np.concatenate(
            [
                part[name] if name in part else np.full(length, np.nan)
                for part, length in zip(parts, lengths, strict=True)
            ]
        )
        for name in names
    }
    return pl.DataFrame({"config": config, "label": labels, **columns}, nan_to_null=True)
