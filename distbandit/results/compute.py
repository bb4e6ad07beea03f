"""From a plan to its results: reuse the parts on disk, and compute the rest."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Protocol

from distbandit.results.collect import Tally, tables_of
from distbandit.results.metadata import describe
from distbandit.results.parts import Part, list_parts, read_part, write_part
from distbandit.results.results import Results
from distbandit.runtime.backends import Backend
from distbandit.runtime.batch import Batch, Outcome
from distbandit.runtime.events import Retry, Worker
from distbandit.runtime.plan import Plan


class Listener(Protocol):
    def note(self, text: str) -> None: ...

    def warn(self, text: str) -> None: ...

    def begin(self, work: float) -> None: ...

    def advance(self, work: float) -> None: ...


def compute(
    plan: Plan, backend: Backend, parts: Path | None, retries: list[str], listener: Listener
) -> Results:
    runs = plan.experiment.runs
    tallies = {key: Tally(runs) for key in plan.simulations}
    workers: set[Worker] = set()
    stored: dict[str, list[range]] = {key: [] for key in plan.simulations}
    for part, outcome, did in _stored_parts(plan, parts, listener) if parts else ():
        tallies[part.simulation].add(part.runs.start, outcome)
        stored[part.simulation].append(part.runs)
        workers.update(did)
    batches = [
        batch
        for key, simulation in plan.simulations.items()
        for gap in _gaps(stored[key], runs)
        for batch in simulation.batches(gap)
    ]
    if reused := sum(len(done) for ranges in stored.values() for done in ranges):
        left = sum(len(batch.runs) for batch in batches)
        listener.note(f"{reused:,} runs are already in the folder; {left:,} are left to compute.")

    def work(batch: Batch) -> float:
        return plan.simulations[batch.configuration.simulation].seconds(len(batch.runs))

    listener.begin(sum(map(work, batches)))
    with closing(backend.run(batches)) as events:
        for event in events:
            if isinstance(event, Retry):
                retries = [*retries, event.text]
                listener.warn(event.text)
                continue
            batch = batches[event.place]
            part = Part(batch.configuration.simulation, batch.runs)
            if parts:
                write_part(parts, part, event.outcome, event.workers)
            tallies[part.simulation].add(part.runs.start, event.outcome)
            workers.update(event.workers)
            listener.advance(work(batch))
    return Results(*tables_of(plan, tallies), describe(plan, workers, retries, complete=True))


def _stored_parts(
    plan: Plan, folder: Path, listener: Listener
) -> Iterator[tuple[Part, Outcome, list[Worker]]]:
    """The sound parts that the plan needs, cut so that no run comes twice."""
    reached = dict.fromkeys(plan.simulations, 0)
    for part in list_parts(folder):
        if part.simulation not in reached:
            continue
        start = max(part.runs.start, reached[part.simulation])
        wanted = range(start, min(part.runs.stop, plan.experiment.runs))
        if not wanted:
            continue
        if (found := read_part(folder, part)) is None:
            listener.warn(f"{folder / part.name} is damaged, and will be computed again.")
            (folder / part.name).unlink()
            continue
        reached[part.simulation] = wanted.stop
        cut = slice(wanted.start - part.runs.start, wanted.stop - part.runs.start)
        yield part._replace(runs=wanted), Outcome(*(array[cut] for array in found[0])), found[1]


def _gaps(done: list[range], runs: int) -> Iterator[range]:
    start = 0
    for ranges in [*done, range(runs, runs)]:
        if start < ranges.start:
            yield range(start, ranges.start)
        start = ranges.stop
