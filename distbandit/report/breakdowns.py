"""Figures of who found the best arm, and of who pays."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from distbandit.report.curves import featured
from distbandit.report.safe_text import one_line
from distbandit.report.style import (
    COLOURS,
    GREY,
    legend_below,
    log_scale,
    new_figure,
    spans,
    styled,
)
from distbandit.results.results import Results
from distbandit.results.statistics import errors_for_95

_MOST_ROWS = 20
_RANKS = ("the best arm", "the second best", "the third best")


def _rows(results: Results, measure: str) -> tuple[Figure, list[Axes], pl.DataFrame]:
    """Two panels with a row for each featured configuration that has the measure."""
    rows = results.summary[featured(results, _MOST_ROWS, measure)]
    figure, panels = new_figure(2, height=1.3 + 0.3 * len(rows))
    for panel in panels:
        panel.set(ylim=(len(rows) - 0.4, -0.6), yticks=[])
        panel.grid(axis="y", visible=False)
    panels[0].set_yticks(range(len(rows)), [one_line(text, 44) for text in rows["label"]], size=9)
    if len(rows) < len(results.summary):
        figure.suptitle(f"{len(rows)} of {len(results.summary):,} configurations", fontsize=10)
    return figure, panels, rows


@styled()
def arms_figure(results: Results) -> Figure:
    figure, (found, pulled), rows = _rows(results, "found_best")
    places, errors = np.arange(len(rows)), rows["found_best_se"].fill_null(0).to_numpy()
    width = errors_for_95(results.metadata["experiment"]["runs"])
    found.barh(places, rows["found_best_mean"], xerr=width * errors, color=COLOURS[0])
    found.set(xlabel="Share of runs, with 95% intervals", title="Found the best arm")
    arms = results.arms.filter(pl.col("config").is_in(rows["config"].implode())).with_columns(
        rank=pl.col("mean").rank("dense", descending=True).over("config").clip(1, len(_RANKS) + 1),
        share=pl.col("pulls_mean") / pl.col("pulls_mean").sum().over("config"),
    )
    left, entries = np.zeros(len(rows)), []
    for rank, (name, colour) in enumerate([*zip(_RANKS, COLOURS, strict=False), ("others", GREY)]):
        shares = dict(arms.filter(rank=rank + 1).group_by("config").agg(pl.sum("share")).rows())
        widths = np.array([shares.get(config, 0) for config in rows["config"]])
        pulled.barh(places, widths, left=left, color=colour)
        left += widths
        entries.append((Patch(color=colour), name))
    pulled.set(xlabel="Share of all pulls", title="Where the pulls went")
    for panel in (found, pulled):
        panel.set_xlim(0, 1)
        panel.xaxis.set_major_formatter(PercentFormatter(1))
    legend_below(figure, entries)
    return figure


@styled()
def nodes_figure(results: Results) -> Figure:
    figure, (regret, sent), rows = _rows(results, "worst_node_regret")
    places = rows.select("config").with_row_index("row")
    nodes = results.nodes.join(places, on="config").with_columns(
        # Nodes with equal values would hide one another.
        y=pl.col("row") + 0.5 * ((pl.col("node") + 0.5) / pl.len().over("config") - 0.5)
    )
    nodes = nodes.sample(min(len(nodes), 5000), seed=0)
    for panel, column in ((regret, "regret_mean"), (sent, "bytes_sent_mean")):
        panel.plot(nodes[column], nodes["y"], "o", color=COLOURS[0], markersize=3, alpha=0.7)
    worst = rows["worst_node_regret_mean"]
    regret.plot(worst, range(len(rows)), "|", color=COLOURS[1], markersize=12, markeredgewidth=2)
    regret.set(xlabel="Mean regret", title="The regret of each node")
    sent.set(xlabel="Mean bytes", title="What each node sent")
    for panel, values in (
        (regret, nodes["regret_mean"].append(worst)),
        (sent, nodes["bytes_sent_mean"]),
    ):
        if spans(values.to_numpy(), 30):
            log_scale(panel, "x", values.to_numpy())
            panel.set_xlabel(f"{panel.get_xlabel()} (log scale)")
        else:
            panel.locator_params(axis="x", nbins=5)
    dot = Line2D([], [], linestyle="", marker="o", color=COLOURS[0], markersize=3)
    bar = Line2D([], [], linestyle="", marker="|", color=COLOURS[1], markersize=12, mew=2)
    legend_below(
        figure,
        [(dot, "a node, in order from the top"), (bar, "whichever node is worst in each run")],
    )
    return figure
