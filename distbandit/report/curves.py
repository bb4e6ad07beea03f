"""Figures of results over time, and of what regret is made of."""

import matplotlib
import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from distbandit.report import style
from distbandit.report.lines import Drawing
from distbandit.report.safe_text import one_line
from distbandit.report.series import Arrangement, Line
from distbandit.report.style import COLOURS, GREY, legend_below, new_figure, styled
from distbandit.results.results import Results
from distbandit.results.selection import having

_MOST_GREY_LINES = 500
_MOST_BARS = 20

Entries = list[tuple[Artist, str]]


def featured(results: Results, most: int, measure: str = "regret") -> list[int]:
    """The configurations that have the measure, if they are few. Otherwise the best of each
    algorithm, and then others at even steps from the least regret to the most."""
    if len(among := having(results, measure)) <= most:
        return among
    ranked = results.summary[among].sort("regret_mean", maintain_order=True)
    chosen = ranked.unique("algorithm", keep="first", maintain_order=True)["config"].to_list()[
        :most
    ]
    rest = ranked.filter(~pl.col("config").is_in(chosen))["config"]
    steps = np.linspace(len(rest) - 1, 0, most - len(chosen), endpoint=False).astype(int)
    return ranked.filter(pl.col("config").is_in(chosen + rest.gather(steps).to_list()))[
        "config"
    ].to_list()


def _draw_curves(axes: Axes, results: Results, measure: str, log: bool = False) -> Entries:
    """The featured configurations, over the others in grey."""
    chosen, labels = featured(results, len(COLOURS), measure), results.summary["label"]
    places = chosen if len(labels) <= len(COLOURS) else range(len(chosen))
    lines = [Line([c], place, labels[c], None, "") for c, place in zip(chosen, places, strict=True)]
    entries, values = Entries(), results.curves[f"{measure}_mean"].cast(pl.Float64)
    if others := sorted(set(having(results, measure)) - set(chosen)):
        shown = others[:: -(-len(others) // _MOST_GREY_LINES)]
        curves = results.curves.select("config", "round", values).filter(
            pl.col("config").is_in(shown)
        )
        paths = [each.drop("config").to_numpy() for each in curves.partition_by("config")]
        grey = LineCollection(paths, colors=GREY, linewidths=0.5, alpha=0.6, zorder=0.9)
        axes.add_collection(grey)
        part = f"{len(shown):,} of the " * (len(shown) < len(others))
        entries.append((grey, f"{part}{len(others):,} other configurations"))
    drawing = Drawing(results, Arrangement({"": lines}, {}), "round", x_is_key=False)
    drawing.draw([axes], measure)
    if log:
        style.log_scale(axes, "y", values.to_numpy())
        style.write(axes.yaxis.label, f"{axes.get_ylabel()} (log scale)")
    axes.set_xlim(left=0)
    return [*drawing.entries(), *entries]


def _title(axes: Axes, words: str) -> None:
    size = matplotlib.rcParams["axes.titlesize"]
    style.write(axes.set_title("-"), style.wrapped(words, 1.15 * style.inches_of(axes), size))


def _basis(results: Results) -> str:
    runs = results.metadata["experiment"]["runs"]
    return f"Mean of {runs:,} runs, with 95% bands" if runs > 1 else "One run"


def regret_figure(results: Results) -> Figure:
    """Mean regret over the rounds, with the bounds beside it if the experiment has them."""
    bounded = "upper_bound" in results.curves.columns and any(
        results.curves[name].is_not_null().any() for name in ("upper_bound", "lower_bound")
    )
    figure, axes = style.fitted_figure(1 + bounded, 1 + bounded)
    entries = _draw_curves(axes[0], results, "regret")
    _title(axes[0], _basis(results))
    if bounded:
        entries += _draw_bounds(axes[1], results)
    legend_below(figure, entries)
    return figure


def _draw_bounds(axes: Axes, results: Results) -> Entries:
    _draw_curves(axes, results, "gap_regret")
    found: dict[str, Artist] = {}
    for config, line in zip(featured(results, len(COLOURS)), list(axes.lines), strict=True):
        curve = results.curves.filter(config=config)
        rounds, upper = curve["round"].to_numpy(), curve["upper_bound"][0]
        if upper is not None:
            ends, marker = ([0, rounds[-1]], [upper, upper]), line.get_marker()
            axes.plot(*ends, color=line.get_color(), lw=0.7, ls="-", marker=marker, mfc="none")
            found["the paper's upper bound, with the algorithm's marker"] = axes.plot(
                [], [], color="#555555", lw=0.7, ls="-", marker="o", mfc="none"
            )[0]
        if curve["lower_bound"][0] is not None:
            found["Lai-Robbins lower bound (asymptotic)"] = axes.plot(
                rounds, curve["lower_bound"].to_numpy(), color="#777777", linestyle=":"
            )[0]
    top = axes.get_ylim()[1]
    axes.set(yscale="log", ylim=(max(top, 1) / 2000, max(top, 1) * 1.5))
    _title(axes, "With bounds (log scale)")
    style.number_ticks(axes.yaxis)
    return [(line, label) for label, line in found.items()]


@styled()
def curve_figure(results: Results, measure: str) -> Figure:
    """Any measure over the rounds, on a log scale if it ends far apart."""
    figure, (axes,) = new_figure()
    ends = results.summary[f"{measure}_mean"].to_numpy()
    legend_below(figure, _draw_curves(axes, results, measure, log=style.spans(ends, 30)))
    _title(axes, _basis(results))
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
