"""Graphs that are given link by link: in the experiment, in a file or by networkx."""

import io
import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

from distbandit.errors import InputError
from distbandit.limits import MAX_LINKS, MAX_NODES, MAX_PULLS
from distbandit.spelling import as_whole, show
from distbandit.tables.encodings import read_text

_LIKE_A_LATENCY = ("weight", "delay", "dist", "distance", "length", "cost")


class Row(NamedTuple):
    place: str
    one: Hashable
    other: Hashable
    latency: Any


@dataclass(frozen=True)
class LinkList:
    nodes: int
    links: list[tuple[int, int, int | None]]  # sorted; without a latency it is the network's
    names: list[str] | None
    warnings: list[str]


def links_of_edges(edges: list[list[Any]]) -> LinkList:
    source, rows = "network.topology.edges", []
    for place, edge in enumerate(edges):
        ends = [as_whole(end) for end in edge[:2]]
        numbered = all(type(end) is int and 0 <= end < MAX_NODES for end in ends)
        if len(edge) not in (2, 3) or not (numbered or all(type(end) is str for end in ends)):
            raise InputError(
                f"{source}[{place}] = {show(edge)} should be two nodes and perhaps a latency, as "
                f'in [0, 1], [0, 1, 40] or ["Paris", "Rome"]. Numbers go up to {MAX_NODES - 1:,}.'
            )
        rows.append(Row(f"{source}[{place}]", ends[0], ends[1], (*edge, None)[2]))
    nodes: Iterable[Hashable] = _ends(rows)
    if numbers := [node for node in nodes if isinstance(node, int)]:
        if len(numbers) < len(list(nodes)):
            raise InputError(f"{source} has both numbers and names for nodes. Use one kind.")
        nodes = range(max(numbers) + 1)
    return _link_list(source, list(nodes), rows, [])


def links_of_file(path: Path) -> LinkList:
    warnings: list[str] = []
    text = read_text(path, warnings.append)
    if "<graphml" in text[:5000] or re.search(r"^\s*graph\s*\[", text, re.MULTILINE):
        return links_of_graph(_parse_graph(path, text), str(path), warnings)
    from distbandit.tables.links import read_link_table

    rows = [Row(*row) for row in read_link_table(path, text, warnings.append)]
    return _link_list(str(path), _ends(rows), rows, warnings)


def _parse_graph(path: Path, text: str) -> Any:
    import networkx as nx

    graph: Any
    try:
        if "<graphml" in text[:5000]:
            undeclared = re.sub(r"^\s*<\?xml.*?\?>", "", text)  # It is decoded already.
            graph = nx.read_graphml(io.BytesIO(undeclared.encode()))
            default = graph.graph.get("edge_default", {})
            for *_, about in graph.edges(data=True):
                about.update(default | about)
        else:  # Maps of real networks have parallel links, and seldom declare that.
            declared = re.sub(r"(?m)^\s*graph\s*\[", r"\g<0> multigraph 1", text, count=1)
            graph = nx.parse_gml(declared.encode("ascii", "xmlcharrefreplace").decode(), label="id")
    except Exception as error:  # Its parsers raise nearly anything.
        raise InputError(f"{path} is not valid GraphML or GML: {error}.") from None
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    return nx.relabel_nodes(graph, labels) if len({*labels.values()}) == len(graph) else graph


def links_of_graph(graph: Any, source: str, warnings: list[str] | None = None) -> LinkList:
    rows, others, warnings = [], set(), warnings or []
    for one, other, about in graph.edges(data=True):
        about = {str(key).casefold(): value for key, value in about.items()}
        others.update(about.keys() & _LIKE_A_LATENCY)
        rows.append(Row(f"{source}, link {one} to {other}", one, other, about.get("latency")))
    if others and all(row.latency is None for row in rows):
        warnings.append(
            f'{source}: the links\' "{min(others)}" is not used. Call it "latency" if it is that.'
        )
    parallel = graph.is_multigraph() and not graph.is_directed()
    return _link_list(source, list(graph), rows, warnings, parallel)


def _ends(rows: list[Row]) -> list[Hashable]:
    return list(dict.fromkeys(end for row in rows for end in (row.one, row.other)))


def _link_list(
    source: str, nodes: list[Hashable], rows: list[Row], warnings: list[str], parallel: bool = False
) -> LinkList:
    if not 0 < len(nodes) <= MAX_NODES or len(rows) > MAX_LINKS:
        raise InputError(
            f"{source} has {len(nodes):,} nodes and {len(rows):,} links. It may have 1 to "
            f"{MAX_NODES:,} nodes, and up to {MAX_LINKS:,} links."
        )
    names = [str(node) for node in nodes]
    numbered = set(names) == set(map(str, range(len(nodes))))
    numbers = {node: int(str(node)) if numbered else place for place, node in enumerate(nodes)}
    links: dict[tuple[int, int], int | None] = {}
    for row in rows:
        latency, (one, other) = _latency(row), sorted((numbers[row.one], numbers[row.other]))
        if one == other:
            warnings.append(f"{row.place} joins a node to itself, and is left out.")
        elif (earlier := links.setdefault((one, other), latency)) != latency:
            if not parallel or earlier is None or latency is None:
                raise InputError(
                    f"{row.place} repeats a link with another latency. Links work both ways: "
                    "give each once."
                )
            links[one, other] = min(earlier, latency)  # No message would take the slower one.
    _require_connected(source, list(links), sorted(names, key=int) if numbered else names)
    ordered = [(*ends, links[ends]) for ends in sorted(links)]
    return LinkList(len(nodes), ordered, None if numbered else names, warnings)


def _latency(row: Row) -> int | None:
    latency = row.latency
    if latency is None:
        return None
    if isinstance(latency, str) and re.fullmatch(r"\s*\d+(\.0{0,2})?\s*", latency):
        latency = float(latency)
    if isinstance(latency, Real) and not isinstance(latency, bool):
        latency = latency if isinstance(latency, Integral) else as_whole(float(latency))
        if isinstance(latency, Integral) and 0 <= int(latency) <= MAX_PULLS:
            return int(latency)
    raise InputError(
        f"{row.place}: the latency {show(row.latency)} should be a whole number of rounds, from 0 "
        f"to {MAX_PULLS:.0e}."
    )


def _require_connected(source: str, links: list[tuple[int, int]], names: list[str]) -> None:
    import networkx as nx

    graph = nx.empty_graph(len(names))
    graph.add_edges_from(links)
    if apart := set(graph) - nx.node_connected_component(graph, 0):
        raise InputError(
            f"{source} is not connected: no path leads from node {names[0]} to node "
            f"{names[min(apart)]}. Add a link."
            + " Nodes are numbered from 0."
            * (names[0] == "0" and not graph[0])
        )
