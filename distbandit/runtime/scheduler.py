"""Hands batches to teams of actors, and replaces the teams that fail."""

import time
from collections import Counter, deque
from collections.abc import Iterator
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from distbandit.errors import InputError, RunError
from distbandit.runtime.batch import Batch
from distbandit.runtime.events import Event, Finished, Retry
from distbandit.runtime.faults import summary, uncoloured
from distbandit.runtime.team import DEPTH, Shape, Team, shape_for

TRIES = 4
_GREETING_SECONDS = 120
_REVIEW_SECONDS = 1
_CROWDED_SECONDS = 3  # After this long without room, fit into the CPUs that others leave free.


class Scheduler:
    def __init__(self, batches: list[Batch], actors: int | None, wait: float) -> None:
        self._batches, self._actors, self._wait = batches, actors, wait
        self._nodes = max(batch.configuration.nodes for batch in batches)
        self._queue = deque(range(len(batches)))
        self._teams: list[Team] = []
        self._failures: Counter[int | None] = Counter()  # by batch; None counts failed starts
        self._last_placed = self._last_review = time.monotonic()
        self._shape = self._best_shape()

    def run(self) -> Iterator[Event]:
        try:
            while self._queue or any(team.tickets for team in self._teams):
                if time.monotonic() - self._last_review > _REVIEW_SECONDS:
                    yield from self._review()
                self._hand_out()
                self._request_teams()
                owners = {call: team for team in self._teams for call in team.calls}
                ready, _ = ray.wait(list(owners), timeout=_REVIEW_SECONDS / 2)
                for call in ready:
                    yield from self._settle(owners[call], call)
        finally:
            for team in self._teams:
                team.disband()

    def _hand_out(self) -> None:
        for depth in range(1, DEPTH + 1):
            # The last batches wait for a free team rather than behind a busy one.
            reserve = 0 if depth == 1 else sum(bool(t.placed_at) for t in self._teams) - 1
            for team in self._teams:
                while len(self._queue) > reserve and self._queue:
                    if not team.offer(self._queue[0], self._batches[self._queue[0]], depth):
                        break
                    self._queue.popleft()

    def _request_teams(self) -> None:
        """While work waits, ask for up to as many teams again. They start wherever room appears."""
        unplaced = sum(not team.placed_at for team in self._teams)
        unready = sum(not team.workers for team in self._teams)
        placed = len(self._teams) - unplaced
        for _ in range(min(len(self._queue) - unready, max(placed, 1) - unplaced)):
            self._teams.append(Team(self._shape))

    def _settle(self, team: Team, call: Any) -> Iterator[Event]:
        ticket = team.calls.pop(call)
        try:
            value = ray.get(call)
        except RayError as error:
            yield from self._fail(team, _fault_of(error))
            return
        if ticket is not None:
            workers = team.finish(ticket)
            self._hand_out()  # Before the caller takes its time over the outcome.
            yield Finished(ticket, value, workers)
        elif team.placed_at:
            team.accept(value)
            self._failures[None] = 0
        else:
            team.start()

    def _fail(self, team: Team, cause: str) -> Iterator[Event]:
        self._dismiss(team)
        self._last_placed = time.monotonic()
        lost: list[int | None] = [*team.tickets] or [None]
        for ticket in lost:
            what = "the start of the actors" if ticket is None else self._batches[ticket].describe()
            self._failures[ticket] += 1
            if self._failures[ticket] == TRIES:
                raise RunError(f"Gave up on {what} after {TRIES} tries. The last fault: {cause}")
            yield Retry(f"Retrying {what} (try {self._failures[ticket] + 1} of {TRIES}): {cause}")
        self._queue.extendleft(reversed(team.tickets))

    def _review(self) -> Iterator[Event]:
        """Follow the cluster as it changes, and end every wait that has gone on too long."""
        now = self._last_review = time.monotonic()
        for team in list(self._teams):
            if team.placed_at:
                self._last_placed = now
                if not team.workers and now - team.placed_at > _GREETING_SECONDS:
                    yield from self._fail(team, f"no answer within {_GREETING_SECONDS} s.")
        if now - self._last_placed > self._wait:
            free, total = (
                r.get("CPU", 0) for r in (ray.available_resources(), ray.cluster_resources())
            )
            raise RunError(
                f"No room for {self._shape.actors} node actors of {self._shape.cpus_each:g} CPU "
                f"each came within {self._wait:g} s: the cluster has {total:g} CPUs, "
                f"{free:g} of them free. Add hosts, end other jobs, or raise --wait."
            )
        self._shape = self._best_shape()
        for team in list(self._teams):
            if not team.placed_at and (team.shape != self._shape or not self._queue):
                self._dismiss(team)

    def _best_shape(self) -> Shape:
        crowded = time.monotonic() - self._last_placed > _CROWDED_SECONDS
        resources = ray.available_resources() if crowded else ray.cluster_resources()
        return shape_for(self._nodes, self._actors, resources.get("CPU", 0))

    def _dismiss(self, team: Team) -> None:
        self._teams.remove(team)
        team.disband()


def _fault_of(error: BaseException) -> str:
    """The cause of a fault that is worth a retry. An exception in the code would only repeat."""
    trace = uncoloured(str(error))
    while isinstance(error, RayTaskError):
        error = error.cause
    if isinstance(error, InputError):
        raise InputError(str(error)) from None
    if not isinstance(error, RayError):
        raise RunError(f"A worker failed:\n{trace}") from None
    return summary(error)
