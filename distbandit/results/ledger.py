"""Which runs are done: those that a folder already holds, and those that come in."""

from collections.abc import Callable, Iterator
from pathlib import Path

from distbandit.results.arm_sums import ArmSums, read_arm_sums, write_arm_sums
from distbandit.results.collect import Tally, tables_of
from distbandit.results.files import make_folder
from distbandit.results.folder import ARM_SUMS, PARTS
from distbandit.results.metadata import History, describe, folder_of
from distbandit.results.parts import Part, list_parts, read_part, write_part
from distbandit.results.results import Results
from distbandit.results.revisions import NUMBERS, correction, has_other_samples
from distbandit.runtime.batch import Outcome
from distbandit.runtime.events import Worker
from distbandit.runtime.plan import Plan, Simulation
from distbandit.usercode.opened import Reads

CORRECTED = "before-corrections"


class Ledger:
    """With a folder, it starts from what is there and adds to it."""

    def __init__(
        self, plan: Plan, folder: Path | None, history: History, warn: Callable[[str], None]
    ) -> None:
        self._plan, self._folder, self.history, self._warn = plan, folder, history, warn
        keys = {history.name_of(key): key for key in plan.simulations}
        if folder:
            self._set_aside_corrected(folder, keys)
        self._tallies = {
            key: Tally(simulation.configuration, self._stored_arms(key))
            for key, simulation in plan.simulations.items()
        }
        self._stored: dict[str, list[range]] = {key: [] for key in plan.simulations}
        for part in list_parts(folder / PARTS) if folder else ():
            if folder and part.simulation in keys:
                self._reuse(folder / PARTS, part, keys[part.simulation])

    @property
    def runs_reused(self) -> int:
        return sum(len(runs) for ranges in self._stored.values() for runs in ranges)

    def missing(self) -> Iterator[tuple[Simulation, range]]:
        end = self._plan.experiment.runs
        for key, simulation in self._plan.simulations.items():
            start = 0
            for stored in [*self._stored[key], range(end, end)]:
                for runs in self._tallies[key].arms.cut(range(start, stored.start)):
                    yield simulation, runs
                start = stored.stop

    def add(self, part: Part, outcome: Outcome, workers: list[Worker]) -> None:
        key, arms = part.simulation, self._tallies[part.simulation].arms
        if self._folder:
            named = part._replace(simulation=self.history.name_of(key))
            write_part(self._folder / PARTS, named, outcome, workers, self.history.read.get(key))
        if outcome.arms is not None and not arms.covers(part.runs):
            arms.add(part.runs, outcome.arms)
            if self._folder:
                write_arm_sums(self._arm_files(self._folder, key)[0], arms)
        self._count(part, outcome, workers)

    def note_reads(self, simulation: str, digests: dict[str, str]) -> None:
        """The files that a batch has read, before it is added."""
        if (each := self._plan.simulations[simulation].configuration).codes:
            self.history.read.setdefault(simulation, Reads(folder_of(each), {})).digests.update(
                digests
            )

    def results(self) -> Results:
        for key in self._tallies:
            if self._folder:
                self._arm_files(self._folder, key)[1].unlink(missing_ok=True)
        metadata = describe(self._plan, self.history, complete=True)
        return Results(metadata=metadata, **tables_of(self._plan, self._tallies))

    def _count(self, part: Part, outcome: Outcome, workers: list[Worker]) -> None:
        self._tallies[part.simulation].add(part.runs.start, outcome)
        self.history.workers.setdefault(part.simulation, set()).update(workers)

    def _arm_files(self, folder: Path, simulation: str) -> tuple[Path, Path]:
        """The sums so far; and during an extension, those from before it."""
        name = self.history.name_of(simulation)
        return folder / ARM_SUMS / f"{name}.npz", folder / ARM_SUMS / f"{name}.before.npz"

    def _set_aside_corrected(self, folder: Path, keys: dict[str, str]) -> None:
        """Runs of a law that has since been corrected are never mixed with new ones."""
        reasons: dict[str, str] = {}
        for part in list_parts(folder / PARTS):
            key = keys.get(part.simulation, "")
            each = self._plan.simulations[key].configuration if key else None
            if not each or not any(correction(numbers, each) for numbers in range(NUMBERS)):
                continue
            stored = read_part(folder / PARTS, part)
            if stored and (reason := correction(stored.numbers, each)):
                reasons.setdefault(reason, each.label)
                make_folder(folder / CORRECTED)
                for path in self._arm_files(folder, key):
                    path.unlink(missing_ok=True)
                (folder / PARTS / part.name).replace(folder / CORRECTED / part.name)
        for reason, label in reasons.items():
            self._warn(
                f'Stored runs such as those of "{label}" are from a release in which {reason}. '
                f"They are computed again, and their batches are moved to {folder / CORRECTED}."
            )

    def _stored_arms(self, simulation: str) -> ArmSums:
        if not self._folder:
            return ArmSums()
        (path, before), end = self._arm_files(self._folder, simulation), self._plan.experiment.runs
        if (found := read_arm_sums(path)) is None:
            self._warn(f"{path} is damaged, so its runs will be computed again.")
            return ArmSums()
        if found.end > end:  # A longer extension was abandoned, and a sum cannot be taken apart.
            found = read_arm_sums(before) or ArmSums()
            if not 0 < found.end <= end:
                path.unlink()
                return ArmSums()
            write_arm_sums(path, found)
        if 0 < found.end < end and not before.exists():
            write_arm_sums(before, found)
        return found

    def _reuse(self, folder: Path, part: Part, key: str) -> None:
        """As much of it as is sound and needed. No run may come twice."""
        stored = self._stored[key]
        start = max(part.runs.start, stored[-1].stop if stored else 0)
        if not (wanted := range(start, min(part.runs.stop, self._plan.experiment.runs))):
            return
        if (found := read_part(folder, part)) is None:
            self._warn(f"{folder / part.name} is damaged, and will be computed again.")
            (folder / part.name).unlink()
            return
        outcome, workers, numbers, _ = found
        if outcome.nodes is not None and not self._tallies[key].arms.covers(wanted):
            (folder / part.name).unlink()  # The run was stopped before its arms were added.
            return
        cut = slice(wanted.start - part.runs.start, wanted.stop - part.runs.start)
        self._count(Part(key, wanted), outcome.of_runs(cut), workers)
        stored.append(wanted)
        if has_other_samples(numbers, self._plan.simulations[key].configuration):
            earlier = {"first_run": wanted[0], "last_run": wanted[-1], "numbers": numbers}
            self.history.earlier.setdefault(key, []).append(earlier)
