"""The benchmark that the paper's regret is measured against.

regret = gap_regret + lost_reward - each node's shortfall, which is what even the best
single arm, played from the start, loses to impairment. Summing losses instead of rewards keeps
a regret of a few thousand exact beside 10^15 pulls.
"""

import numpy as np

from distbandit.bandit.accrual import Accrual
from distbandit.bandit.compiled import Array, kernel


def shortfall(worth: Array, accrual: Accrual, order: Array, rounds: Array) -> Array:
    """[runs, nodes, C]: the least, over arms k, of Δ_k t + μ_k Σ (1 - F_k(s)) up to own round t.

    As in `Truth`, an axis along which all are alike has size 1, here and in the arguments.
    """
    shape = np.broadcast_shapes(worth.shape[:2], rounds.shape[:2])
    if accrual.d_max == 0:
        return np.zeros((*shape, rounds.shape[2]))
    misses = 1 - accrual.chances
    misses[:, 0] = 0
    least = np.full((*shape, rounds.shape[2]), np.inf)
    tables = worth, np.nanmax(worth, axis=2), misses.cumsum(axis=1), accrual.laws[order], rounds
    _least_loss(least, *(np.array(table, order="C") for table in tables))
    return least


@kernel
def _least_loss(
    least: Array, worth: Array, best: Array, missed: Array, laws: Array, rounds: Array
) -> None:
    for run, node in np.ndindex(least.shape[:2]):
        profile = min(run, len(worth) - 1), min(node, worth.shape[1] - 1)
        own_rounds = rounds[min(run, len(rounds) - 1), min(node, rounds.shape[1] - 1)]
        for arm, mean in enumerate(worth[profile]):
            own_missed = missed[laws[min(run, len(laws) - 1), arm]]
            for place, t in enumerate(own_rounds):
                loss = (best[profile] - mean) * t + mean * own_missed[min(t, len(own_missed) - 1)]
                if loss < least[run, node, place]:  # It is NaN for an arm that the node lacks.
                    least[run, node, place] = loss
