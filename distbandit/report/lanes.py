"""A lane for each node, coloured by arm, with the messages as arrows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from distbandit.bandit.compiled import Array
from distbandit.report.safe_text import one_line
from distbandit.report.style import COLOURS, legend_below, new_figure, short_number, styled
from distbandit.results.trace.story import Trace

_COLUMNS = 1300  # About one for each pixel. Each shows the arm of the round at its middle.
_MOST_LANES = 500
_MOST_ARROWS = 150
_ARM_COLOURS = [*(colour for colour in COLOURS if colour != "#000000"), "#999933", "#F0E442"]
_OTHER, _IDLE = "#c9c9c9", "#ffffff"


@dataclass(frozen=True)
class _Scale:
    """From rounds to places on the axis: linear, or logarithmic beyond `knee`."""

    horizon: int
    knee: float | None

    def place(self, rounds: Array) -> Array:
        if not self.knee:
            return rounds / self.horizon
        return np.asarray(np.log1p(rounds / self.knee) / math.log1p(self.horizon / self.knee))

    def rounds(self, places: Array) -> Array:
        if not self.knee:
            return places * self.horizon
        return np.asarray(self.knee * np.expm1(places * math.log1p(self.horizon / self.knee)))


@styled()
def lanes_figure(trace: Trace) -> Figure:
    lanes = trace.nodes[:_MOST_LANES]
    if "coordinator" in {*trace.messages["sender"].unique(), *trace.messages["receiver"].unique()}:
        lanes = ["coordinator", *lanes]
    figure, (axes,) = new_figure(height=min(1.6 + 0.4 * len(lanes), 9))
    figure.set_figwidth(11)
    scale = _scale_of(trace)
    entries = _draw_arms(axes, trace, scale, len(lanes))
    entries += _draw_outages(axes, trace, scale, len(lanes))
    entries += _draw_messages(axes, trace, scale, lanes)
    liars = {trace.nodes[node] for node in trace.liars}
    step = -(-len(lanes) // 26)
    shown = [row for row, _ in enumerate(lanes) if (row - (lanes[0] == "coordinator")) % step == 0]
    shown = sorted({0, *shown}) if step == 1 else [0, *(row for row in shown if row > 1)]
    axes.set_yticks(
        shown,
        [one_line(lanes[row], 24) + " (liar)" * (lanes[row] in liars) for row in shown],
        fontsize=9,
    )
    axes.set(xlim=(0, 1), ylim=(len(lanes) - 0.5, -0.5), ylabel="Node")
    _round_ticks(axes, scale)
    axes.grid(visible=False)
    part = f": the first {_MOST_LANES} nodes" * (len(trace.nodes) > _MOST_LANES)
    axes.set_title(f"Run {trace.run} of {one_line(trace.label, 60)}{part}")
    legend_below(figure, entries)
    return figure


def _scale_of(trace: Trace) -> _Scale:
    """Logarithmic if most of the talk is over early."""
    horizon = max([1, *trace.spans["last_round"], *trace.outages["last_round"]])
    sent = trace.messages["sent"].to_numpy()
    early = len(sent) and 10 * np.median(sent) < horizon
    return _Scale(horizon, max(float(np.quantile(sent, 0.1)), 3.0) if early else None)


def _draw_arms(axes: Axes, trace: Trace, scale: _Scale, lanes: int) -> list[tuple[Artist, str]]:
    rounds = np.floor(scale.rounds((np.arange(_COLUMNS) + 0.5) / _COLUMNS)) + 1
    arms, mixed = np.full((lanes, _COLUMNS), -1), np.zeros((lanes, _COLUMNS), bool)
    top = lanes - min(len(trace.nodes), _MOST_LANES)
    for spans in trace.spans.filter(pl.col("node") < _MOST_LANES).partition_by("node"):
        at = np.maximum(spans["first_round"].to_numpy().searchsorted(rounds, "right") - 1, 0)
        within, row = rounds <= spans["last_round"].to_numpy()[at], top + spans["node"][0]
        within |= trace.pulls is not None  # Then the only gaps are sleep, which keeps its colour.
        arms[row] = np.where(within, spans["arm"].fill_null(-1).to_numpy()[at], -1)
        mixed[row] = within & spans["mixed"].to_numpy()[at]
    found, areas = np.unique(arms[arms >= 0], return_counts=True)
    named = found[np.argsort(-areas, kind="stable")][: len(_ARM_COLOURS)].tolist()
    colours = np.where(arms[..., None] >= 0, to_rgba_array(_OTHER), to_rgba_array(_IDLE))
    names = dict(trace.spans.select("arm", "name").unique().iter_rows())
    entries: list[tuple[Artist, str]] = []
    for arm, colour in zip(named, _ARM_COLOURS, strict=False):
        colours[arms == arm] = to_rgba_array(colour)
        name = f"arm {arm}" if names[arm] == str(arm) else one_line(names[arm], 28)
        entries.append((Patch(color=colour), name))
    colours[mixed & (np.arange(_COLUMNS) % 8 < 2), 3] = 0.4
    axes.imshow(colours, extent=(0, 1, lanes - 0.5, -0.5), aspect="auto", interpolation="nearest")
    if lanes <= 40:
        axes.hlines(np.arange(lanes) + 0.5, 0, 1, color="white", linewidth=3 if lanes < 15 else 1)
    entries += [(Patch(color=_OTHER), "other arms")] * (len(found) > len(named))
    striped = Patch(facecolor="#555555", edgecolor="#bbbbbb", hatch="||||")
    entries += [(striped, "striped: mostly that arm")] * bool(mixed.any())
    if (arms[top:] < 0).any():
        entries.append((Patch(facecolor=_IDLE, edgecolor="#555555"), "idle, or in a sync"))
    return entries


def _draw_outages(axes: Axes, trace: Trace, scale: _Scale, lanes: int) -> list[tuple[Artist, str]]:
    top = lanes - min(len(trace.nodes), _MOST_LANES)
    look: Any = {"facecolor": "#f4f4f4", "edgecolor": "#777777", "hatch": "xx", "linewidth": 0}
    shown = trace.outages.filter(pl.col("node") < _MOST_LANES)
    for node, first, last in shown.iter_rows():
        start, stop = scale.place(np.array([first - 1, last]))
        axes.add_patch(Rectangle((start, top + node - 0.46), stop - start, 0.92, **look))
    return [(Patch(**look), "down")] * bool(len(shown))


def _draw_messages(
    axes: Axes, trace: Trace, scale: _Scale, lanes: list[str]
) -> list[tuple[Artist, str]]:
    rows = {name: row for row, name in enumerate(lanes)}
    shown = trace.messages.filter(pl.col("sender").is_in(lanes), pl.col("receiver").is_in(lanes))
    if not len(shown):
        return []
    shown = shown.sample(min(len(shown), _MOST_ARROWS), seed=0)
    x, to_x = (scale.place(shown[name].to_numpy().astype(float)) for name in ("sent", "arrived"))
    y, to_y = (np.array([rows[end] for end in shown[name]]) for name in ("sender", "receiver"))
    # One that a link dropped ends a third of the way there.
    dropped, lost = np.isnan(to_x), shown["lost"].is_not_null().to_numpy()
    to_x, to_y = np.where(dropped, x, to_x), np.where(dropped, y + np.sign(to_y - y) / 3, to_y)
    cross: Any = {"color": "#7a0000", "marker": "x", "markersize": 5, "linestyle": ""}
    axes.plot(np.stack([x, to_x])[:, lost], np.stack([y, to_y])[:, lost], "#7a0000", linewidth=0.7)
    axes.plot(to_x[lost], to_y[lost], **cross)
    axes.quiver(
        *(each[~lost] for each in (x, y, to_x - x, to_y - y)),
        angles="xy",
        scale_units="xy",
        scale=1,
        width=0.0008,
        headwidth=7,
        headlength=9,
        headaxislength=8,
        alpha=0.8 if len(lanes) <= 30 else 0.45,
    )
    count = len(trace.messages)
    words = "message" if len(shown) == count else f"{len(shown)} of {count:,} messages, at random"
    arrow = Line2D([], [], color="black", linewidth=0.8, marker=">", markersize=4)
    return [(arrow, words), *[(Line2D([], [], **cross), "lost for good")] * bool(lost.any())]


def _round_ticks(axes: Axes, scale: _Scale) -> None:
    if scale.knee:
        leads = (1, 3) if scale.horizon < 1000 * scale.knee else (1,)
        ticks = np.array([0, *(lead * 10.0**power for power in range(16) for lead in leads)])
        ticks = ticks[(ticks == 0) | (ticks >= scale.knee / 2)]
    else:
        locator = MaxNLocator(8, integer=True, steps=[1, 2, 5, 10])
        ticks = np.array(locator.tick_values(0, scale.horizon))
    ticks = ticks[ticks <= scale.horizon]
    axes.set_xticks(scale.place(ticks), [short_number(tick) for tick in ticks])
    axes.set_xlabel("Round" + " (log scale)" * bool(scale.knee))
