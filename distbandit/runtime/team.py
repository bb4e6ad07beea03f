"""A coordinator with its node actors, placed and replaced as one."""

import math
import pickle
import time
from collections import Counter
from typing import Any, NamedTuple

import ray
from ray.util.placement_group import placement_group, remove_placement_group
from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy

from distbandit.errors import RunError
from distbandit.runtime.actors import CoordinatorActor, Greeting, NodeActor
from distbandit.runtime.batch import Batch
from distbandit.runtime.events import Worker
from distbandit.runtime.release import RELEASE

# A second batch keeps a node actor busy while the coordinator works on the first.
DEPTH = 2
_ALWAYS_ONE_EACH = 8
_MOST_ACTORS = 64  # Beyond this, one coordinator's calls take longer than the work they hand out.

_Node: Any = ray.remote(NodeActor)
_Coordinator: Any = ray.remote(CoordinatorActor)


class Shape(NamedTuple):
    actors: int
    cpus_each: float


def shape_for(nodes: int, actors: int | None, cpus: float) -> Shape:
    """An actor for each node unless they far outnumber the CPUs, and no CPU left without one."""
    cores = int(cpus) or _ALWAYS_ONE_EACH  # An empty cluster is asked for a few.
    if actors is None:
        actors = min(nodes if nodes <= max(_ALWAYS_ONE_EACH, 2 * cores) else cores, _MOST_ACTORS)
    actors, per_core = min(actors, nodes), 1
    while cpus >= 1 and cores * per_core // actors * actors < cores:
        per_core += 1
    return Shape(actors, math.floor(1e4 / per_core) / 1e4)  # Ray counts in ten-thousandths.


class Team:
    """It is placed, then greeted, then given batches. `calls` holds what it is waiting for."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        # A group that waits for room is what tells the autoscaler to add hosts.
        self._group = placement_group([{"CPU": shape.cpus_each}] * shape.actors, strategy="SPREAD")
        self._actors: list[Any] = []
        self._places: dict[int, list[int]] = {}
        self.calls: dict[Any, int | None] = {self._group.ready(): None}
        self.placed_at: float | None = None
        self.workers: list[Worker] = []

    def start(self) -> None:
        def within(bundle: int) -> PlacementGroupSchedulingStrategy:
            return PlacementGroupSchedulingStrategy(self._group, bundle)

        nodes = [
            _Node.options(
                num_cpus=self.shape.cpus_each, scheduling_strategy=within(bundle)
            ).remote()
            for bundle in range(self.shape.actors)
        ]
        coordinator = _Coordinator.options(
            num_cpus=0, scheduling_strategy=within(0), max_concurrency=DEPTH * len(nodes)
        ).remote(nodes)
        self._actors = [coordinator, *nodes]
        self.calls[coordinator.greet.remote()] = None
        self.placed_at = time.monotonic()

    def accept(self, greetings: list[Greeting]) -> None:
        for worker, theirs in greetings:
            if theirs != RELEASE:
                raise RunError(
                    f"The host {worker.host} has distbandit {theirs}, and this one has {RELEASE}. "
                    "Install the same version on every host, as `ray up` does. If you called "
                    "ray.init() yourself, its workers import from the current folder first."
                )
        self.workers = [worker for worker, _ in greetings]

    def offer(self, ticket: int, batch: Batch, depth: int) -> bool:
        """Take the batch if enough node actors have fewer than `depth` in hand."""
        loads = Counter(place for places in self._places.values() for place in places)
        idlest = sorted(range(self.shape.actors), key=loads.__getitem__)
        places = sorted(idlest[: batch.configuration.nodes])
        if not self.workers or any(loads[place] >= depth for place in places):
            return False
        self._places[ticket] = places
        self.calls[self._actors[0].run.remote(ticket, pickle.dumps(batch), places)] = ticket
        return True

    def finish(self, ticket: int) -> list[Worker]:
        """Free the batch's actors, and say who they were."""
        places = self._places.pop(ticket)
        return [self.workers[0], *(self.workers[1 + place] for place in places)]

    @property
    def tickets(self) -> list[int]:
        return list(self._places)

    def disband(self) -> None:
        remove_placement_group(self._group)  # This ends its actors too.
