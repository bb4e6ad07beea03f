"""Graphs whose nodes and links have attributes: GML, GraphML, node-link JSON and networkx."""

import io
import json
import math
import re
from collections import Counter
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from distbandit.errors import InputError
from distbandit.spelling import show
from distbandit.tables.link_list import Point
from distbandit.tables.measured import Measured
from distbandit.tables.names import normal
from distbandit.tables.units import words

_GML = re.compile(r'(?m)^(?:[ \t]*\w+[ \t]+"[^"\n]*")?[ \t]*graph\s*\[')
_AXES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"))


def links_of_map(source: str, text: str) -> Measured | None:
    """None if the text is in none of these formats."""
    if "<graphml" in text[:5000]:
        form, parse = "GraphML", _parse_graphml
    elif re.match(r'\s*(\{\s*["}]|\[\s*[\[{])', text):
        form, parse = "node-link JSON", _parse_json
    elif _GML.search(text, 0, 10**5):
        form, parse = "GML", _parse_gml
    elif re.match(r"(?:[ \t]*(?:#.*)?\n)*\S+ \S+ \{('.*)?\}\n", text[:5000] + "\n"):
        form, parse = "a networkx edge list", _parse_edge_list
    else:
        return None
    try:
        graph = parse(text)
    except Exception as error:  # The parsers raise nearly anything.
        raise InputError(f"{source} is not valid as {form}: {error}.") from None
    return links_of_graph(graph, source, form, labelled=True)


def _parse_graphml(text: str) -> Any:
    import networkx as nx

    undeclared = re.sub(r"^\s*<\?xml.*?\?>", "", text)  # It is decoded already.
    graph = nx.read_graphml(io.BytesIO(undeclared.encode()))
    default = graph.graph.get("edge_default", {})
    for *_, about in graph.edges(data=True):
        about.update(default | about)
    return graph


def _parse_gml(text: str) -> Any:
    import networkx as nx

    # Maps of real networks have parallel links, and seldom declare that.
    text = _GML.sub(r"\g<0> multigraph 1", text, count=1)
    # networkx would read 5e-3 as 5, with an attribute e of -3.
    text = re.sub(r'"[^"]*"|(\s[-+]?\d+)(?=[eE][-+]?\d)', lambda m: m[0] + "." * bool(m[1]), text)
    return nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label="id")


def _parse_edge_list(text: str) -> Any:
    import networkx as nx

    return nx.parse_edgelist(text.splitlines(), create_using=nx.MultiGraph)


def _parse_json(text: str) -> Any:
    """networkx's own reader changes its arguments between versions, and invents missing nodes."""
    import networkx as nx

    data = json.loads(text)
    if not isinstance(data, dict) or "nodes" not in data or not {"links", "edges"} & data.keys():
        raise ValueError('it should have "nodes", and "links" or "edges"')

    def hashable(node: Any) -> Any:
        return tuple(map(hashable, node)) if isinstance(node, list) else str(node)

    graph: Any = nx.MultiDiGraph() if data.get("directed") else nx.MultiGraph()
    nodes = [node if isinstance(node, dict) else {"id": node} for node in data["nodes"]]
    ids = [hashable(node.get("id", place)) for place, node in enumerate(nodes)]
    graph.add_nodes_from(zip(ids, nodes, strict=True))
    if len(graph) < len(ids):
        raise ValueError(f"the id {show(Counter(ids).most_common(1)[0][0])} is repeated")
    # D3 lets a link give its ends by their names.
    known = {
        str(node["name"]): each for each, node in zip(ids, nodes, strict=True) if "name" in node
    }
    known |= {each: each for each in ids}
    for place, link in enumerate(data.get("links") or data.get("edges") or ()):
        about = dict(link) if isinstance(link, dict) else {}
        ends = [hashable(about.pop(end, None)) for end in ("source", "target")]
        if not all(end in known for end in ends):
            raise ValueError(f'link {place} should have a "source" and a "target" among the nodes')
        graph.add_edges_from([(known[ends[0]], known[ends[1]], about)])
    return graph


def links_of_graph(graph: Any, source: str, form: str, labelled: bool = False) -> Measured:
    """In a file a node is `labelled`. In Python it is its own name."""
    nodes = {node: _folded(about) for node, about in graph.nodes(data=True)}
    labels = {
        node: str(about.get("label", about.get("name", node)) if labelled else node)
        for node, about in nodes.items()
    }
    uses = Counter(map(normal, labels.values()))
    order = list(nodes)
    distinct = len(uses) == len(nodes) and all("label" in about for about in nodes.values())
    if labelled and not distinct and set(map(str, order)) == set(map(str, range(len(order)))):
        order.sort(key=lambda node: int(str(node)))
    names = [
        f"{labels[node]} ({node!s})".strip()
        if uses[normal(labels[node])] > 1 or not labels[node].strip()
        else labels[node]
        for node in order
    ]
    indices, edges = {node: index for index, node in enumerate(order)}, list(graph.edges(data=True))
    ends = np.array([(indices[a], indices[b]) for a, b, _ in edges], np.int64).reshape(-1, 2)
    attributes = [_folded(about) for *_, about in edges]
    spellings = {str(key).casefold(): str(key) for *_, about in edges for key in about}
    columns = {
        spelt: column_of([about.get(key) for about in attributes])
        for key, spelt in spellings.items()
    }
    usual = [name for name in columns if words(name)[:1] == ["latency"]]
    places, on_globe = _places([nodes[node] for node in order])
    ids = [str(node) for node in order]
    return Measured(
        source,
        form,
        names,
        ends,
        lambda link: f"{source}, link {names[ends[link, 0]]} to {names[ends[link, 1]]}",
        columns,
        usual=[name for name in usual if len(words(name)) == 1] or usual,
        is_map=True,
        directed=graph.is_directed(),
        ids=None if ids == names else ids,
        places=places,
        on_globe=on_globe,
    )


def _folded(about: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key).casefold(): value for key, value in about.items() if value is not None}


def column_of(cells: list[Any]) -> pl.Series:
    if all(cell is None or (type(cell) is not bool and isinstance(cell, Real)) for cell in cells):
        # By way of text, a float32 is the decimal that was meant.
        return pl.Series(
            [cell if cell is None else float(str(cell)) for cell in cells], dtype=pl.Float64
        )
    spelt = (f"<{cell}>" if isinstance(cell, bool) else str(cell).strip() for cell in cells)
    return pl.Series(list(spelt), dtype=pl.String)


def _places(nodes: list[dict[str, Any]]) -> tuple[dict[int, Point], bool]:
    """The nodes that have coordinates, and whether those are on the globe."""

    def found(pairs: list[Any]) -> dict[int, Point]:
        return {node: point for node, pair in enumerate(pairs) if (point := _point(pair))}

    def fit(places: dict[int, Point]) -> bool:
        return all(abs(x) <= 180 and abs(y) <= 90 for x, y in places.values())

    for x, y in _AXES:
        if places := found([(about.get(x), about.get(y)) for about in nodes]):
            # Some count longitudes from 0 to 360.
            return places, all(abs(x) <= 360 and abs(y) <= 90 for x, y in places.values())
    if places := found([about.get("pos") for about in nodes]):
        return places, fit(places)
    drawn = [g if isinstance(g := about.get("graphics"), dict) else about for about in nodes]
    return found([(about.get("x"), about.get("y")) for about in drawn]), False


def _point(pair: Any) -> Point | None:
    try:
        x, y = map(float, pair.split(",") if isinstance(pair, str) else pair)
    except (TypeError, ValueError):
        return None
    return (x, y) if math.isfinite(x + y) else None
