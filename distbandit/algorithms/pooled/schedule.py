"""When nodes pool their samples."""

import math
from decimal import Context, Decimal
from functools import lru_cache

import numpy as np

from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array
from distbandit.experiment.algorithms import Sync


def next_sync(sync: Sync | None, problem: Problem, phase: int, rounds: Array) -> Array:
    """The round after which play that resumes at `rounds` stops for sync number `phase`."""
    if sync is None or (sync.budget and phase > sync.budget):
        return np.full_like(rounds, problem.stop)
    if sync.budget:
        due = problem.start + minimax_grid(problem.horizon, sync.budget)[phase - 1]
        stops = np.maximum(rounds + 1, due)  # A sync that is overdue still has news to carry.
    else:
        stops = rounds + min(_gap(sync, phase), problem.stop)
    return np.asarray(np.minimum(stops, problem.stop))


def _gap(sync: Sync, phase: int) -> int:
    return sync.every or round((sync.first or 1) * (sync.ratio or 1) ** (phase - 1))


@lru_cache(maxsize=64)
def minimax_grid(horizon: int, budget: int) -> tuple[int, ...]:
    """t_i = floor(a^(2 - 2^(1-i))) with a = T^(1 / (2 - 2^-B)) (Gao, Han, Ren and Zhou, 2019)."""
    # In floats 1000^(2/3) is 99.999..., which would round down.
    exact, nudge = Context(prec=80), Decimal("1e-50")
    powers = (
        exact.divide((2**i - 1) * 2 ** (budget - i + 1), 2 ** (budget + 1) - 1)
        for i in range(1, budget + 1)
    )
    return tuple(int(exact.add(exact.power(horizon, power), nudge)) for power in powers)


def most_syncs(sync: Sync | None, horizon: int, latency: int) -> int:
    """About how many syncs a run has."""
    if sync is None or sync.budget:
        return sync.budget or 0 if sync else 0
    evenly = (horizon - 1) // (_gap(sync, 1) + 2 * latency)
    if not sync.ratio or sync.ratio == 1:
        return evenly
    growing = math.log1p(horizon * (sync.ratio - 1) / _gap(sync, 1)) / math.log(sync.ratio)
    return min(evenly, int(growing))
