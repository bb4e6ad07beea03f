"""What the participants of one run have in common."""

from dataclasses import dataclass
from functools import cached_property

from distbandit.algorithms.problem import Problem
from distbandit.bandit.streams import Key
from distbandit.network.graphs import Graph
from distbandit.network.routes import Routes
from distbandit.protocols.post import Post


@dataclass
class Scene:
    problem: Problem
    key: Key
    routes: Routes
    post: Post
    has_coordinator: bool
    now: int = 0

    @cached_property
    def graph(self) -> Graph:
        """A copy, as freezing leaves the links' attributes open to change."""
        import networkx as nx

        frozen: Graph = nx.freeze(self.routes.graph.copy())
        return frozen
