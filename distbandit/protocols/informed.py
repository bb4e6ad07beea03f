"""What a node, the coordinator and a swarm all know, and how their verbs are watched."""

import math
from collections.abc import Awaitable, Coroutine
from functools import cached_property
from typing import Any, TypeVar

from distbandit.network.graphs import Graph
from distbandit.network.links import Conditions
from distbandit.network.private_view import private_view
from distbandit.network.routes import Routes
from distbandit.protocols.mistakes import CallSite, call_sites, forgotten_await, whole_number
from distbandit.protocols.scene import Company

T = TypeVar("T")


class Informed:
    """It knows the problem and the network, and never a true mean."""

    nodes: int
    """M. The nodes are numbered from 0."""
    arms: int
    """K. The arms are numbered from 0."""
    horizon: int
    """T. After that many rounds everything stops."""
    window: int
    """N, or 0 without impairment."""
    d_max: int
    """The most pulls that an arm may need in the window before it pays."""
    kind: str
    """Of the rewards: "bernoulli", "discrete" or "gaussian"."""
    scale: float
    """The width of the rewards: 1, or twice the standard deviation of Gaussian ones."""
    network: Conditions
    """The `loss`, `jitter`, `bandwidth` (0 if unlimited) and `drop` of every link."""

    def __init__(self, company: Company, routes: Routes) -> None:
        problem = company.problem
        self.nodes, self.arms, self.horizon = problem.nodes, problem.arms, problem.horizon
        self.window, self.d_max = problem.window, problem.d_max
        self.kind, self.scale, self.network = problem.kind, problem.scale, company.conditions
        self._routes = routes
        self._action: Any = None
        self._site: CallSite | None = None  # of its last verb
        self._sites, self._unawaited = call_sites(), False

    @cached_property
    def graph(self) -> Graph:
        """A frozen networkx graph of the nodes. Each link has its `latency`."""
        return private_view(self._routes.graph)

    @property
    def largest_degree(self) -> int:
        """The most neighbours that a node has."""
        return self._routes.largest_degree

    @property
    def coordinator_at(self) -> int:
        """The node on which a coordinator hangs, or 0 on the complete network."""
        return self._routes.coordinator_at

    def _begin(self, action: Coroutine[Any, None, T]) -> Awaitable[T]:
        """Note who called the verb that calls this, in case the `await` is forgotten."""
        if self._unawaited and self._site:
            action.close()
            raise forgotten_await(self._site)
        self._site, self._unawaited, self._action = next(self._sites), True, action
        return action

    def _rounds(self, rounds: Any) -> int:
        endless = isinstance(rounds, float) and rounds == math.inf
        return self.horizon if endless else whole_number(rounds, "rounds")
