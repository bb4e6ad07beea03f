"""Random numbers for many rows at once, each from a keyed stream of its own."""

import math

import numpy as np

from distbandit.bandit.compiled import Array, Record, Records, direct, inlined, kernel
from distbandit.bandit.samplers import gamma, gamma_constants, normal
from distbandit.bandit.streams import uniform

UNIFORM, NORMAL, BETA = range(3)
_NO_PARAMETERS = np.zeros((0, 0))


def draw_rows(streams: Records, law: int, shape: tuple[int, ...], *parameters: Array) -> Array:
    """[rows, *shape]. A Beta law has two parameters, which are C-ordered floats of that shape."""
    draws = np.empty((len(streams), math.prod(shape)))
    a, b = [each.reshape(draws.shape) for each in parameters] or [_NO_PARAMETERS] * 2
    direct(_fill, draws, streams, law, draws, draws)(draws, streams, law, a, b)
    return draws.reshape(len(streams), *shape)


@kernel
def _fill(draws: Array, streams: Records, law: int, a: Array, b: Array) -> None:
    for row, stream in enumerate(streams):
        for place in range(draws.shape[1]):
            if law == UNIFORM:
                draws[row, place] = uniform(stream)
            elif law == NORMAL:
                draws[row, place] = normal(stream)
            else:
                draws[row, place] = _beta(stream, a[row, place], b[row, place])


@inlined
def _beta(stream: Record, a: float, b: float) -> float:
    ones, zeros = _lifted_gamma(stream, a), _lifted_gamma(stream, b)
    if a < 1 or b < 1:  # In logarithms, as U^(1/a) underflows for a small shape.
        tilt = _log_lowering(stream, b) - _log_lowering(stream, a)
        zeros *= math.exp(min(tilt, 700))
    return ones / (ones + zeros)


@inlined
def _lifted_gamma(stream: Record, shape: float) -> float:
    """Below a shape of 1, Gamma(shape) is Gamma(shape + 1) times U^(1/shape)."""
    d, c = gamma_constants(shape + (shape < 1))
    return gamma(stream, d, c)


@inlined
def _log_lowering(stream: Record, shape: float) -> float:
    return math.log1p(-uniform(stream)) / shape if shape < 1 else 0.0
