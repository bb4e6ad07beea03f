"""The figure of regret against communication, with a panel for each problem."""

import math
from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from distbandit.report.safe_text import one_line
from distbandit.report.style import (
    legend_below,
    log_scale,
    new_figure,
    number_ticks,
    point_style,
    spans,
    styled,
)
from distbandit.results.frontier import Tradeoff
from distbandit.results.statistics import errors_for_95

_MOST_PANELS = 12
_MOST_NUMBERED = 12
_MOST_POINTS = 2000
_MOST_NAMED = 24  # algorithms


@styled()
def frontier_figure(answer: Tradeoff, runs: int) -> Figure:
    problems = answer.problems[:_MOST_PANELS]
    figure, panels = new_figure(len(problems), height=5 if len(problems) == 1 else 3.8)
    title = f"Regret against {answer.against}: means of {runs:,} runs, with 95% intervals"
    if len(problems) < len(answer.problems):
        title += f" ({len(problems)} of {len(answer.problems):,} problems)"
    entries = draw_frontiers(panels, problems, runs)
    if len(problems) == 1:
        panels[0].set_title(title)
    else:
        figure.suptitle(title, fontsize=11)
    legend_below(figure, entries)
    return figure


def draw_frontiers(
    panels: list[Axes], problems: list[Tradeoff], runs: int
) -> list[tuple[Artist, str]]:
    """On shared scales. Returns the legend."""
    against, numbers = problems[0].against, dict[str, int]()
    every = pl.concat(problem.ranking for problem in problems).sort("config")
    algorithms = every["algorithm"].unique(maintain_order=True).to_list()
    styles = {name: point_style(place) for place, name in enumerate(algorithms[:_MOST_NAMED])}
    # A number is needed only where an algorithm has several points in a panel.
    variants = every.filter(pl.col("variant").n_unique().over("algorithm") > 1)["variant"]
    few = variants.n_unique() <= _MOST_NUMBERED
    for axes, problem in zip(panels, problems, strict=True):
        table, front = problem.ranking.sort("config"), problem.frontier
        if len(table) > _MOST_POINTS:
            table = pl.concat([front, table.sample(_MOST_POINTS, seed=0)])
        for group in table.partition_by("algorithm"):
            _points(
                axes, group, against, runs, styles.get(group["algorithm"][0], point_style(None))
            )
        steps = front[f"{against}_mean"], front["regret_mean"]
        axes.step(*steps, where="post", color="#555555", lw=1, zorder=1)
        axes.set_title(one_line(problem.problem, 50))
        _scale(axes, every[f"{against}_mean"].to_numpy(), every["regret_mean"].to_numpy(), against)
        named = table.sort(f"{against}_mean") if few else _spaced(axes, front, f"{against}_mean")
        for row in named.filter(pl.col("variant").is_in(variants.implode())).iter_rows(named=True):
            number = numbers.setdefault(row["variant"], len(numbers) + 1)
            _annotate(axes, number, (row[f"{against}_mean"], row["regret_mean"]))
    entries: list[tuple[Artist, str]] = [(Line2D([], [], **s), name) for name, s in styles.items()]
    if len(algorithms) > len(styles):
        entries.append((Line2D([], [], **point_style(None)), "other algorithms"))
    entries.append((Line2D([], [], color="#555555", lw=1), "Pareto frontier"))
    return entries + [(Line2D([], [], linestyle=""), f"{n}: {name}") for name, n in numbers.items()]


def _annotate(axes: Axes, number: int, point: tuple[float, float]) -> None:
    leader = {"arrowstyle": "-", "color": "#888888", "linewidth": 0.5, "shrinkA": 0}
    axes.annotate(
        str(number),
        point,
        (-9, -15),
        textcoords="offset points",
        ha="center",
        size=9,
        arrowprops=leader,
    )


def _spaced(axes: Axes, front: pl.DataFrame, amount: str) -> pl.DataFrame:
    """As many points of the frontier as can be numbered legibly."""
    places = (axes.transScale + axes.transLimits).transform(
        front.select(amount, "regret_mean").to_numpy()
    )
    kept = [0]
    for index, place in enumerate(places):
        if math.dist(place, places[kept[-1]]) > 0.04:
            kept.append(index)
    return front[kept[:: -(-len(kept) // _MOST_NUMBERED)]]


def _points(axes: Axes, rows: pl.DataFrame, against: str, runs: int, style: dict[str, Any]) -> None:
    x, y = (rows[f"{name}_mean"].to_numpy() for name in (against, "regret"))
    across, up = (
        errors_for_95(runs) * rows[f"{name}_se"].fill_null(0).to_numpy()
        for name in (against, "regret")
    )
    axes.errorbar(x, y, up, across, elinewidth=0.9, alpha=0.85, **style)


def _scale(axes: Axes, amounts: np.ndarray, regrets: np.ndarray, against: str) -> None:
    """Logarithmic where the points span more than a factor of ten."""
    axes.set(xlabel=f"{against.capitalize()} in a run", ylabel="Regret")
    axes.update_datalim(np.column_stack([amounts, regrets]))
    axes.margins(y=0.15)
    axes.autoscale_view()
    if spans(amounts, 10):
        axes.set_xlabel(f"{axes.get_xlabel()} (log scale)")
        log_scale(axes, "x", amounts)
    if regrets.max() > 10 * regrets.min() > 0:
        spread = regrets.max() / regrets.min()
        limits = regrets.min() / spread**0.15, regrets.max() * spread**0.06
        axes.set(yscale="log", ylabel="Regret (log scale)", ylim=limits)
    number_ticks(axes.xaxis)
    number_ticks(axes.yaxis)
