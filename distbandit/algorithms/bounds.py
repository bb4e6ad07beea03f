"""Bounds on `gap_regret` for one node. Logarithms are natural.

Each upper bound splits the arms at a gap λ: those above it cost their own terms, and the rest
at most the largest such gap in every round. The least value over λ is returned.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from distbandit.errors import InputError

Floats = NDArray[np.float64]


def phased_se_bound(means: ArrayLike, horizon: int, d_max: int = 0) -> float:
    """The paper's bound for Phased-SE. ε is the largest ratio, at most 1, of two arms' gaps."""
    gaps = _gaps(means, horizon, d_max)
    epsilon = float((gaps[:-1] / gaps[1:]).max(initial=0))
    factor = 4 if epsilon >= 0.5 else 1 / (1 - epsilon) ** 2
    costs = 4 * gaps / horizon + _exploration(gaps, horizon, d_max, factor)
    return _least_over_lambda(gaps, costs, horizon) + 16 * len(gaps) / horizon


def ucb_revisited_bound(means: ArrayLike, horizon: int, d_max: int = 0) -> float:
    """The paper's bound for Phased-SE without buckets."""
    gaps = _gaps(means, horizon, d_max)
    costs = 2 * gaps / horizon + _exploration(gaps, horizon, d_max, 4)
    return _least_over_lambda(gaps, costs, horizon) + 16 * np.size(means) / horizon


def ucb_revisited_plus_bound(means: ArrayLike, horizon: int, expected_d: float = 0) -> float:
    """The paper's bound for UCB-Revisited+."""
    gaps = _gaps(means, horizon, expected_d)
    level = math.log(horizon)
    impairment = 32 * np.sqrt(np.log(4 / gaps) * expected_d * level)
    costs = gaps + 64 * level / gaps + 64 * level / 3 + impairment + (2 * gaps + 32) / horizon
    return _least_over_lambda(gaps, costs, horizon)


def lai_robbins_bound(means: ArrayLike, horizon: int) -> float:
    """ln T Σ Δ / KL(μ, μ*) for Bernoulli arms. It holds as T grows, not at every T."""
    gaps = _gaps(means, horizon, 0)
    best = float(np.max(np.asarray(means, float)))
    if best == 1:  # One failure then rules an arm out.
        return 0.0
    worse = best - gaps
    with np.errstate(divide="ignore", invalid="ignore"):
        ones = np.where(worse > 0, worse * np.log1p(-gaps / best), 0)
    divergences = ones + (1 - worse) * np.log1p(gaps / (1 - best))
    # Pinsker's inequality, which rounding could break for gaps near zero.
    divergences = np.maximum(divergences, 2 * gaps**2)
    return math.log(horizon) * float((gaps / divergences).sum())


def _gaps(means: ArrayLike, horizon: int, impairment: float) -> Floats:
    """The positive gaps, ascending."""
    values = np.asarray(means, float)
    if values.ndim != 1 or not len(values) or not ((values >= 0) & (values <= 1)).all():
        raise InputError("means should be a list of numbers in [0, 1].")
    if not (horizon >= 1 and impairment >= 0):
        raise InputError("horizon should be at least 1, and the impairment at least 0.")
    gaps = np.sort(values.max() - values)
    return np.asarray(gaps[gaps > 1e-100])


def _exploration(gaps: Floats, horizon: int, d_max: int, factor: float) -> Floats:
    warm_up = 2 * gaps * np.log(4 / gaps) * d_max
    return np.asarray(gaps + 16 * math.log(horizon) / gaps * factor + warm_up)


def _least_over_lambda(gaps: Floats, costs: Floats, horizon: int) -> float:
    # The bound changes only where λ passes a gap.
    above = np.append(costs[::-1].cumsum()[::-1], 0)
    return float((above + np.append(0, gaps) * horizon).min())
