"""F_j(c): the chance that a pull accrues when its arm has c pulls in the window."""

import math
from typing import NamedTuple

import numpy as np

from distbandit.bandit.compiled import Array
from distbandit.experiment.impairment import Impairment


class Accrual(NamedTuple):
    window: int
    chances: Array  # [laws, d_max + 1]: F(0) ... F(d_max) = 1
    laws: Array  # [K]: each arm's row. Arms with equal parameters share one.

    @property
    def d_max(self) -> int:
        return int(self.chances.shape[1]) - 1

    @property
    def expected_d(self) -> float:
        return float((1 - self.chances).sum(axis=1).max())


def distinct_laws(impairment: Impairment, arms: int) -> tuple[Array, Array]:
    """The distinct rows of parameters, and the row of each arm."""
    values = impairment.parameters.values()
    if not impairment.per_arm:
        return np.hstack(list(values), dtype=float)[None], np.zeros(arms, np.int32)
    table = np.column_stack([np.broadcast_to(value, arms) for value in values]).astype(float)
    parameters, laws = np.unique(table, axis=0, return_inverse=True)
    return parameters, laws.ravel().astype(np.int32)


def accrual_of(impairment: Impairment | None, arms: int) -> Accrual:
    if impairment is None:
        return Accrual(0, np.ones((1, 1)), np.zeros(arms, np.int32))
    parameters, laws = distinct_laws(impairment, arms)
    pulls = np.arange(impairment.d_max + 1)
    match impairment.kind:
        case "fixed":
            chances = (pulls >= parameters).astype(float)
        case "uniform":
            chances = np.minimum((pulls + 1) / (parameters + 1), 1.0)
        case "folded_normal":
            chances = np.array([_folded_normal(pulls, mean, sd) for mean, sd in parameters])
        case "pmf":
            chances = np.minimum(parameters[:, pulls].cumsum(axis=1) / parameters.sum(), 1.0)
    chances[:, -1] = 1.0
    return Accrual(impairment.window, np.ascontiguousarray(chances), laws)


def _folded_normal(pulls: Array, mean: float, sd: float) -> Array:
    """P(ceil(|x|) <= c), which is P(-c <= x <= c)."""
    if sd == 0:
        return (pulls >= abs(mean)).astype(float)
    erf, unit = np.vectorize(math.erf, otypes=[float]), sd * math.sqrt(2)
    with np.errstate(over="ignore"):
        return np.asarray((erf((pulls - mean) / unit) + erf((pulls + mean) / unit)) / 2)
