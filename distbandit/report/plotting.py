"""`distbandit.plot`. It imports matplotlib only when it is called."""

from typing import TYPE_CHECKING

from distbandit.results.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(results: Results) -> "Figure":
    """The regret figure, for a notebook or for further styling."""
    from distbandit.report.curves import regret_figure

    return regret_figure(results)
