"""Exact samplers on keyed streams."""

import math

import numpy as np

from distbandit.bandit.compiled import Array, Record, helper, inlined
from distbandit.bandit.streams import uniform

_HALF_LOG_TAU = 0.5 * math.log(math.tau)
_STIRLING_TAILS = np.array(
    [math.lgamma(k + 1) - _HALF_LOG_TAU - (k + 0.5) * math.log(k + 1) + k + 1 for k in range(30)]
)


@inlined
def normal(stream: Record) -> float:
    """Marsaglia's polar method, which makes two at a time."""
    spare: float = stream.spare_normal
    if not math.isnan(spare):
        stream.spare_normal = np.nan
        return spare
    while True:
        x, y = 2 * uniform(stream) - 1, 2 * uniform(stream) - 1
        square = x * x + y * y
        if 0 < square < 1:
            stretch = math.sqrt(-2 * math.log(square) / square)
            stream.spare_normal = y * stretch
            return x * stretch


@helper
def gamma(stream: Record, shape: float) -> float:
    """Marsaglia and Tsang (2000), for shapes of 1 and more."""
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        x = normal(stream)
        y = c * x
        if y <= -1:
            continue
        u = uniform(stream)
        # log1p keeps the test exact where the shape is 10^15 and y is tiny.
        if u < 1 - 0.0331 * (x * x) * (x * x) or math.log(u) < x * x / 2 + d * (
            3 * (math.log1p(y) - y) - y * y * (3 + y)
        ):
            return d * (1 + y) * (1 + y) * (1 + y)


@inlined
def beta(stream: Record, a: float, b: float) -> float:
    x = gamma(stream, a)
    return x / (x + gamma(stream, b))


@helper
def failures(stream: Record, probability: float) -> int:
    """The tries that fail, each with this probability, before one succeeds."""
    if probability == 0:
        return 0
    return int(math.log1p(-uniform(stream)) / math.log(probability))


@helper
def shuffle(stream: Record, items: Array) -> None:
    for last in range(len(items) - 1, 0, -1):
        other = int(uniform(stream) * (last + 1))
        items[last], items[other] = items[other], items[last]


@helper
def binomial(stream: Record, n: int, p: float) -> int:
    rare = min(p, 1 - p)
    if rare <= 0:
        hits = 0
    elif n * rare < 10:
        hits = _binomial_by_inversion(stream, n, rare)
    else:
        hits = _binomial_by_rejection(stream, n, rare)
    return hits if p <= 0.5 else n - hits


@inlined
def _binomial_by_inversion(stream: Record, n: int, p: float) -> int:
    odds, none = p / (1 - p), math.exp(n * math.log1p(-p))
    while True:
        u, mass, hits = uniform(stream), none, 0
        while u >= mass > 0:
            u -= mass
            hits += 1
            mass *= odds * (n - hits + 1) / hits
        if mass > 0:  # Otherwise rounding left a sliver of u beyond the last outcome.
            return hits


@inlined
def _binomial_by_rejection(stream: Record, n: int, p: float) -> int:
    """Hörmann's BTRS (1993), measured from the mode so that it stays exact at n = 10^15."""
    spread = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    mode = int((n + 1) * p)
    centre = n * p - mode + 0.5
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        offset = (2 * a / edge + b) * u + centre
        if not -mode <= offset < n - mode + 1:
            continue
        hits = mode + math.floor(offset)
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return hits
        height = v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)
        if math.log(height) <= _log_mass_ratio(n, p, hits, mode):
            return hits


@helper
def _log_mass_ratio(n: int, p: float, hits: int, mode: int) -> float:
    """ln(P(hits) / P(mode)), by Stirling's series."""
    offset = hits - mode
    return (
        offset * math.log(p * (n - mode + 1) / ((1 - p) * (mode + 1)))
        - (n - hits + 0.5) * math.log1p(-offset / (n - mode + 1))
        - (hits + 0.5) * math.log1p(offset / (mode + 1))
        + (_stirling_tail(mode) + _stirling_tail(n - mode))
        - (_stirling_tail(hits) + _stirling_tail(n - hits))
    )


@inlined
def _stirling_tail(k: int) -> float:
    if k < len(_STIRLING_TAILS):
        return float(_STIRLING_TAILS[k])
    inverse = 1 / (k + 1)
    square = inverse * inverse
    return (1 / 12 - (1 / 360 - (1 / 1260 - square / 1680) * square) * square) * inverse
