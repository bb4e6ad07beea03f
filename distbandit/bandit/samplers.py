"""Exact samplers on keyed streams."""

import math

import numpy as np

from distbandit.bandit.compiled import Array, Record, helper, inlined
from distbandit.bandit.streams import random_word, uniform

_HALF_LOG_TAU = 0.5 * math.log(math.tau)
_STIRLING_TAILS = np.array(
    [math.lgamma(k + 1) - _HALF_LOG_TAU - (k + 0.5) * math.log(k + 1) + k + 1 for k in range(30)]
)


def _ziggurat_edges() -> Array:
    """The widths of 256 layers of equal area under exp(-x²/2). The lowest holds the tail."""
    density = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * density + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / density, _TAIL]
    while len(edges) < 256:
        density += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(density)))
    return np.array([*edges, 0.0])


_TAIL = 3.6541528853610088  # The one start at which the layers close at the top.
_EDGES = _ziggurat_edges()
_DENSITIES = np.exp(-(_EDGES**2) / 2)


@inlined
def normal(stream: Record) -> float:
    """Marsaglia and Tsang's ziggurat (2000)."""
    while True:
        word = random_word(stream)
        layer = word & 255
        x: float = (word >> 11) * 2.0**-52 * _EDGES[layer]
        if abs(x) < _EDGES[layer + 1]:
            return x
        if layer == 0:
            return math.copysign(_normal_tail(stream), x)
        low, high = _DENSITIES[layer], _DENSITIES[layer + 1]
        if low + uniform(stream) * (high - low) < math.exp(-x * x / 2):
            return x


@helper
def _normal_tail(stream: Record) -> float:
    while True:
        excess = -math.log1p(-uniform(stream)) / _TAIL
        if -2 * math.log1p(-uniform(stream)) > excess * excess:
            return _TAIL + excess


@inlined
def gamma_constants(shape: float) -> tuple[float, float]:
    """What `gamma` needs for a shape of 1 or more. Callers keep them, to save the square root."""
    return shape - 1 / 3, 1 / math.sqrt(9 * shape - 3)


@inlined
def gamma(stream: Record, d: float, c: float) -> float:
    """Marsaglia and Tsang (2000)."""
    while True:
        y = c * normal(stream)
        if y <= -1:
            continue
        # It is accepted if ln(1 - u) < 3d (ln(1 + y) - y + y²/2 - y³/3). That remainder of a
        # Taylor series is above -y⁴ / (4 min(1, 1 + y)), which nearly always saves the logarithms.
        u, square = uniform(stream), y * y
        surely = u * min(1, 1 + y) > 0.75 * d * square * square
        if surely or math.log1p(-u) < 3 * d * (math.log1p(y) - y + square / 2 - square * y / 3):
            return d * (1 + y) * (1 + y) * (1 + y)


@helper
def failures(stream: Record, probability: float) -> int:
    """The tries that fail, each with this probability, before one succeeds."""
    if probability == 0:
        return 0
    u = uniform(stream)
    if 1 - u > probability * 1.000001:  # The commonest case needs no logarithm.
        return 0
    return int(math.log1p(-u) / math.log(probability))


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
    elif n <= 40:  # Quicker than any set-up.
        hits = 0
        for _ in range(n):
            hits += uniform(stream) < rare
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
