"""Finished batches on disk, one file each."""

import re
from pathlib import Path
from typing import NamedTuple

from distbandit.results.files import read_arrays, write_arrays
from distbandit.results.metadata import NUMBERS
from distbandit.runtime.batch import Outcome
from distbandit.runtime.events import Worker

_ARRAYS = ("curves", "rewards", "found_best", "nodes")  # Format 1 has the first two.
_NAME = re.compile(r"([0-9a-f]+)-(\d+)-(\d+)\.npz")


class Part(NamedTuple):
    simulation: str
    runs: range

    @property
    def name(self) -> str:
        return f"{self.simulation}-{self.runs.start}-{self.runs.stop}.npz"


def list_parts(folder: Path) -> list[Part]:
    """In the order of their runs."""
    names = (_NAME.fullmatch(path.name) for path in folder.glob("*.npz"))
    parts = [Part(name[1], range(int(name[2]), int(name[3]))) for name in names if name]
    return sorted(parts, key=lambda part: (part.simulation, part.runs.start))


def write_part(folder: Path, part: Part, outcome: Outcome, workers: list[Worker]) -> None:
    arrays = {name: getattr(outcome, name) for name in _ARRAYS}
    write_arrays(folder / part.name, {"workers": workers, "numbers": NUMBERS}, **arrays)


def read_part(folder: Path, part: Part) -> tuple[Outcome, list[Worker], int] | None:
    """With the `NUMBERS` of the release that computed it. None if it is damaged."""
    if (found := read_arrays(folder / part.name)) is None:
        return None
    about, arrays = found
    if arrays.keys() != set(_ARRAYS if "numbers" in about else _ARRAYS[:2]):
        return None
    workers = [Worker(*worker) for worker in about["workers"]]
    return Outcome(**arrays), workers, about.get("numbers", 1)
