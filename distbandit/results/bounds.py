"""Which bounds hold for a configuration, as columns of the curves."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from distbandit.algorithms import bounds
from distbandit.algorithms.phased.settings import Phased, PhasedSE, UCBRevisitedPlus
from distbandit.bandit.accrual import accrual_of
from distbandit.bandit.compiled import Array
from distbandit.bandit.truth import means_of
from distbandit.experiment.configuration import Configuration


def bound_curves(configuration: Configuration, rounds: Array) -> dict[str, Array]:
    """Averaged over the runs' instances, and NaN where a bound does not apply."""
    horizon, upper, lower = configuration.horizon, math.nan, math.nan
    arms, as_stated = configuration.arms, configuration.fleet.is_plain and not configuration.world
    if (
        as_stated
        and configuration.nodes == 1
        and arms.kind != "gaussian"
        and not arms.spread
        and horizon > 1
    ):
        if bound := _upper_bound(configuration):
            upper = _averaged(configuration, bound)
        if configuration.arms.kind == "bernoulli":
            lower = _averaged(configuration, bounds.lai_robbins_bound) / math.log(horizon)
    # The upper bound is for an algorithm tuned to T, so it is one level, not a curve.
    return {"upper_bound": np.full(len(rounds), upper), "lower_bound": lower * np.log(rounds)}


def _averaged(configuration: Configuration, bound: Callable[[Any, int], float]) -> float:
    instances = configuration.runs if configuration.arms.means is None else 1
    means = (means_of(configuration, range(run, run + 1))[0] for run in range(instances))
    return sum(bound(row, configuration.horizon) for row in means) / instances


def _upper_bound(configuration: Configuration) -> Callable[[Any, int], float] | None:
    """The theorems cover the algorithms only as the paper gives them, with syncs of no length."""
    settings, network = configuration.algorithm, configuration.network
    delayed = network.latency or network.bandwidth or network.loss or network.jitter
    if not isinstance(settings, Phased) or delayed:
        return None
    as_printed = type(settings)().model_dump(exclude={"label", "partition", "bucket_size"})
    if any(getattr(settings, key) != value for key, value in as_printed.items()):
        return None
    accrual = accrual_of(configuration.impairment, configuration.arms.count)
    if isinstance(settings, UCBRevisitedPlus):
        return partial(bounds.ucb_revisited_plus_bound, expected_d=accrual.expected_d)
    if not isinstance(settings, PhasedSE) or settings.bucket_size == 1:
        return partial(bounds.ucb_revisited_bound, d_max=accrual.d_max)
    if (settings.bucket_size or 1) * accrual.d_max > accrual.window:
        return None
    return partial(bounds.phased_se_bound, d_max=accrual.d_max)
