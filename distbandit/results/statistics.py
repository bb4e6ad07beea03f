"""Means and their errors over runs."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_NOISE = 1e-11  # What rounding leaves of a sum that should be 0.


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
    """The standard errors in half a 95% interval: Student's t, to within 0.2%.

    Importing SciPy's would add 0.2 s to every run that writes a report.
    """
    if runs <= 3:
        return 4.303 if runs == 3 else 12.706
    free = runs - 1
    return 1.96 + 2.3723 / free + 2.8225 / free**2 + 2.5559 / free**3 + 1.5895 / free**4


def spell(value: float, error: float | None = None) -> str:
    """A mean with its error, to two digits of the error or to whole numbers."""
    return " ± ".join(filter(None, digits(value, error, whole=True)))


def digits(value: float, error: float | None, whole: bool = False) -> tuple[str, str]:
    """A mean and its error as text, both to two digits of the error, which is empty if none.

    With `whole`, nothing before the decimal point is rounded away.
    """
    if not math.isfinite(value):
        return str(value), ""
    if not error or not math.isfinite(error) or error < max(1e-9 * abs(value), _NOISE):
        if _NOISE < abs(value) < 0.1:
            return f"{value:.3g}", ""
        text = _rounded(value, 0 if abs(value) >= 1000 else 3 if abs(value) < 10 else 1)
        return (text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text), ""
    places = 1 - int(f"{error:.1e}".partition("e")[2])
    places = max(places, 0) if whole else places
    return _rounded(value, places), _rounded(error, places)


def _rounded(value: float, places: int) -> str:
    value = round(value, places)
    if abs(value) >= 1e12:
        return f"{value:.4g}"
    if places > 6 and 0 < abs(value) < 1e-4:
        return f"{value:.{max(places + math.floor(math.log10(abs(value))), 0)}e}"
    return f"{value:z,.{max(places, 0)}f}"
