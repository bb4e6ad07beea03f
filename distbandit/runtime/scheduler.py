"""Hands parcels to teams of actors, and replaces the teams that fail."""

import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from distbandit.errors import InputError, RunError
from distbandit.runtime.agenda import Agenda
from distbandit.runtime.batch import Batch
from distbandit.runtime.events import Event, Finished, Retry
from distbandit.runtime.faults import summary, uncoloured
from distbandit.runtime.team import DEPTH, RUNNER, Team, shape_for

TRIES = 4
_START = ("", 0)  # counts failed starts
_FEW_SIMULATIONS = 8
_GREETING_SECONDS = 120
_REVIEW_SECONDS = 1
_CROWDED_SECONDS = 3  # After this long without room, fit into the CPUs that others leave free.


class Scheduler:
    def __init__(self, agenda: Agenda, actors: int | None, wait: float) -> None:
        self._agenda, self._actors, self._wait = agenda, actors, wait
        split = [each for each in agenda.simulations if each.split]
        self._nodes = max((each.configuration.nodes for each in split), default=1)
        self._lean = len(split) > _FEW_SIMULATIONS
        self._teams: list[Team] = []
        self._failures: Counter[tuple[str, int]] = Counter()  # by simulation and first run
        self._last_placed = self._last_review = time.monotonic()
        self._follow_cluster()

    def run(self) -> Iterator[Event]:
        try:
            while self._agenda.runs_waiting or any(team.parcels for team in self._teams):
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
        agenda = self._agenda
        for depth in range(1, DEPTH + 1):
            for team in self._teams:
                while (next_up := agenda.upcoming(split=True)) and (
                    places := team.room_to_split(next_up.configuration.nodes, depth)
                ):
                    team.give(agenda.take(True, self._cpus), places, split=True)
        for team in self._teams:
            # A long call would hold up the phases of a split batch, so those go first.
            if not (team.shape.coordinated and agenda.upcoming(split=True)):
                while agenda.upcoming(split=False) and (places := team.room_for_whole()):
                    team.give(agenda.take(False, self._cpus), places, split=False)

    def _request_teams(self) -> None:
        """While work waits, ask for up to as many teams again. They start wherever room appears."""
        unplaced = sum(not team.placed_at for team in self._teams)
        unready = sum(not team.workers for team in self._teams)
        placed = len(self._teams) - unplaced
        for _ in range(min(self._agenda.runs_waiting - unready, max(placed, 1) - unplaced)):
            self._teams.append(Team(self._shape))

    def _settle(self, team: Team, call: Any) -> Iterator[Event]:
        ticket, agenda = team.calls.pop(call), self._agenda
        try:
            value = ray.get(call)
        except RayError as error:
            yield from self._fail(team, _fault_of(error))
            return
        if ticket is not None:
            parcel, workers = team.finish(ticket)
            events = []
            for batch, (outcome, seconds, seen) in zip(parcel, value, strict=True):
                work = agenda.finish(batch, seconds), agenda.seconds_left
                key = batch.configuration.simulation
                events.append(Finished(key, batch.runs, outcome, seen, workers, *work))
            self._hand_out()  # Before the caller takes its time over the outcomes.
            yield from events
        elif team.placed_at:
            team.accept(value, agenda.release)
            self._failures[_START] = 0
        else:
            team.start()

    def _fail(self, team: Team, cause: str) -> Iterator[Event]:
        self._dismiss(team)
        self._last_placed = time.monotonic()
        for parcel in team.parcels or [[]]:
            keys = [(batch.configuration.simulation, batch.runs.start) for batch in parcel]
            keys = keys or [_START]
            self._failures.update(keys)
            tries, what = max(self._failures[key] for key in keys), _describe(parcel)
            if tries == TRIES:
                raise RunError(f"Gave up on {what} after {TRIES} tries. The last fault: {cause}")
            self._agenda.put_back(parcel)
            yield Retry(f"Retrying {what} (try {tries + 1} of {TRIES}): {cause}")
        self._follow_cluster()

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
        self._follow_cluster()
        for team in list(self._teams):
            unwanted = team.shape != self._shape or not self._agenda.runs_waiting
            # After a fault, an idle runner may hold the room that split work needs.
            useless = self._shape.coordinated and not team.shape.coordinated and not team.parcels
            if (unwanted and not team.placed_at) or useless:
                self._dismiss(team)

    def _follow_cluster(self) -> None:
        total = ray.cluster_resources().get("CPU", 0)
        crowded = time.monotonic() - self._last_placed > _CROWDED_SECONDS
        cpus = ray.available_resources().get("CPU", 0) if crowded else total
        self._cpus, self._shape = max(int(total), 1), RUNNER
        if self._agenda.upcoming(split=True):
            self._shape = shape_for(self._nodes, self._actors, cpus, self._lean)

    def _dismiss(self, team: Team) -> None:
        self._teams.remove(team)
        team.disband()


def _describe(parcel: list[Batch]) -> str:
    if not parcel:
        return "the start of the actors"
    more = len(parcel) - 1
    return parcel[0].describe() + f" and {more} more batch{'es' * (more > 1)}" * bool(more)


def _fault_of(error: BaseException) -> str:
    """The cause of a fault that is worth a retry. An exception in the code would only repeat."""
    trace = uncoloured(str(error))
    while isinstance(error, RayTaskError):
        error = error.cause
    if isinstance(error, InputError):
        refusal = InputError(str(error))
        vars(refusal)["seen"] = getattr(error, "seen", None)
        refusal.add_note(f"On the worker:\n{trace}")
        raise refusal from None
    if not isinstance(error, RayError):
        raise RunError(f"A worker failed:\n{trace}") from None
    return summary(error)
