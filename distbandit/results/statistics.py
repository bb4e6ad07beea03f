"""Means and their errors over runs."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def standard_errors(values: Floats) -> Floats:
    """Of the mean along the last axis. NaN for a single run."""
    runs = values.shape[-1]
    if runs == 1:
        return np.full(values.shape[:-1], np.nan)
    return np.asarray((values - values[..., :1]).std(axis=-1, ddof=1) / math.sqrt(runs))


def means_and_errors(values: Floats) -> tuple[Floats, Floats]:
    """Of each row, over the runs that have a value."""
    means, errors = values.mean(axis=1), standard_errors(values)
    for row in np.flatnonzero(np.isnan(means)):
        if len(known := values[row][~np.isnan(values[row])]):
            means[row], errors[row] = known.mean(), standard_errors(known)
    return means, errors


def errors_for_95(runs: int) -> float:
    """The standard errors in half a 95% interval: Student's t, to within 0.2%."""
    if runs <= 3:
        return 4.303 if runs == 3 else 12.706
    free = runs - 1
    return 1.96 + 2.3723 / free + 2.8225 / free**2 + 2.5559 / free**3 + 1.5895 / free**4


def spell(value: float, error: float | None = None) -> str:
    """A mean with its error, to the precision that the error allows."""
    if not error or math.isnan(error) or error < 1e-9 * abs(value):
        return _digits(value, 0 if abs(value) >= 1000 else 3 if abs(value) < 10 else 1, trim=True)
    places = min(max(0, 1 - math.floor(math.log10(error))), 6)
    return f"{_digits(value, places)} ± {_digits(error, places)}"


def _digits(value: float, places: int, trim: bool = False) -> str:
    if abs(value) >= 1e12:
        return f"{value:.4g}"
    text = f"{value:z,.{places}f}"
    return text.rstrip("0").rstrip(".") if trim and places else text
