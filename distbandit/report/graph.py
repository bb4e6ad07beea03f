"""The graph of a run, with the bytes on each link."""

from typing import Any

import networkx as nx
import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from distbandit.network.graphs import grid_columns
from distbandit.report.safe_text import one_line
from distbandit.report.style import GREY, new_figure, number_ticks, short_number, styled
from distbandit.results.trace.story import Trace

_HUB = "coordinator"
_MOST_LAID_OUT = 499  # Above this networkx needs SciPy.
_MOST_NAMED = 120
_MOST_NUMBERED = 24


@styled()
def graph_figure(trace: Trace) -> Figure:
    links, count = trace.links.sort("bytes"), len(trace.nodes)
    places, sizes = _places(trace), links["bytes"].to_numpy()
    ends = np.array([(places[a], places[b]) for a, b in links.select("one", "other").iter_rows()])
    figure, (axes,) = new_figure(height=7)
    used, most = sizes > 0, max(sizes.max(), 1)
    axes.add_collection(LineCollection(list(ends[~used]), colors=GREY, linestyles=":"))
    lines = LineCollection(
        list(ends[used]),
        array=sizes[used],
        cmap=ListedColormap(colormaps["YlOrBr"](np.linspace(0.3, 1, 64))),
        norm=Normalize(0, most),
        linewidths=(1 + 4 * sizes[used] / most) * (1 if len(links) < 300 else 0.2),
    )
    lines.set_rasterized(len(links) > 5000)
    axes.add_collection(lines)
    bar = figure.colorbar(lines, ax=axes, shrink=0.6, label="Bytes in both directions")
    number_ticks(bar.ax.yaxis)
    box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": "#555555", "lw": 0.7}
    centred: dict[str, Any] = {"ha": "center", "va": "center"}
    axes.plot(*np.array(list(places.values())).T, "o", color="#555555", markersize=2)
    for name, (x, y) in places.items():
        if name == _HUB or count <= _MOST_NAMED:
            size = 9 if count <= 30 or name == _HUB else 6
            axes.text(x, y, one_line(name, 16), fontsize=size, bbox=box, **centred)
    for (start, stop), size in (
        zip(ends, sizes, strict=True) if len(links) <= _MOST_NUMBERED else ()
    ):
        x, y = 0.58 * start + 0.42 * stop  # Off the middle, where links cross.
        plain = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        axes.text(x, y, short_number(size), fontsize=8, color="#7a3b00", bbox=plain, **centred)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.06)
    axes.set_axis_off()
    dotted = "; dotted links carried nothing" * (not used.all())
    axes.set_title(f"Run {trace.run} of {one_line(trace.label, 40)}{dotted}")
    return figure


def _places(trace: Trace) -> dict[str, Any]:
    graph: nx.Graph[str] = nx.empty_graph(trace.nodes)
    graph.add_edges_from(trace.links.select("one", "other").iter_rows())
    count = len(trace.nodes)
    if trace.topology == "grid":
        columns = grid_columns(count)
        cells = {name: divmod(number, columns) for number, name in enumerate(trace.nodes)}
        places = {name: np.array([x, -y]) * 2 / columns for name, (y, x) in cells.items()}
    elif trace.topology in ("complete", "ring", "line") or not 2 < count <= _MOST_LAID_OUT:
        angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
        places = dict(
            zip(trace.nodes, np.column_stack([np.sin(angles), np.cos(angles)]), strict=True)
        )
    else:
        return dict(nx.spring_layout(graph, seed=0, iterations=400))
    if _HUB in graph:
        beside = places[next(iter(graph[_HUB]))] + np.array([1, 1]) / grid_columns(count)
        places[_HUB] = beside if trace.topology == "grid" else np.zeros(2)
    return places
