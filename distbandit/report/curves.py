"""Figures of results over time, and of what regret is made of."""

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from distbandit.report.safe_text import one_line
from distbandit.report.style import (
    COLOURS,
    GREY,
    legend_below,
    line_style,
    new_figure,
    number_ticks,
    styled,
)
from distbandit.results.results import Results
from distbandit.results.statistics import errors_for_95

_MOST_GREY_LINES = 500
_MOST_BARS = 20

Entries = list[tuple[Artist, str]]


def featured(results: Results, most: int) -> list[int]:
    """All configurations if they are few. Otherwise the best of each algorithm, and then others
    at even steps from the least regret to the most."""
    if len(results.summary) <= most:
        return list(range(len(results.summary)))
    ranked = results.summary.sort("regret_mean", maintain_order=True)
    chosen = ranked.unique("algorithm", keep="first", maintain_order=True)["config"].to_list()[
        :most
    ]
    rest = ranked.filter(~pl.col("config").is_in(chosen))["config"]
    steps = np.linspace(len(rest) - 1, 0, most - len(chosen), endpoint=False).astype(int)
    return ranked.filter(pl.col("config").is_in(chosen + rest.gather(steps).to_list()))[
        "config"
    ].to_list()


def draw_curves(axes: Axes, results: Results, measure: str) -> Entries:
    """The featured configurations with 95% bands, over the others in grey."""
    chosen, entries = featured(results, len(COLOURS)), Entries()
    width = errors_for_95(results.metadata["experiment"]["runs"])
    drawn = "steps-post" if measure == "bytes" else "default"
    for place, config in enumerate(chosen):
        curve = results.curves.filter(config=config)
        rounds, mean = curve["round"].to_numpy(), curve[f"{measure}_mean"].to_numpy()
        band, style = width * curve[f"{measure}_se"].to_numpy(), line_style(place)
        (line,) = axes.plot(rounds, mean, linewidth=1.8, drawstyle=drawn, **style)
        if drawn == "default":
            axes.fill_between(
                rounds, mean - band, mean + band, color=style["color"], alpha=0.18, lw=0
            )
        entries.append((line, curve["label"][0]))
    if others := sorted(set(range(len(results.summary))) - set(chosen)):
        shown = others[:: -(-len(others) // _MOST_GREY_LINES)]
        curves = results.curves.filter(pl.col("config").is_in(shown)).partition_by("config")
        lines = [curve.select("round", f"{measure}_mean").to_numpy() for curve in curves]
        grey = LineCollection(lines, colors=GREY, linewidths=0.5, alpha=0.6, zorder=0.9)
        axes.add_collection(grey)
        part = f"{len(shown):,} of the " * (len(shown) < len(others))
        entries.append((grey, f"{part}{len(others):,} other configurations"))
    axes.set(xlabel="Round", ylabel=measure.replace("_", " ").capitalize())
    axes.set_xlim(left=0)
    return entries


@styled()
def regret_figure(results: Results) -> Figure:
    """Mean regret over the rounds, with the bounds beside it if the experiment has them."""
    bounded = "upper_bound" in results.curves.columns and any(
        results.curves[name].is_not_null().any() for name in ("upper_bound", "lower_bound")
    )
    figure, axes = new_figure(1 + bounded)
    entries = draw_curves(axes[0], results, "regret")
    runs = results.metadata["experiment"]["runs"]
    axes[0].set_title(
        f"Mean of {runs:,} runs, with 95% confidence bands" if runs > 1 else "One run"
    )
    if bounded:
        entries += _draw_bounds(axes[1], results)
    legend_below(figure, entries)
    return figure


def _draw_bounds(axes: Axes, results: Results) -> Entries:
    draw_curves(axes, results, "gap_regret")
    found: dict[str, Artist] = {}
    for place, config in enumerate(featured(results, len(COLOURS))):
        curve = results.curves.filter(config=config)
        rounds, upper = curve["round"].to_numpy(), curve["upper_bound"][0]
        if upper is not None:
            ends = [0, rounds[-1]], [upper, upper]
            axes.plot(*ends, color=COLOURS[place], linewidth=0.9, marker="v", markevery=[1])
            found["the paper's upper bound, in the algorithm's colour"] = axes.plot(
                [], [], color="#555555", linewidth=0.9, marker="v"
            )[0]
        if curve["lower_bound"][0] is not None:
            found["Lai-Robbins lower bound (asymptotic)"] = axes.plot(
                rounds, curve["lower_bound"].to_numpy(), color="#777777", linestyle=":"
            )[0]
    top = axes.get_ylim()[1]
    axes.set(yscale="log", ylim=(max(top, 1) / 2000, max(top, 1) * 1.5))
    axes.set_title("Gap regret and its bounds (log scale)")
    number_ticks(axes.yaxis)
    return [(line, label) for label, line in found.items()]


@styled()
def communication_figure(results: Results) -> Figure:
    figure, (axes,) = new_figure()
    entries = draw_curves(axes, results, "bytes")
    axes.set_title("Mean bytes sent so far")
    totals = results.summary.filter(pl.col("bytes_mean") > 0)["bytes_mean"].to_numpy()
    if len(totals) and totals.max() > 30 * totals.min():
        axes.set_yscale("symlog", linthresh=10, linscale=0.4)
        axes.set_ylim(0, totals.max() * 2)
        axes.set_ylabel("Bytes (log scale)")
        number_ticks(axes.yaxis)
    legend_below(figure, entries)
    return figure


@styled()
def split_figure(results: Results) -> Figure:
    rows = results.summary[featured(results, _MOST_BARS)]
    figure, (axes,) = new_figure(height=1.3 + 0.3 * len(rows))
    places, gap = np.arange(len(rows)), rows["gap_regret_mean"].to_numpy()
    wrong = axes.barh(places, gap, color=COLOURS[0])
    lost = axes.barh(places, rows["lost_reward_mean"].to_numpy(), left=gap, color=COLOURS[4])
    axes.set_yticks(places, [one_line(label, 50) for label in rows["label"]], fontsize=9)
    axes.set(ylim=(len(rows) - 0.3, -0.7), xlabel="Mean over runs, at the horizon")
    axes.locator_params(axis="x", nbins=5)
    axes.grid(axis="y", visible=False)
    if len(rows) < len(results.summary):
        axes.set_title(f"{len(rows)} of {len(results.summary):,} configurations, best to worst")
    legend_below(figure, [(wrong[0], "wrong arms (gap regret)"), (lost[0], "lost reward")])
    return figure
