"""Gathering batches, in whatever order they finish, into tables."""

from typing import Any

import numpy as np
import polars as pl

from distbandit.bandit.compiled import kernel
from distbandit.bandit.world import checkpoints_of
from distbandit.experiment.configuration import Configuration
from distbandit.experiment.network import PRICES, Network
from distbandit.results.bounds import bound_curves
from distbandit.results.results import MEASURES
from distbandit.results.statistics import Floats
from distbandit.runtime.batch import CURVES, Outcome
from distbandit.runtime.plan import Plan

_CURVE_MEASURES = ("regret", "gap_regret", "lost_reward", "syncs", "messages", "bytes")
_COUNTS = ("syncs", "messages", "bytes", "bytes_up", "bytes_down")


class Tally:
    """One simulation's totals for each run, and the moments of its curves.

    Runs are added strictly in order, so that rounding does not depend on the batches.
    """

    def __init__(self, runs: int) -> None:
        self._runs, self._added = runs, 0
        self._early: dict[int, Outcome] = {}
        self._totals: list[Floats] = []
        # Sums of differences from the first run, which keep the variance accurate.
        self._origin = self._sums = self._squares = np.zeros(0)

    def add(self, start: int, outcome: Outcome) -> None:
        self._early[start] = outcome
        while self._added in self._early:
            due = self._early.pop(self._added)
            self._totals.append(due.totals())
            self._add_curves(due.curves)
            self._added += len(due.curves)

    def _add_curves(self, curves: Floats) -> None:
        if not self._added:
            self._origin = np.column_stack([curves[0, :, :-2], curves[0, :, -2:].sum(axis=1)])
            self._sums, self._squares = np.zeros((2, *self._origin.shape))
        # Ray hands over read-only arrays, which to a kernel are another type.
        _add_moments(
            self._sums, self._squares, self._origin, np.require(curves, requirements=["C", "W"])
        )

    def totals(self) -> Floats:
        """[runs, CURVES and the reward]."""
        assert self._added == self._runs
        return np.concatenate(self._totals)

    def curves(self) -> dict[str, Floats]:
        runs = self._runs
        means = self._origin + self._sums / runs
        spread = np.maximum(self._squares - self._sums**2 / runs, 0)
        errors = np.sqrt(spread / (runs * (runs - 1))) if runs > 1 else spread * np.nan
        return {
            f"{measure}_{name}": values[:, place]
            for place, measure in enumerate(_CURVE_MEASURES)
            for name, values in (("mean", means), ("se", errors))
        }


@kernel
def _add_moments(sums: Floats, squares: Floats, origin: Floats, curves: Floats) -> None:
    """The curves end in bytes up and down, and the moments in their sum."""
    last = origin.shape[1] - 1
    for curve in curves:
        for point, values in enumerate(curve):
            for measure in range(last + 1):
                value = values[measure] + (values[last + 1] if measure == last else 0.0)
                sums[point, measure] += value - origin[point, measure]
                squares[point, measure] += (value - origin[point, measure]) ** 2


def measures_of(totals: Floats, network: Network) -> dict[str, Any]:
    """Every measure of each run, from a tally's totals and the prices."""
    columns: dict[str, Any] = dict(zip((*CURVES, "reward"), totals.T, strict=True))
    columns["bytes"] = columns["bytes_up"] + columns["bytes_down"]
    cost = sum(getattr(network, price) * columns[name] for name, price in PRICES.items())
    columns |= {"communication_cost": cost, "total_cost": columns["regret"] + cost}
    return {name: columns[name].astype(np.int64 if name in _COUNTS else float) for name in MEASURES}


def tables_of(plan: Plan, tallies: dict[str, Tally]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The table of runs and the table of curves."""
    runs, curves = [], []
    for each in plan.configurations:
        tally, rounds = tallies[each.simulation], checkpoints_of(each.horizon, each.checkpoints)
        runs.append({"run": np.arange(each.runs), **measures_of(tally.totals(), each.network)})
        bounds = bound_curves(each, rounds) if plan.experiment.bounds else {}
        curves.append({"round": rounds, **tally.curves(), **bounds})
    return _stack(plan.configurations, runs), _stack(plan.configurations, curves)


def _stack(configurations: list[Configuration], parts: list[dict[str, Any]]) -> pl.DataFrame:
    lengths = [len(next(iter(part.values()))) for part in parts]
    config = np.repeat(np.arange(len(parts)), lengths)
    labels = pl.Series([each.label for each in configurations]).gather(config)
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return pl.DataFrame({"config": config, "label": labels, **columns}, nan_to_null=True)
