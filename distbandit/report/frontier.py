"""The figure of regret against communication."""

import math

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from distbandit.report.style import (
    COLOURS,
    GREY,
    MARKERS,
    legend_below,
    new_figure,
    number_ticks,
    styled,
)
from distbandit.results.frontier import Tradeoff
from distbandit.results.statistics import errors_for_95

_MOST_NUMBERED = 12
_MOST_POINTS = 2000


@styled()
def frontier_figure(answer: Tradeoff, runs: int) -> Figure:
    figure, (axes,) = new_figure(height=5)
    table, front, amount = answer.ranking.sort("config"), answer.frontier, f"{answer.against}_mean"
    title = f"Regret against {answer.against}: means of {runs:,} runs, with 95% intervals"
    if len(table) > _MOST_POINTS:
        title += f" ({_MOST_POINTS:,} of {len(table):,} shown)"
        table = pl.concat([front, table.sample(_MOST_POINTS, seed=0)])
    entries: list[tuple[Artist, str]] = []
    groups = table.partition_by("algorithm", maintain_order=True)
    if len(groups) > len(COLOURS):
        rest = pl.concat(groups[len(COLOURS) :])
        entries.append((_points(axes, rest, answer.against, runs, GREY, "."), "other algorithms"))
    for place, (group, colour, marker) in enumerate(zip(groups, COLOURS, MARKERS, strict=False)):
        points = _points(axes, group, answer.against, runs, colour, marker)
        entries.insert(place, (points, group["algorithm"][0]))
    (steps,) = axes.step(
        front[amount], front["regret_mean"], where="post", color="#555555", lw=1, zorder=1
    )
    entries.append((steps, "Pareto frontier"))
    axes.set_title(title)
    _scale(axes, table[amount].to_numpy(), table["regret_mean"].to_numpy(), answer.against)
    named = table.sort(amount) if len(table) <= _MOST_NUMBERED else _spaced(axes, front, amount)
    for number, row in enumerate(named.iter_rows(named=True), 1):
        leader = {"arrowstyle": "-", "color": "#888888", "linewidth": 0.5, "shrinkA": 0}
        point = row[amount], row["regret_mean"]
        axes.annotate(
            str(number),
            point,
            (-9, -15),
            textcoords="offset points",
            ha="center",
            fontsize=9,
            arrowprops=leader,
        )
        entries.append((Line2D([], [], linestyle=""), f"{number}: {row['label']}"))
    legend_below(figure, entries)
    return figure


def _spaced(axes: Axes, front: pl.DataFrame, amount: str) -> pl.DataFrame:
    """As many points of the frontier as can be numbered legibly."""
    axes.autoscale_view()
    places = (axes.transScale + axes.transLimits).transform(
        front.select(amount, "regret_mean").to_numpy()
    )
    kept = [0]
    for index, place in enumerate(places):
        if math.dist(place, places[kept[-1]]) > 0.04:
            kept.append(index)
    return front[kept[:: -(-len(kept) // _MOST_NUMBERED)]]


def _points(
    axes: Axes, rows: pl.DataFrame, against: str, runs: int, colour: str, marker: str
) -> Artist:
    x, y = (rows[f"{name}_mean"].to_numpy() for name in (against, "regret"))
    across, up = (
        errors_for_95(runs) * rows[f"{name}_se"].fill_null(0).to_numpy()
        for name in (against, "regret")
    )
    bars = axes.errorbar(
        x, y, up, across, fmt=marker, color=colour, ms=5, elinewidth=0.9, alpha=0.85
    )
    return bars.lines[0]


def _scale(axes: Axes, amounts: np.ndarray, regrets: np.ndarray, against: str) -> None:
    """Logarithmic where the points span more than a factor of ten."""
    axes.set(xlabel=f"{against.capitalize()} in a run", ylabel="Regret")
    talking = amounts[amounts > 0]
    if len(talking) and talking.max() > 10 * talking.min():
        axes.set_xlabel(f"{axes.get_xlabel()} (log scale)")
        if len(talking) == len(amounts):
            axes.set(xscale="log", xlim=(talking.min() / 2, talking.max() * 2))
        else:  # Silence has a place too.
            least = 10.0 ** math.floor(math.log10(talking.min()))
            axes.set_xscale("symlog", linthresh=least, linscale=0.5)
            axes.set_xlim(-least / 2, talking.max() * 2)
    if regrets.max() > 10 * regrets.min() > 0:
        spread = regrets.max() / regrets.min()
        limits = regrets.min() / spread**0.15, regrets.max() * spread**0.06
        axes.set(yscale="log", ylabel="Regret (log scale)", ylim=limits)
    else:
        axes.margins(y=0.15)
    number_ticks(axes.xaxis)
    number_ticks(axes.yaxis)
