"""What nodes and the coordinator can both do, and what only the coordinator can."""

import math
import sys
import types
from collections.abc import Awaitable, Coroutine, Generator, Iterable
from functools import cached_property
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np

from distbandit.bandit.streams import POLICY, new_generator
from distbandit.network.graphs import Graph
from distbandit.network.private_view import private_view
from distbandit.protocols.mistakes import CallSite, Mistake, forgotten_await, whole_number
from distbandit.protocols.payloads import decode, encode
from distbandit.protocols.post import Letter
from distbandit.protocols.scene import Scene

T = TypeVar("T")
Address: TypeAlias = int | Literal["coordinator"]


class Participant:
    """A node or the coordinator. It knows the problem and the network, and never a true mean."""

    now: int
    """The rounds gone by."""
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

    def __init__(self, scene: Scene, number: int) -> None:
        problem = scene.problem
        self.nodes, self.arms, self.horizon = problem.nodes, problem.arms, problem.horizon
        self.window, self.d_max = problem.window, problem.d_max
        self.kind, self.scale = problem.kind, problem.scale
        self._scene, self._number = scene, number
        # The rest is shared with the scheduler.
        self._inbox: list[Letter] = []
        self._outbox: list[tuple[list[int], bytes]] = []  # sent while ahead of the others
        self._until = self.now = 0  # Its await is over after this round,
        self._wakes = False  # or when a message is there.
        self._parked = self._listening = False
        self._action: Any = None
        self._site: CallSite | None = None  # of its last verb
        self._unawaited = False

    @cached_property
    def neighbours(self) -> list[int]:
        """The nodes one link away, ascending. For the coordinator, all nodes."""
        return self._scene.routes.neighbours(self._number)

    @cached_property
    def graph(self) -> Graph:
        """A frozen networkx graph of the nodes. Each link has its `latency`."""
        return private_view(self._scene.routes.graph)

    @property
    def coordinator_at(self) -> int:
        """The node on which a coordinator hangs, or 0 on the complete network."""
        return self._scene.routes.coordinator_at

    @cached_property
    def rng(self) -> np.random.Generator:
        """Its own random numbers, keyed by the seed, the run and the participant."""
        key = self._scene.key
        return new_generator(key.seed, key.first_run, self._number, 0, POLICY)

    def latency_to(self, other: Address) -> int:
        """The rounds that a message takes, without jitter, loss and bandwidth."""
        return self._scene.routes.route(self._number, self._number_of(other)).latency

    def path(self, sender: Address, receiver: Address) -> list[Address]:
        """The way of a message between any two, both included."""
        path = self._scene.routes.path(self._number_of(sender), self._number_of(receiver))
        return ["coordinator" if step == self.nodes else step for step in path]

    def send(self, to: Address | Iterable[Address], payload: Any) -> None:
        """Send a copy to a node's number, to "coordinator", or to each in a list of those.

        It takes no time, and is charged the length of its msgpack encoding on every link.
        """
        if self._unawaited and self._site:
            raise forgotten_await(self._site)
        if isinstance(to, (int, str, bytes)) or not hasattr(to, "__iter__"):
            to = [to]  # type: ignore[list-item]
        scene, nodes = self._scene, self.nodes
        receivers = [n if type(n) is int and 0 <= n < nodes else self._number_of(n) for n in to]
        if self._number in receivers:
            raise Mistake("it sends to itself. Keep what it knows in a variable instead.")
        data = encode(payload)
        scene.post.reserve(len(receivers), len(data) * len(receivers))
        if self.now > scene.now:
            self._outbox.append((receivers, data))
        else:
            scene.post.send(self.now, self._number, receivers, data)

    def receive(self) -> Awaitable[list[tuple[Any, Any]]]:
        """The unread (sender, payload) pairs, in order of arrival. It takes no time."""
        return self._begin(self._receive())

    async def _receive(self) -> list[tuple[Any, Any]]:
        self._unawaited = False
        await self._sleep(self.now, False)
        letters, self._inbox, pairs, size = self._inbox, [], [], 0
        for sender, _, data in letters:
            pairs.append(("coordinator" if sender == self.nodes else sender, decode(data)))
            size += len(data)
        self._scene.post.reserve(-len(letters), -size)
        return pairs

    @types.coroutine
    def _sleep(self, until: int, wakes: bool) -> Generator["Participant", None, int]:
        self._until, self._wakes = until, wakes
        yield self
        self.now = self._scene.now
        return self.now

    def _begin(self, action: Coroutine[Any, None, T]) -> Awaitable[T]:
        """Note who called the verb that calls this, in case the `await` is forgotten."""
        if self._unawaited and self._site:
            action.close()
            raise forgotten_await(self._site)
        caller = sys._getframe(2)
        self._site, self._unawaited, self._action = (caller.f_code, caller.f_lasti), True, action
        return action

    def _rounds(self, rounds: Any) -> int:
        endless = isinstance(rounds, float) and rounds == math.inf
        return self.horizon if endless else whole_number(rounds, "rounds")

    def _number_of(self, address: Any) -> int:
        if type(address) is int and 0 <= address < self.nodes:
            return address
        if not (isinstance(address, str) and address == "coordinator"):
            return whole_number(address, "the receiver", self.nodes)
        if not self._scene.has_coordinator:
            raise Mistake("there is no coordinator. Add `async def coordinator(self, hub)`.")
        return self.nodes


class Hub(Participant):
    """What `async def coordinator(self, hub)` is given."""

    id: Literal["coordinator"] = "coordinator"

    def wait(self, rounds: int | None = None) -> Awaitable[None]:
        """Sleep until an unread message is there, or that many rounds have passed."""
        return self._begin(self._wait(self.horizon if rounds is None else self._rounds(rounds)))

    async def _wait(self, rounds: int) -> None:
        self._unawaited = False
        await self._sleep(self.now + rounds, True)
