"""Choosing who runs the batches."""

import os
import sys
from collections.abc import Generator
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Literal

from distbandit.errors import InputError
from distbandit.experiment.algorithms import OwnPolicy
from distbandit.experiment.arms import Arms, resolve_arms
from distbandit.experiment.network import Network
from distbandit.runtime.batch import Batch
from distbandit.runtime.events import Event, Finished, this_worker
from distbandit.runtime.session import Session
from distbandit.runtime.simulation import simulate_inline


@dataclass(frozen=True)
class Backend:
    name: Literal["ray", "inline"]
    address: str | None
    actors: int | None
    wait: float

    def __post_init__(self) -> None:
        if self.actors is not None and not (isinstance(self.actors, Integral) and self.actors > 0):
            raise InputError(f"actors = {self.actors} should be a whole number, at least 1.")
        if not (isinstance(self.wait, Real) and self.wait > 0):
            raise InputError(f"wait = {self.wait} should be a number of seconds above 0.")
        if self.name == "inline" and self.address:
            raise InputError(f'address = "{self.address}" needs backend ray. Remove one of them.')

    def run(self, batches: list[Batch]) -> Generator[Event, None, None]:
        if not batches:
            return
        if self.name == "inline":
            for place, batch in enumerate(batches):
                yield Finished(place, simulate_inline(batch), [this_worker("inline")])
        elif not self.address and "ray" in sys.modules and sys.modules["ray"].is_initialized():
            from distbandit.runtime.scheduler import Scheduler

            _compile_ahead(batches)
            yield from Scheduler(batches, self.actors, self.wait).run()
        else:
            with Session(self.address or os.environ.get("RAY_ADDRESS"), self.wait) as session:
                _compile_ahead(batches)  # While Ray starts.
                yield from session.run(batches, self.actors)


def _compile_ahead(batches: list[Batch]) -> None:
    """Run each algorithm on a toy problem here, where the user can be told of the compiling."""
    toys = {
        (type(b.configuration.algorithm), b.configuration.algorithm.communicates): b
        for b in batches
    }
    for batch in toys.values():
        real = batch.configuration
        if not isinstance(real.algorithm, OwnPolicy):
            toy = replace(
                real,
                horizon=200,
                nodes=2,
                arms=resolve_arms(Arms(means=[0.5, 0.5]), Path()),
                impairment=None,
                network=Network(latency=min(real.network.latency, 1)),
            )
            simulate_inline(Batch(toy, range(1), batch.engine))
