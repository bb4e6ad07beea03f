"""The runs that are left, cut into batches as they are asked for.

A parcel is the batches of one call. Sizes follow measured time where there is any, and shrink
towards the end so that workers finish together. No result depends on them.
"""

import math
from collections import Counter, deque
from collections.abc import Iterable
from typing import NamedTuple

from distbandit.runtime.batch import Batch
from distbandit.runtime.plan import BATCH_BYTES, BATCH_SECONDS, Simulation
from distbandit.runtime.release import RELEASE

PARCEL_BATCHES = 100
_SHORTEST_SECONDS = 0.05
_GROWTH = 16  # of a protocol's batches, in case its first runs were untypically quick


class _Pace(NamedTuple):
    seconds: float  # of one run, in the last batch
    runs: int  # that have been timed


class Agenda:
    def __init__(self, work: Iterable[tuple[Simulation, range]]) -> None:
        self.release = RELEASE  # of the process that planned it
        self._simulations: dict[str, Simulation] = {}
        self._queues: dict[bool, deque[tuple[str, range]]] = {True: deque(), False: deque()}
        self._unfinished: Counter[str] = Counter()
        # Protocols go first, so that their cost is known early; then what is hardest to cut.
        for simulation, runs in sorted(work, key=lambda job: -job[0].urgency):
            key = simulation.configuration.simulation
            self._simulations[key] = simulation
            self._queues[simulation.split].append((key, runs))
            self._unfinished[key] += len(runs)
        self.runs_waiting = self._unfinished.total()
        self._paces: dict[str, _Pace] = {}
        self._timed_seconds = 0.0  # that are left of the simulations with a pace
        self._guessed_seconds: dict[str, float] = {}  # and of the others, by algorithm
        self._corrections: dict[str, float] = {}  # measured over guessed, by algorithm
        for key in self._simulations:
            self._count(key, 1)

    @property
    def simulations(self) -> list[Simulation]:
        return list(self._simulations.values())

    @property
    def seconds_left(self) -> float:
        """Of one core, the batches under way included."""
        guessed = self._guessed_seconds.items()
        corrected = sum(self._corrections.get(series, 1) * left for series, left in guessed)
        return max(self._timed_seconds + corrected, 0)

    def upcoming(self, split: bool) -> Simulation | None:
        queue = self._queues[split]
        return self._simulations[queue[0][0]] if queue else None

    def take(self, split: bool, workers: int) -> list[Batch]:
        """The next parcel of that placement. Batches that are split have as many nodes."""
        share = self.seconds_left / workers if workers > 1 else math.inf
        wanted = min(BATCH_SECONDS, max(share / 2, _SHORTEST_SECONDS))
        parcel: list[Batch] = []
        seconds = size = 0.0
        while (simulation := self.upcoming(split)) and len(parcel) < PARCEL_BATCHES:
            each, runs = simulation.configuration, self._queues[split][0][1]
            parts = -(-len(runs) // self._batch_size(simulation, share))
            count = -(-len(runs) // parts)
            count = min(count + -(runs.start + count) % simulation.group_size, len(runs))
            seconds += count * self._seconds_per_run(each.simulation)
            size += count * simulation.bytes_per_run
            if each.is_protocol and each.series not in self._corrections:
                seconds = math.inf  # It might take hours.
            mixed = split and parcel and parcel[0].configuration.nodes != each.nodes
            if parcel and (seconds > wanted or size > BATCH_BYTES or mixed):
                break
            self._queues[split].popleft()
            if rest := runs[count:]:
                probing = each.is_protocol and each.simulation not in self._paces
                place = len(self._queues[split]) if probing else 0
                self._queues[split].insert(place, (each.simulation, rest))
            self.runs_waiting -= count
            parcel.append(Batch(each, runs[:count], simulation.engine))
        return parcel

    def put_back(self, parcel: list[Batch]) -> None:
        for batch in reversed(parcel):
            key = batch.configuration.simulation
            self._queues[self._simulations[key].split].appendleft((key, batch.runs))
            self.runs_waiting += len(batch.runs)

    def finish(self, batch: Batch, seconds: float | None) -> float:
        """Note a batch, with its time if it ran in one process. Returns its share of the work."""
        key, runs = batch.configuration.simulation, len(batch.runs)
        self._count(key, -1)
        self._unfinished[key] -= runs
        if seconds is not None:
            earlier = self._paces[key].runs if key in self._paces else 0
            self._paces[key] = _Pace(max(seconds / runs, 1e-9), earlier + runs)
            guess = self._simulations[key].seconds(runs)
            self._corrections[batch.configuration.series] = seconds / guess
        self._count(key, 1)
        return runs * self._seconds_per_run(key)

    def _count(self, key: str, sign: int) -> None:
        simulation, left = self._simulations[key], sign * self._unfinished[key]
        if key in self._paces:
            self._timed_seconds += left * self._paces[key].seconds
        else:
            series = simulation.configuration.series
            guessed = self._guessed_seconds.get(series, 0)
            self._guessed_seconds[series] = guessed + left * simulation.seconds_per_run

    def _seconds_per_run(self, key: str) -> float:
        if key in self._paces:
            return self._paces[key].seconds
        simulation = self._simulations[key]
        correction = self._corrections.get(simulation.configuration.series, 1)
        return simulation.seconds_per_run * correction

    def _batch_size(self, simulation: Simulation, share: float) -> int:
        """`share` is the seconds that each worker has left."""
        key, most = simulation.configuration.simulation, simulation.batch_size
        seconds = max(share / 2, min(20 * simulation.batch_overhead, share), _SHORTEST_SECONDS)
        if simulation.configuration.is_protocol:
            most = min(most, _GROWTH * self._paces[key].runs if key in self._paces else 1)
            seconds = min(seconds, BATCH_SECONDS)
        return math.ceil(min(most, seconds / self._seconds_per_run(key)))
