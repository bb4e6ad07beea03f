"""The benchmark that the paper's regret is measured against.

regret = gap_regret + lost_reward - M * shortfall, where the shortfall is what even the best
single arm, played from the start, loses to impairment. Summing losses instead of rewards keeps
a regret of a few thousand exact beside 10^15 pulls.
"""

import numpy as np

from distbandit.bandit.accrual import Accrual
from distbandit.bandit.compiled import Array, kernel


def shortfall(means: Array, accrual: Accrual, checkpoints: Array) -> Array:
    """[rows of means, C]: the least, over arms k, of Δ_k t + μ_k Σ (1 - F_k(s)) up to round t."""
    if accrual.d_max == 0:
        return np.zeros((len(means), len(checkpoints)))
    misses = 1 - accrual.chances
    misses[:, 0] = 0
    missed = misses.cumsum(axis=1)[:, np.minimum(checkpoints, accrual.d_max)].copy()
    least = np.full((len(means), len(checkpoints)), np.inf)
    _least_loss(least, means, means.max(axis=1), missed, accrual.laws, checkpoints)
    return least


@kernel
def _least_loss(
    least: Array, means: Array, best: Array, missed: Array, laws: Array, checkpoints: Array
) -> None:
    for run in range(len(means)):
        for arm, mean in enumerate(means[run]):
            for place, rounds in enumerate(checkpoints):
                loss = (best[run] - mean) * rounds + mean * missed[laws[arm], place]
                least[run, place] = min(least[run, place], loss)
