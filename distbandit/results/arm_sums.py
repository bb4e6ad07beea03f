"""The pulls of each arm, added up over a simulation's runs.

They are kept in one file that is rewritten, since a copy in each part would grow as runs × arms.
"""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from distbandit.bandit.compiled import Array
from distbandit.results.files import read_arrays, write_arrays


@dataclass
class ArmSums:
    sums: Array | None = None  # as in `Outcome.arms`
    covered: list[range] = field(default_factory=list)  # the runs in them, ascending and apart

    @property
    def runs(self) -> int:
        return sum(map(len, self.covered))

    @property
    def end(self) -> int:
        return self.covered[-1].stop if self.covered else 0

    def covers(self, runs: range) -> bool:
        return any(runs.start in each and runs.stop <= each.stop for each in self.covered)

    def cut(self, runs: range) -> list[range]:
        """Into stretches that are each wholly covered, or not at all."""
        ends = {end for each in self.covered for end in (each.start, each.stop) if end in runs}
        cuts = sorted({runs.start, runs.stop, *ends})
        return list(map(range, cuts, cuts[1:]))

    def add(self, runs: range, sums: Array) -> None:
        self.sums = sums if self.sums is None else self.sums + sums
        merged: list[range] = []
        for each in sorted([*self.covered, runs], key=lambda each: each.start):
            joins = merged and merged[-1].stop == each.start
            merged.append(range(merged.pop().start, each.stop) if joins else each)
        self.covered = merged


def write_arm_sums(path: Path, arms: ArmSums) -> None:
    assert arms.sums is not None
    covered = np.array([(each.start, each.stop) for each in arms.covered])
    write_arrays(path, {}, sums=arms.sums, covered=covered)


def read_arm_sums(path: Path) -> ArmSums | None:
    """None if the file is damaged."""
    if not path.exists():
        return ArmSums()
    if (found := read_arrays(path)) is None:
        return None
    return ArmSums(found[1]["sums"], [range(*ends) for ends in found[1]["covered"].tolist()])
