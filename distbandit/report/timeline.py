"""The timeline of a lockstep algorithm: a row for each arm, coloured by node."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from distbandit.report.safe_text import one_line
from distbandit.report.style import (
    COLOURS,
    legend_below,
    new_figure,
    number_ticks,
    styled,
)
from distbandit.results.trace.outages import while_up
from distbandit.results.trace.story import Trace

_MOST_ARMS = 60
_MOST_BARS = 100_000
_DOWN: dict[str, Any] = {"facecolor": "none", "edgecolor": "#555555", "hatch": "////"}
_NODE_COLOURS = [colour for colour in COLOURS if colour != "#000000"]  # Black marks the drops.


@styled()
def timeline_figure(trace: Trace) -> Figure:
    lasting = trace.phases.group_by("arm", "name").agg(
        end=pl.coalesce("dropped_in", "last_round").max()
    )
    arms = lasting.sort("end", "arm", descending=[True, False]).head(_MOST_ARMS).sort("arm")
    rows = trace.phases.join(
        arms.select("arm").with_row_index("row"), on="arm", maintain_order="left"
    )
    # Nodes that hold the same arm share its row, in lanes.
    rows = rows.with_columns(
        lanes=pl.len().over("phase", "arm"), lane=pl.int_range(pl.len()).over("phase", "arm")
    ).with_columns(
        top=pl.col("row") - 0.4 + 0.8 * pl.col("lane") / pl.col("lanes"),
        depth=0.8 / pl.col("lanes"),
    )
    figure, (axes,) = new_figure(height=1.8 + 0.2 * len(arms))
    figure.set_figwidth(10)
    nodes = int(trace.phases["node"].to_numpy().max()) + 1
    entries: list[tuple[Artist, str]] = []
    if nodes <= len(_NODE_COLOURS):
        colours = to_rgba_array(_NODE_COLOURS)
        entries += [(Patch(color=_NODE_COLOURS[node]), f"node {node}") for node in range(nodes)]
    else:
        colours = colormaps["viridis"](np.linspace(0, 1, nodes))
        figure.colorbar(ScalarMappable(Normalize(0, nodes - 1), "viridis"), ax=axes, label="Node")
    ends = pl.coalesce("dropped_in", "last_round")
    owned = rows.with_columns(start="first_round", stop=ends)
    _bars(axes, owned, colours, 0.22)
    played, meaning = _played(trace, rows)
    _bars(axes, while_up(played, trace.outages, "start", "stop"), colours, 1)
    entries += [(Patch(color="#555555"), meaning), (Patch(color="#555555", alpha=0.22), "owned")]
    down = owned.join(trace.outages, on="node", suffix="_down").with_columns(
        pl.max_horizontal("start", "first_round_down"), pl.min_horizontal("stop", "last_round_down")
    )
    if (down["stop"] >= down["start"]).any():
        _bars(axes, down, colours, 1).set(**_DOWN)
        entries.append((Patch(**_DOWN), "its node is down"))
    for how, marker in (("locally", "x"), ("globally", "d")):
        if len(drops := rows.filter(dropped=how)):
            middles = drops["top"] + drops["depth"] / 2
            (marks,) = axes.plot(drops["dropped_in"], middles, marker, color="black", ms=5)
            entries.append((marks, f"dropped {how}"))
    _axes(axes, trace, arms["name"].to_list(), len(lasting))
    legend_below(figure, entries)
    return figure


def _played(trace: Trace, rows: pl.DataFrame) -> tuple[pl.DataFrame, str]:
    """The rounds of each bucket. Where one bucket holds every arm, the pulls say more."""
    first = trace.phases.filter(phase=1, node=0, bucket=0)
    if trace.pulls is not None and len(first) == trace.phases["arm"].n_unique():
        holders = rows.select("node", "arm", "first_round", "top", "depth").sort("first_round")
        pulls = trace.pulls.with_columns(streak=pl.struct("node", "arm").rle_id()).sort("round")
        pulls = pulls.drop_nulls("arm").join_asof(
            holders,
            left_on="round",
            right_on="first_round",
            by=["node", "arm"],
            check_sortedness=False,
        )
        streaks = pulls.drop_nulls("top").group_by(
            "streak", "node", "top", "depth", maintain_order=True
        )
        bars = streaks.agg(start=pl.col("round").min(), stop=pl.col("round").max())
        if len(bars) <= _MOST_BARS:
            return bars, "pulled"
    stop = pl.min_horizontal("bucket_last_round", "dropped_in")
    return rows.with_columns(start="bucket_first_round", stop=stop), "in play"


def _bars(axes: Axes, rows: pl.DataFrame, colours: np.ndarray, alpha: float) -> PolyCollection:
    rows = rows.filter(pl.col("stop") >= pl.col("start"))
    left, right = rows["start"].to_numpy() - 1, rows["stop"].to_numpy()
    top, bottom = rows["top"].to_numpy(), (rows["top"] + rows["depth"]).to_numpy()
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)], float)
    faces = colours[rows["node"].to_numpy()]
    bars = PolyCollection(list(corners.transpose(2, 0, 1)), facecolors=faces, alpha=alpha, lw=0)
    bars.set_rasterized(len(rows) > 5000)
    axes.add_collection(bars)
    return bars


def _axes(axes: Axes, trace: Trace, names: list[str], arms: int) -> None:
    ends = np.unique(trace.phases.group_by("phase").agg(pl.max("last_round"))["last_round"])
    if ends[-1] < trace.horizon:  # The run ends inside a sync, which may have waited for ever.
        ends = np.append(ends, trace.horizon)
    axes.set_xlabel("Round")
    if len(ends) <= 40:
        for end in ends[:-1]:
            axes.axvline(end, color="#555555", linewidth=0.6)
        if ends[-1] > 20 * ends[0]:
            axes.set_xscale("symlog", linthresh=ends[0], linscale=0.6)
            leads = (1, 3) if ends[-1] < 1000 * ends[0] else (1,)
            ticks = [lead * 10.0**power for power in range(16) for lead in leads]
            axes.set_xticks([0, *(tick for tick in ticks if ends[0] / 3 <= tick <= ends[-1])])
            axes.minorticks_off()
            axes.set_xlabel("Round (log scale after the first phase)")
            number_ticks(axes.xaxis)
        if len(ends) > 1:
            axes.set_xlabel(f"{axes.get_xlabel()}. A sync begins at each vertical line.")
    axes.set_yticks(range(len(names)), [one_line(name, 36) for name in names], fontsize=8)
    axes.set(xlim=(0, ends[-1]), ylim=(len(names) - 0.4, -0.6), ylabel="Arm")
    axes.grid(visible=False)
    part = f": the {len(names)} of {arms:,} arms that lasted longest" * (len(names) < arms)
    axes.set_title(f"Run {trace.run} of {one_line(trace.label, 50)}{part}")
