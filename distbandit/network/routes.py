"""The way of a message: the path of least latency, and then of fewest hops.

Among M nodes, the coordinator has the number M.
"""

from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

from distbandit.experiment.configuration import Configuration
from distbandit.experiment.topology import Wiring
from distbandit.network.centre import centre_of
from distbandit.network.graphs import Graph, build_graph

_MOST_REMEMBERED = 2 * 10**6  # entries of shortest-path trees


class Route(NamedTuple):
    hops: int
    latency: int


class _Tree(NamedTuple):
    parents: list[int]  # towards its root
    lengths: list[int]  # latency * M + hops


class Routes:
    def __init__(
        self, wiring: Wiring, nodes: int, latency: int, at: int | None, draw: tuple[int, int]
    ) -> None:
        self.nodes, self.complete = nodes, wiring.kind == "complete"
        self._wiring, self._latency, self._at, self._draw = wiring, latency, at, draw
        self._tree = lru_cache(maxsize=max(2, _MOST_REMEMBERED // nodes))(self._grow_tree)

    @cached_property
    def graph(self) -> Graph:
        return build_graph(self._wiring, self.nodes, self._latency, *self._draw)

    @cached_property
    def coordinator_at(self) -> int:
        if self._at is not None and not self.complete:
            return self._at
        if self._wiring.kind in ("complete", "ring") or self.nodes == 1:  # All nodes are alike.
            return 0
        return centre_of(self.graph)

    def neighbours(self, node: int) -> list[int]:
        if self.complete or node == self.nodes:
            return [other for other in range(self.nodes) if other != node]
        return sorted(self.graph[node])

    def link_latency(self, one: int, other: int) -> int:
        if self.complete or self.nodes in (one, other):
            return self._latency
        return int(self.graph[one][other]["latency"])

    def route(self, sender: int, receiver: int) -> Route:
        if sender == receiver:
            return Route(0, 0)
        if self._is_direct(sender, receiver):
            return Route(1, self.link_latency(sender, receiver))
        if self.nodes in (sender, receiver):
            length = self._tree(self.coordinator_at).lengths[min(sender, receiver)]
            latency, hops = divmod(length, self.nodes)
            return Route(hops + 1, latency + self._latency)
        latency, hops = divmod(self._tree(sender).lengths[receiver], self.nodes)
        return Route(hops, latency)

    def path(self, sender: int, receiver: int) -> list[int]:
        """From the sender to the receiver, both included."""
        if sender == receiver:
            return [sender]
        if self._is_direct(sender, receiver):
            return [sender, receiver]
        if receiver == self.nodes:
            return self.path(receiver, sender)[::-1]
        root = self.coordinator_at if sender == self.nodes else sender
        back, parents = [receiver], self._tree(root).parents
        while back[-1] != root:
            back.append(parents[back[-1]])
        return [sender] * (sender != root) + back[::-1]

    def links(self, path: list[int]) -> list[tuple[int, int]]:
        """Each link of a path, as a `LINK`."""
        return [(self.link_latency(*ends), self.link_number(*ends)) for ends in pairwise(path)]

    def link_number(self, one: int, other: int) -> int:
        return min(one, other) * (self.nodes + 1) + max(one, other)

    @cached_property
    def largest_degree(self) -> int:
        return self.nodes - 1 if self.complete else max(map(len, self.graph.adj.values()))

    def towards_coordinator(self) -> list[int]:
        """Each node's next hop."""
        if self.complete:
            return [self.nodes] * self.nodes
        parents = self._tree(self.coordinator_at).parents.copy()
        parents[self.coordinator_at] = self.nodes
        return parents

    def _is_direct(self, sender: int, receiver: int) -> bool:
        """Whether a link joins them that no path can beat. It saves a search among neighbours."""
        if self.complete:
            return True
        linked = self.graph.has_edge(sender, receiver)
        return linked and self.link_latency(sender, receiver) <= 2 * self._least_latency

    @cached_property
    def _least_latency(self) -> int:
        return int(min(about["latency"] for *_, about in self.graph.edges(data=True)))

    def _grow_tree(self, root: int) -> _Tree:
        import networkx as nx

        before, lengths = nx.dijkstra_predecessor_and_distance(
            self.graph, root, weight=lambda one, other, about: about["latency"] * self.nodes + 1
        )
        nodes = range(self.nodes)
        return _Tree(
            [min(before[n], default=root) for n in nodes], [int(lengths[n]) for n in nodes]
        )


def routes_of(configuration: Configuration, run: int) -> Routes:
    wiring, network = configuration.wiring, configuration.network
    draw = (configuration.seed, run) if wiring.is_random else (0, 0)
    routes = _routes(
        wiring, configuration.nodes, network.latency, configuration.coordinator_at, draw
    )
    if wiring.is_random:
        _ = routes.graph  # If it cannot be drawn, say so here and not inside a protocol.
    return routes


_routes = lru_cache(maxsize=8)(Routes)
