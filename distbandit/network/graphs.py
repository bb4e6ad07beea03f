"""The graph of one run."""

import math
from itertools import pairwise
from typing import TYPE_CHECKING, TypeAlias

from distbandit.bandit.streams import TOPOLOGY, new_generator
from distbandit.errors import BadKey
from distbandit.experiment.topology import Wiring

if TYPE_CHECKING:
    import networkx as nx

Graph: TypeAlias = "nx.Graph[int]"
_MOST_DRAWS = 2000


def build_graph(wiring: Wiring, nodes: int, latency: int, seed: int, run: int) -> Graph:
    """Nodes and their neighbours ascend, and every link has a `latency`."""
    import networkx as nx  # It is slow to import, and the complete network can do without.

    graph: Graph = nx.empty_graph(nodes)
    if wiring.listed:
        links = wiring.listed.links
    else:
        pairs = _drawn(wiring, nodes, seed, run) if wiring.is_random else _named(wiring.kind, nodes)
        links = [(*ends, None) for ends in sorted({(min(ends), max(ends)) for ends in pairs})]
    for one, other, own in links:
        graph.add_edge(one, other, latency=latency if own is None else own)
    return graph


def grid_columns(nodes: int) -> int:
    return math.isqrt(nodes - 1) + 1


def _named(kind: str, nodes: int) -> list[tuple[int, int]]:
    if kind == "complete":
        return [(one, other) for other in range(nodes) for one in range(other)]
    if kind == "star":
        return [(0, other) for other in range(1, nodes)]
    if kind == "grid":
        columns = grid_columns(nodes)
        across = [(node - 1, node) for node in range(nodes) if node % columns]
        return across + [(node - columns, node) for node in range(columns, nodes)]
    return [*pairwise(range(nodes)), *[(0, nodes - 1)] * (kind == "ring" and nodes > 1)]


def _drawn(wiring: Wiring, nodes: int, seed: int, run: int) -> list[tuple[int, int]]:
    """The first connected one, so the law is the graph's given that it is connected."""
    import networkx as nx

    rng = new_generator(seed, run, 0, 0, TOPOLOGY)
    for own_seed in rng.integers(2**63, size=_MOST_DRAWS).tolist():
        if wiring.kind == "random_regular":
            graph = nx.random_regular_graph(int(wiring.parameter), nodes, own_seed)
        else:
            graph = nx.fast_gnp_random_graph(nodes, wiring.parameter, own_seed)
        if nx.is_connected(graph):
            return list(graph.edges)
        if nx.number_of_isolates(graph) > 40:  # With so many, a draw with none will never come.
            break
    key, enough = ("p", math.log(nodes) / nodes) if wiring.kind == "erdos_renyi" else ("degree", 3)
    complaint = f"hardly ever connects {nodes:,} nodes. Raise it to about {enough:.2g} or more."
    raise BadKey(f"network.topology.{key}", wiring.parameter, complaint)
