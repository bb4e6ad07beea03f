"""Whether a run found the best arm, and when it said so."""

import numpy as np

from distbandit.bandit.compiled import Array, Records
from distbandit.bandit.truth import Truth
from distbandit.measures import ANSWER_MEASURES

_TIE = 1e-12  # Means that are equal on paper may differ by rounding, once they are averaged.


def found_best(truth: Truth, plays: Array, answers: Records | None) -> Array:
    """[runs]. A run without an answer goes by its most pulled arm, the first on a tie."""
    found = _is_best(truth.shared[:, None], plays.argmax(axis=1)[:, None])[:, 0] & plays.any(axis=1)
    if answers is None or not (given := _counted(truth, answers)).any():
        return np.asarray(found, float)
    arms = answers["arm"]
    right = np.hstack(
        [_is_best(truth.worth, arms[:, :-1]), _is_best(truth.shared[:, None], arms[:, -1:])]
    )
    return np.where(given.any(axis=1), (right | ~given).all(axis=1), found).astype(float)


def answer_measures(truth: Truth, answers: Records | None) -> Records | None:
    """[runs], with NaN for a run that has no answer. None if no run has one."""
    if answers is None or not (timed := _counted(truth, answers) & (answers["at"] >= 0)).any():
        return None
    measures = np.full(len(answers), np.nan, [(name, float) for name in ANSWER_MEASURES])
    some = timed.any(axis=1)
    measures["answered_at"][some] = (answers["at"] * timed).max(axis=1)[some]
    measures["answer_pulls"][some] = (answers["pulls"] * timed).sum(axis=1)[some]
    return measures


def _counted(truth: Truth, answers: Records) -> Array:
    given: Array = answers["arm"] >= 0
    given[:, :-1] &= ~truth.liars
    return given


def _is_best(worth: Array, arms: Array) -> Array:
    """`arms` is [runs, nodes], and `worth` broadcasts to [runs, nodes, K]."""
    best = np.nanmax(worth, axis=2)
    chosen = np.take_along_axis(worth, arms[..., None], axis=2)[..., 0]
    return np.asarray(chosen >= best - _TIE * abs(best))
