"""Thompson's draw: from Beta(1 + sum, 1 + n - sum) for each arm, or Normal(mean, sd² / n)."""

import math
from typing import NamedTuple

import numpy as np

from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Record, Records, heed_signals, helper, inlined
from distbandit.bandit.samplers import gamma, gamma_constants, normal
from distbandit.bandit.streams import POLICY, Key, new_streams, open_stream

# Beta(a, b) is x / (x + y), where x is Gamma(a) and y is Gamma(b).
_BETA = np.dtype([("d_ones", "f8"), ("c_ones", "f8"), ("d_zeros", "f8"), ("c_zeros", "f8")])


class Posterior(NamedTuple):
    sd: float  # of Gaussian rewards, and otherwise 0
    betas: Records  # [K], for the node that is playing
    streams: Records


def new_posterior(problem: Problem) -> Posterior:
    sd = problem.scale / 2 if problem.kind == "gaussian" else 0.0
    return Posterior(sd, np.zeros(problem.arms, _BETA), new_streams())


@inlined
def update(posterior: Posterior, slot: Record) -> None:
    if posterior.sd == 0:
        beta = posterior.betas[slot.arm]
        beta.d_ones, beta.c_ones = gamma_constants(1 + slot.total)
        beta.d_zeros, beta.c_zeros = gamma_constants(1 + slot.count - slot.total)


@helper
def begin(
    posterior: Posterior, slots: Records, among: Array, key: Key, run: int, node: int
) -> None:
    open_stream(posterior.streams, key, run, node, POLICY)
    for arm in among:
        update(posterior, slots[arm])


@inlined
def draw(posterior: Posterior, slot: Record) -> float:
    stream = posterior.streams[0]
    if posterior.sd == 0:
        beta = posterior.betas[slot.arm]
        ones = gamma(stream, beta.d_ones, beta.c_ones)
        return ones / (ones + gamma(stream, beta.d_zeros, beta.c_zeros))
    if slot.count == 0:
        return np.inf
    return float(slot.total / slot.count + posterior.sd / math.sqrt(slot.count) * normal(stream))


@helper
def draw_arm(posterior: Posterior, slots: Records, among: Array) -> int:
    """The arm with the best draw."""
    stream, best_arm, best = posterior.streams[0], among[0], -np.inf
    heed_signals()
    for arm in among:
        if posterior.sd == 0:  # The odds x / y put the arms in the same order.
            beta = posterior.betas[arm]
            ones = gamma(stream, beta.d_ones, beta.c_ones)
            draw = ones / gamma(stream, beta.d_zeros, beta.c_zeros)
        elif slots[arm].count:
            count = slots[arm].count
            draw = slots[arm].total / count + posterior.sd / math.sqrt(count) * normal(stream)
        else:  # A flat prior has no draw, so such an arm goes first.
            return int(arm)
        best_arm = arm if draw > best else best_arm
        best = max(best, draw)
    return int(best_arm)
