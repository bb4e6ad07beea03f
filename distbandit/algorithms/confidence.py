"""Confidence bounds on a mean. Either kind fails with probability at most exp(-2ℓ) on a side."""

import math
from typing import NamedTuple

from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import helper, inlined


class Confidence(NamedTuple):
    level: float  # ℓ
    scale: float
    kl: bool


def confidence_for(kind: str, problem: Problem, pulls: int) -> Confidence:
    level = math.log(max(pulls, 2))  # At 0, phases would never grow.
    # For Gaussian rewards the KL bound is the scaled Hoeffding one.
    return Confidence(level, problem.scale, kind == "kl" and problem.kind != "gaussian")


@inlined
def exploration_level(t: int, inflated: bool) -> float:
    """ln t, or ln(1 + t ln² t)."""
    level = math.log(t)
    return math.log1p(t * level * level) if inflated else level


@inlined
def upper_bound(confidence: Confidence, mean: float, count: float) -> float:
    """mean + sqrt(ℓ / n), or the largest q with n KL(mean, q) <= 2ℓ."""
    if confidence.kl:
        return 1 - _kl_lower_bound(min(1 - mean, 1.0), 2 * confidence.level / count)
    return mean + confidence.scale * math.sqrt(confidence.level / count)


@inlined
def lower_bound(confidence: Confidence, mean: float, count: float) -> float:
    """mean - sqrt(ℓ / n), or the least q with n KL(mean, q) <= 2ℓ."""
    if confidence.kl:
        return _kl_lower_bound(min(mean, 1.0), 2 * confidence.level / count)
    return mean - confidence.scale * math.sqrt(confidence.level / count)


@inlined
def is_below(confidence: Confidence, total: float, count: float, bar: float) -> bool:
    """Whether the upper bound is below `bar`."""
    return _rules_out(confidence, total, count, bar, bar * count - total)


@inlined
def is_above(confidence: Confidence, total: float, count: float, bar: float) -> bool:
    """Whether the lower bound is above `bar`."""
    return _rules_out(confidence, total, count, bar, total - bar * count)


@inlined
def _rules_out(confidence: Confidence, total: float, count: float, bar: float, gap: float) -> bool:
    # Asked after every pull, so it takes no root and inverts no KL.
    if not confidence.kl:
        return gap * abs(gap) > confidence.scale**2 * confidence.level * count
    if not gap > 0 or bar < 0:
        return gap > 0
    return count * _kl(min(max(total / count, 0.0), 1.0), bar) > 2 * confidence.level


@helper
def _kl(p: float, q: float) -> float:
    """Between Bernoulli laws. log1p keeps it exact where they differ by 10^-8."""
    ones = p * math.log1p((p - q) / q) if p > 0 else 0.0
    zeros = (1 - p) * math.log1p((q - p) / (1 - q)) if p < 1 else 0.0
    return ones + zeros


@helper
def _kl_lower_bound(p: float, divergence: float) -> float:
    if p <= 0 or divergence <= 0:
        return max(p, 0.0)
    # Newton's method in ln q. KL is convex there, so from a start below the root every step
    # stays below it, and the bound is valid wherever it stops. Each start is below the root.
    q = max(p - math.sqrt(2 * p * divergence), p * math.exp(-1 - divergence / p))
    if q < 1e-300:
        return 0.0
    for _ in range(50):
        step = (_kl(p, q) - divergence) * (1 - q) / (p - q)
        if not step > 1e-13:
            break
        q *= math.exp(step)
    return q
