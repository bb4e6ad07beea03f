"""Whether stored runs of a user's code are what it gives today: by its files, and by a replay."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from distbandit.results.continuing import Mismatch
from distbandit.results.metadata import folder_of
from distbandit.results.parts import Part, read_part
from distbandit.results.revisions import correction, has_other_samples
from distbandit.runtime.batch import Batch, Outcome
from distbandit.runtime.plan import Simulation
from distbandit.runtime.simulation import Timed, simulate_timed
from distbandit.usercode.opened import Reads, changed_files, digest_of_file

# Each class has one run replayed in any case. Further ones begin only within these times.
_SECONDS = 1
_SECONDS_WITHOUT_OUTLINE = 20


def reproduces(numbers: int, simulation: Simulation) -> bool:
    """Whether this release gives the same samples as one with those `NUMBERS`."""
    each = simulation.configuration
    return not correction(numbers, each) and (
        not has_other_samples(numbers, each) or bool(each.code)
    )


class Examiner:
    def __init__(self, folder: Path, has_outlines: bool, warn: Callable[[str], None]) -> None:
        self._folder, self._has_outlines, self._warn = folder, has_outlines, warn
        self._end = time.monotonic() + (_SECONDS if has_outlines else _SECONDS_WITHOUT_OUTLINE)
        self._replayed: set[tuple[str, ...]] = set()  # sets of classes
        self._digest_of = cache(digest_of_file)  # A sweep may read one large file many times.
        self._warned: set[str] = set()

    def examine(self, simulation: Simulation, parts: list[Part], noted: Reads | None) -> Reads:
        """Raises `Mismatch`, or returns the files that those runs read, where they are now."""
        each, records = simulation.configuration, [noted] if noted else []
        classes = tuple(code.digest for code in each.codes.values())
        read: dict[str, str] = {}
        differs, count, wanted = None, 0, 1 if self._has_outlines else each.runs
        for run, end, outcome in self._runs(simulation, parts, records):
            is_due = classes not in self._replayed or time.monotonic() < self._end
            if is_due and count < wanted and differs is None:
                self._replayed.add(classes)
                again = _replay(simulation, run, end)
                read, count = read | again.seen.read, count + 1
                if not _agree(outcome, again.outcome) and self._repeats(
                    simulation, run, end, again
                ):
                    differs = run
            elif not self._has_outlines and differs is None:
                self._warn_once(
                    f"An earlier release stored the runs of {_names(simulation)}, with no record "
                    "of the code that can be compared. Some were run again, and agree. If you "
                    "have changed what it does since, use another folder."
                )
        now = Reads(folder_of(each), read)
        reasons = changed_files(records, now, self._digest_of)
        if differs is not None and not reasons:
            reasons = [
                f"run {differs} no longer gives its stored result, so {_names(simulation)} or "
                "something that it uses has changed"
            ]
        if reasons:
            raise Mismatch(f'for "{each.label}", ' + "; ".join(reasons[:5]))
        return now._replace(digests={**now.located(records), **read})

    def _runs(
        self, simulation: Simulation, parts: list[Part], records: list[Reads]
    ) -> Iterator[tuple[int, int, Outcome]]:
        """Those that can be replayed. On the way, `records` gains what each part read."""
        for part in parts:
            if stored := read_part(self._folder, part):
                records += [stored.read] if stored.read and stored.read not in records else []
                if reproduces(stored.numbers, simulation):
                    for place, run in enumerate(part.runs):
                        yield run, part.runs.stop, stored.outcome.of_runs(slice(place, place + 1))

    def _repeats(self, simulation: Simulation, run: int, end: int, first: Timed) -> bool:
        if not first.seen.drew and _agree(first.outcome, _replay(simulation, run, end).outcome):
            return True
        self._warn_once(
            f"{_names(simulation)} gives another result each time that it runs with one seed, so "
            "its stored runs cannot be checked. Draw only from the `rng` that it is given."
        )
        self._end = 0
        return False

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._warn(text)


def _names(simulation: Simulation) -> str:
    return " or ".join(code.class_name for code in simulation.configuration.codes.values())


def _replay(simulation: Simulation, run: int, end: int) -> Timed:
    """`end` is that of its batch, where a swarm's or a world's arrays ended too."""
    batch = Batch(
        replace(simulation.configuration, runs=end), range(run, run + 1), simulation.engine
    )
    return simulate_timed(batch, keep_output=True)


def _agree(stored: Outcome, again: Outcome) -> bool:
    """In all that both hold. Another platform may round a sum differently."""
    pairs = zip(stored, again.of_runs(slice(1)), strict=True)
    return all(_close(a, b) for a, b in pairs if a is not None and b is not None)


def _close(first: np.ndarray, second: np.ndarray) -> bool:
    if names := first.dtype.names:  # A batch has every name that one of its runs has.
        blank = np.full(first.shape, np.nan)
        return all(
            _close(
                *(
                    each[name] if name in (each.dtype.names or ()) else blank
                    for each in (first, second)
                )
            )
            for name in {*names, *(second.dtype.names or ())}
        )
    same_shape = first.shape == second.shape
    return same_shape and np.allclose(first, second, rtol=1e-9, atol=1e-9, equal_nan=True)
