"""Actors that are placed and replaced as one: a coordinator with node actors, or a lone runner."""

import math
import time
from collections import Counter
from typing import Any, NamedTuple

import ray
from ray.util.placement_group import placement_group, remove_placement_group
from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy

from distbandit.errors import RunError
from distbandit.runtime.actors import CoordinatorActor, Greeting, NodeActor, pack
from distbandit.runtime.batch import Batch
from distbandit.runtime.events import Worker

# A second parcel keeps a node actor busy while the coordinator works on the first.
DEPTH = 2
_ALWAYS_ONE_EACH = 8
_MOST_ACTORS = 64  # Beyond this, one coordinator's calls take longer than the work they hand out.

_Node: Any = ray.remote(NodeActor)
_Coordinator: Any = ray.remote(CoordinatorActor)


class Shape(NamedTuple):
    actors: int
    cpus_each: float
    coordinated: bool = True


RUNNER = Shape(1, 1, coordinated=False)


def shape_for(nodes: int, actors: int | None, cpus: float, lean: bool = False) -> Shape:
    """An actor for each node unless they far outnumber the CPUs, and no CPU left without one.

    A `lean` team has no more actors than CPUs, as each one adds to the cost of every batch.
    """
    cores = int(cpus) or _ALWAYS_ONE_EACH  # An empty cluster is asked for a few.
    if actors is None:
        one_each = not lean and nodes <= max(_ALWAYS_ONE_EACH, 2 * cores)
        actors = min(nodes if one_each else cores, _MOST_ACTORS)
    actors, per_core = min(actors, nodes), 1
    while cpus >= 1 and cores * per_core // actors * actors < cores:
        per_core += 1
    return Shape(actors, math.floor(1e4 / per_core) / 1e4)  # Ray counts in ten-thousandths.


class _InHand(NamedTuple):
    parcel: list[Batch]
    places: list[int]  # of its actors
    split: bool


class Team:
    """It is placed, then greeted, then given parcels. `calls` holds what it is waiting for."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        # A group that waits for room is what tells the autoscaler to add hosts.
        self._group = placement_group([{"CPU": shape.cpus_each}] * shape.actors, strategy="SPREAD")
        self._nodes: list[Any] = []
        self._leader: Any = None
        self._in_hand: dict[int, _InHand] = {}
        self._tickets = 0
        self.calls: dict[Any, int | None] = {self._group.ready(): None}
        self.placed_at: float | None = None
        self.workers: list[Worker] = []

    def start(self) -> None:
        def within(bundle: int) -> PlacementGroupSchedulingStrategy:
            return PlacementGroupSchedulingStrategy(self._group, bundle)

        shape = self.shape
        self._nodes = [
            _Node.options(num_cpus=shape.cpus_each, scheduling_strategy=within(bundle)).remote()
            for bundle in range(shape.actors)
        ]
        self._leader = self._nodes[0]
        if shape.coordinated:
            self._leader = _Coordinator.options(
                num_cpus=0, scheduling_strategy=within(0), max_concurrency=DEPTH * shape.actors
            ).remote(self._nodes)
        self.calls[self._leader.greet.remote()] = None
        self.placed_at = time.monotonic()

    def accept(self, greetings: list[Greeting], ours: str) -> None:
        for worker, theirs in greetings:
            if theirs != ours:
                raise RunError(
                    f"The host {worker.host} has distbandit {theirs}, and this one has {ours}. "
                    "Install the same version on every host, as `ray up` does. If you called "
                    "ray.init() yourself, its workers import from the current folder first."
                )
        self.workers = [worker for worker, _ in greetings]

    def room_to_split(self, nodes: int, depth: int) -> list[int]:
        """Node actors for that many nodes, if enough have fewer than `depth` parcels in hand."""
        loads = self._loads()
        places = sorted(sorted(range(self.shape.actors), key=loads.__getitem__)[:nodes])
        ready = self.workers and self.shape.coordinated
        if not ready or any(loads[place] >= depth for place in places):
            return []
        turn = self._tickets % len(places)  # The larger shares of the nodes go round.
        return places[turn:] + places[:turn]

    def room_for_whole(self) -> list[int]:
        """An idle actor, among as many as the team has CPUs."""
        loads, cpus = self._loads(), math.ceil(self.shape.actors * self.shape.cpus_each - 1e-6)
        return [place for place in range(cpus) if self.workers and not loads[place]][:1]

    def give(self, parcel: list[Batch], places: list[int], split: bool) -> None:
        ticket = self._tickets = self._tickets + 1
        self._in_hand[ticket] = _InHand(parcel, places, split)
        if split:
            call = self._leader.run.remote(ticket, pack(parcel), places)
        else:
            call = self._nodes[places[0]].run.remote(pack(parcel))
        self.calls[call] = ticket

    def finish(self, ticket: int) -> tuple[list[Batch], list[Worker]]:
        """Free the parcel's actors, and say who they were."""
        parcel, places, split = self._in_hand.pop(ticket)
        actors = [self.workers[self.shape.coordinated + place] for place in sorted(places)]
        return parcel, [self.workers[0], *actors] if split else [actors[0]._replace(role="runner")]

    @property
    def parcels(self) -> list[list[Batch]]:
        return [each.parcel for each in self._in_hand.values()]

    def disband(self) -> None:
        remove_placement_group(self._group)  # This ends its actors too.

    def _loads(self) -> Counter[int]:
        return Counter(place for each in self._in_hand.values() for place in each.places)
