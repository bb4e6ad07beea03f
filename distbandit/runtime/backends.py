"""Choosing who runs the batches."""

import os
import sys
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Integral, Real
from pathlib import Path
from typing import Literal, get_args

from distbandit.errors import InputError
from distbandit.experiment.arms import Arms, resolve_arms
from distbandit.experiment.fleet import FleetPlan
from distbandit.experiment.network import Network
from distbandit.experiment.topology import COMPLETE
from distbandit.runtime import session
from distbandit.runtime.agenda import Agenda
from distbandit.runtime.batch import Batch
from distbandit.runtime.events import Event, Finished, Note, this_worker
from distbandit.runtime.machine import usable_cpus
from distbandit.runtime.simulation import simulate_timed, simulate_whole

BackendName = Literal["auto", "ray", "inline"]

# What Ray must save to be worth starting: its start, and a margin for the estimate's error.
_WORTH_SECONDS = 10
_WORTH_SECONDS_IF_STARTED = 3  # Its actors still have to start.
_EFFICIENCY = 0.85  # of each further CPU
_TRIAL_SECONDS = 1  # Timings mislead until imports and caches are warm.


@dataclass(frozen=True)
class Backend:
    name: BackendName
    address: str | None = None
    actors: int | None = None
    wait: float = 60

    def __post_init__(self) -> None:
        if self.name not in get_args(BackendName):
            raise InputError(f'backend = "{self.name}" is not known. Choose auto, ray or inline.')
        if self.actors is not None and not (isinstance(self.actors, Integral) and self.actors > 0):
            raise InputError(f"actors = {self.actors} should be a whole number, at least 1.")
        if not (isinstance(self.wait, Real) and self.wait > 0):
            raise InputError(f"wait = {self.wait} should be a number of seconds above 0.")
        if self.name == "inline" and self.address:
            raise InputError(f'address = "{self.address}" needs backend ray. Remove one of them.')

    @property
    def forces_split(self) -> bool:
        return self.actors is not None and self.name != "inline"

    def uses_ray(self, seconds: float, runs: int) -> bool:
        """For work of that many seconds of one core."""
        if self.name != "auto":
            return self.name == "ray"
        if not self._is_private or self.actors:
            return True
        if seconds < _WORTH_SECONDS_IF_STARTED:
            return False
        speed_up = 1 + _EFFICIENCY * (min(usable_cpus(), runs) - 1)
        worth = _WORTH_SECONDS_IF_STARTED if session.spare.is_ready else _WORTH_SECONDS
        return seconds - seconds / speed_up > worth

    @property
    def _is_private(self) -> bool:
        return not (self.address or os.environ.get("RAY_ADDRESS") or _callers_ray())

    def run(self, agenda: Agenda) -> Generator[Event, None, None]:
        """`auto` stays in this process until the work that is left proves worth Ray's start."""
        foreseen = sum(each.foreseen_seconds for each in agenda.simulations)
        seconds, spent = min(foreseen, agenda.seconds_left), 0.0
        while agenda.runs_waiting and not self.uses_ray(seconds, agenda.runs_waiting):
            for event in _run_parcel(agenda):
                spent += event.work
                yield event
            seconds = agenda.seconds_left if spent > _TRIAL_SECONDS else 0
        if agenda.runs_waiting:
            if spent:
                yield Note("The rest is long enough to repay Ray's start, so it runs there.")
            try:
                yield from self._run_on_ray(agenda)
            except session.NoRay as error:
                if self.name != "auto" or not self._is_private:
                    raise
                yield Note(f"Running inline, as the private Ray cannot start. {error}", warns=True)
                yield from Backend("inline").run(agenda)
        elif self.name == "auto" and spent:
            yield Note("Ran inline, as Ray would not have repaid its start.")

    def _run_on_ray(self, agenda: Agenda) -> Iterator[Event]:
        if not self.address and _callers_ray():
            from distbandit.runtime.scheduler import Scheduler

            _compile_ahead(agenda)
            yield from Scheduler(agenda, self.actors, self.wait).run()
        else:
            address = self.address or os.environ.get("RAY_ADDRESS")
            with session.session_for(address, self.wait, keep=self.name == "auto") as ray:
                _compile_ahead(agenda)  # While Ray starts.
                yield from ray.run(agenda, self.actors)


def _callers_ray() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def _run_parcel(agenda: Agenda) -> Iterator[Finished]:
    for batch in agenda.take(split=not agenda.upcoming(split=False), workers=1):
        outcome, seconds, seen = simulate_timed(batch)
        work, key = agenda.finish(batch, seconds), batch.configuration.simulation
        workers = [this_worker("inline")]
        yield Finished(key, batch.runs, outcome, seen, workers, work, agenda.seconds_left)


def _compile_ahead(agenda: Agenda) -> None:
    """Run each algorithm on a toy problem here, where the user can be told of the compiling."""
    toys = {
        (each.configuration.algorithm.name, each.configuration.communicates): each
        for each in agenda.simulations
        if not (each.configuration.codes or each.configuration.world)
    }
    for real in toys.values():
        toy = replace(
            real.configuration,
            horizon=200,
            nodes=2,
            arms=resolve_arms(Arms(means=[0.5, 0.5]), Path()),
            impairment=None,
            network=Network(latency=min(real.configuration.network.latency, 1)),
            wiring=COMPLETE,
            fleet=FleetPlan((Fraction(1),) * 2),
        )
        simulate_whole(Batch(toy, range(1), real.engine))
