"""Drawings of a network: with the latencies of its links, or with the bytes of one run."""

from typing import Any

import networkx as nx
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from distbandit.network.graphs import grid_columns
from distbandit.report.safe_text import one_line
from distbandit.report.style import COLOURS, GREY, new_figure, number_ticks, short_number, styled
from distbandit.results.network_record import MOST_DRAWN_LINKS
from distbandit.results.results import Results
from distbandit.results.trace.story import Trace

_HUB = "coordinator"
_MOST_LAID_OUT = 499  # Above this, springs take too long.
_MOST_NAMED = 120
_MOST_NUMBERED = 24


@styled()
def graph_figure(trace: Trace) -> Figure:
    links, count = trace.links.sort("bytes"), len(trace.nodes)
    graph: nx.Graph[str] = nx.empty_graph(trace.nodes)
    graph.add_edges_from(trace.links.select("one", "other").iter_rows())
    places, sizes = _places(graph, trace.nodes, trace.topology), links["bytes"].to_numpy()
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


def _places(graph: Any, nodes: Any, kind: str) -> dict[Any, Any]:
    """Of the `nodes`, and of the coordinator if the graph has it."""
    count = len(nodes)
    if kind == "grid":
        columns = grid_columns(count)
        cells = {name: divmod(number, columns) for number, name in enumerate(nodes)}
        places = {name: np.array([x, -y]) * 2 / columns for name, (y, x) in cells.items()}
    elif kind in ("complete", "ring", "line") or not 2 < count <= _MOST_LAID_OUT:
        angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
        places = dict(zip(nodes, np.column_stack([np.sin(angles), np.cos(angles)]), strict=True))
    elif 30 < count <= 200:  # Springs alone leave long chains tangled.
        return dict(nx.kamada_kawai_layout(graph))
    else:
        return dict(nx.spring_layout(graph, seed=0, iterations=400))
    if _HUB in graph:
        beside = places[next(iter(graph[_HUB]))] + np.array([1, 1]) / grid_columns(count)
        places[_HUB] = beside if kind == "grid" else np.zeros(2)
    return places


@styled()
def network_figure(results: Results) -> Figure | None:
    """On its coordinates, where it has them. None for the complete network, or a huge one."""
    if not (record := results.metadata.get("network") or _from_edges(results.metadata)):
        return None
    names, links, hub = record["names"], np.array(record["links"]), record["coordinator_at"]
    places, known = _positions(record)
    figure, (axes,) = new_figure(height=6)
    ends, latencies = places[links[:, :2]], links[:, 2]
    axes.update_datalim(places)
    if record["on_globe"]:
        ends, latencies = _round_the_globe(axes, ends, latencies)
        figure.set_figheight(6 if axes.get_adjustable() == "datalim" else 4.2)
    else:
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
    dense = len(links) > 1000
    lines = LineCollection(list(ends), colors=GREY, linewidths=0.25 if dense else 1.3, zorder=1)
    lines.set_rasterized(dense)
    axes.add_collection(lines, autolim=False)
    if varies := latencies.min() < latencies.max():
        colours = ListedColormap(colormaps["viridis_r"](np.linspace(0.1, 1)))
        lines.set(array=latencies, cmap=colours, edgecolor=None)
        bar = figure.colorbar(lines, ax=axes, shrink=0.6, label="Latency (rounds)")
        bar.ax.yaxis.set_major_locator(MaxNLocator(integer=True))
        number_ticks(bar.ax.yaxis)
    dot: dict[str, Any] = {"color": "#333333", "markersize": 4 if len(names) <= 300 else 1.5}
    axes.plot(*places[known].T, "o", **dot)
    if not known.all():
        axes.plot(*places[~known].T, "o", mfc="white", label="No coordinates", **dot)
    if hub is not None:
        at = f"Coordinator, at {one_line(str(names[hub]), 30)}"
        axes.plot(*places[hub], "*", color=COLOURS[1], markersize=14, label=at)
    if hub is not None or not known.all():
        figure.legend(loc="outside lower center", ncols=2)
    axes.margins(0.08)
    same = f" of latency {latencies[0]:,}" * (not varies)
    whose = f": {one_line(record['label'], 45)}" if record["label"] else ""
    drawn = ", in run 0" * (record["kind"] in ("erdos_renyi", "random_regular"))
    axes.set_title(f"{len(names):,} nodes and {len(links):,} links{same}{drawn}{whose}")
    _name_nodes(figure, axes, names, places, np.bincount(links[:, :2].ravel()))
    return figure


def _from_edges(metadata: dict[str, Any]) -> dict[str, Any] | None:
    """A folder from before networks were recorded has the edges of a listed one."""
    network = metadata["experiment"].get("network", {})
    edges = topology.get("edges") if isinstance(topology := network.get("topology"), dict) else None
    if not edges or len(edges) > MOST_DRAWN_LINKS:
        return None
    names = list(dict.fromkeys(end for edge in edges for end in edge[:2]))
    index, usual = {name: place for place, name in enumerate(names)}, network.get("latency", 0)
    links = [[index[a], index[b], *(own or [usual])] for a, b, *own in edges]
    unknown = dict.fromkeys(["places", "on_globe", "coordinator_at", "label"])
    return {"names": names, "links": links, "kind": "listed", **unknown}


def _positions(record: dict[str, Any]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """And which nodes are not merely put among their neighbours, for want of coordinates."""
    nodes = range(len(record["names"]))
    graph: nx.Graph[int] = nx.empty_graph(nodes)
    graph.add_edges_from(link[:2] for link in record["links"])
    if not record["places"]:
        laid_out = _places(graph, nodes, record["kind"])
        return np.array([laid_out[node] for node in nodes]), np.ones(len(nodes), bool)
    places = np.array([place or (np.nan, np.nan) for place in record["places"]], float)
    known = ~np.isnan(places[:, 0])
    if record["on_globe"]:  # A map of the Pacific is better cut at Greenwich.
        east = places[:, 0] % 360
        places[:, 0] = (
            east if np.ptp(east[known]) < 180 < np.ptp(places[known, 0]) else places[:, 0]
        )
    step = 0.03 * (np.ptp(places[known], axis=0).max() or 1)
    for layer in list(nx.bfs_layers(graph, np.flatnonzero(known).tolist()))[1:]:
        for node in layer:
            aside = step * np.array([np.cos(2.4 * node), np.sin(2.4 * node)])
            places[node] = np.nanmean(places[list(graph[node])], axis=0) + aside
    return places, known


def _round_the_globe(axes: Axes, ends: Any, latencies: Any) -> tuple[Any, Any]:
    """It makes a map of the axes. A link across its edge leaves on one side and comes back."""
    middle = np.clip(axes.dataLim.intervaly.mean(), -70, 70)
    is_wide = axes.dataLim.width > 120 and axes.dataLim.height > 30  # No room past the poles.
    axes.set_aspect(1 / np.cos(np.radians(middle)), adjustable="box" if is_wide else "datalim")
    axes.set(xlabel="Longitude", ylabel="Latitude")
    apart = ends[:, 1, 0] - ends[:, 0, 0]
    across, turn = np.abs(apart) > 180, 360 * np.sign(apart)
    leaving, coming = ends.copy(), ends[across]
    leaving[across, 1, 0] -= turn[across]
    coming[:, 0, 0] += turn[across]
    return np.concatenate([leaving, coming]), np.append(latencies, latencies[across])


def _name_nodes(figure: Figure, axes: Axes, names: list[Any], places: Any, degrees: Any) -> None:
    """The best linked first, and none over another."""
    figure.draw_without_rendering()
    taken: list[Any] = []
    for node in np.argsort(-degrees, kind="stable")[:_MOST_NAMED]:
        name, size = one_line(str(names[node]), 18), 8 if len(names) <= 50 else 6.5
        text = axes.annotate(name, places[node], (4, 3), textcoords="offset points", fontsize=size)
        text.set(in_layout=False, path_effects=[withStroke(linewidth=2, foreground="white")])
        if (box := text.get_window_extent().padded(2)).count_overlaps(taken):
            text.remove()
        else:
            taken.append(box)
