"""Which runs are done: those that a folder already holds, and those that come in."""

from collections.abc import Callable, Iterator
from pathlib import Path

from distbandit.results.collect import Tally, tables_of
from distbandit.results.metadata import History, describe
from distbandit.results.parts import Part, list_parts, read_part, write_part
from distbandit.results.results import Results
from distbandit.runtime.batch import Outcome
from distbandit.runtime.events import Worker
from distbandit.runtime.plan import Plan, Simulation


class Ledger:
    """With a folder of `parts`, it starts from them and adds to them."""

    def __init__(
        self, plan: Plan, parts: Path | None, history: History, warn: Callable[[str], None]
    ) -> None:
        self._plan, self._parts, self.history = plan, parts, history
        self._tallies = {key: Tally(plan.experiment.runs) for key in plan.simulations}
        self._stored: dict[str, list[range]] = {key: [] for key in plan.simulations}
        for part, outcome, workers in _stored_parts(plan, parts, warn) if parts else ():
            self._count(part, outcome, workers)
            self._stored[part.simulation].append(part.runs)

    @property
    def runs_reused(self) -> int:
        return sum(len(runs) for ranges in self._stored.values() for runs in ranges)

    def missing(self) -> Iterator[tuple[Simulation, range]]:
        end = self._plan.experiment.runs
        for key, simulation in self._plan.simulations.items():
            start = 0
            for stored in [*self._stored[key], range(end, end)]:
                if start < stored.start:
                    yield simulation, range(start, stored.start)
                start = stored.stop

    def add(self, part: Part, outcome: Outcome, workers: list[Worker]) -> None:
        if self._parts:
            write_part(self._parts, part, outcome, workers)
        self._count(part, outcome, workers)

    def results(self) -> Results:
        metadata = describe(self._plan, self.history, complete=True)
        return Results(*tables_of(self._plan, self._tallies), metadata)

    def _count(self, part: Part, outcome: Outcome, workers: list[Worker]) -> None:
        self._tallies[part.simulation].add(part.runs.start, outcome)
        self.history.workers.setdefault(part.simulation, set()).update(workers)


def _stored_parts(
    plan: Plan, folder: Path, warn: Callable[[str], None]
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
            warn(f"{folder / part.name} is damaged, and will be computed again.")
            (folder / part.name).unlink()
            continue
        reached[part.simulation] = wanted.stop
        cut = slice(wanted.start - part.runs.start, wanted.stop - part.runs.start)
        yield part._replace(runs=wanted), Outcome(*(array[cut] for array in found[0])), found[1]
