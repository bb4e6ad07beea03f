"""Finished batches on disk, one file each."""

import re
from pathlib import Path
from typing import NamedTuple

from distbandit.results.files import read_arrays, write_arrays
from distbandit.results.revisions import NUMBERS
from distbandit.runtime.batch import Outcome
from distbandit.runtime.events import Worker
from distbandit.usercode.opened import Reads

_ARRAYS = frozenset(Outcome._fields) - {"arms"}  # Those are added up in a file of their own.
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


class Stored(NamedTuple):
    outcome: Outcome  # Fields that its release lacked are None.
    workers: list[Worker]
    numbers: int  # the `NUMBERS` of that release
    read: Reads | None  # by a user's code


def write_part(
    folder: Path, part: Part, outcome: Outcome, workers: list[Worker], read: Reads | None
) -> None:
    arrays = {k: v for k, v in outcome._asdict().items() if k in _ARRAYS and v is not None}
    about = {"workers": workers, "numbers": NUMBERS, "arrays": list(arrays), "read": read}
    write_arrays(folder / part.name, about, **arrays)


def read_part(folder: Path, part: Part) -> Stored | None:
    """None if it is damaged."""
    if (found := read_arrays(folder / part.name)) is None:
        return None
    about, arrays = found
    earlier = ("curves", "rewards", "found_best", "nodes")[: 4 if "numbers" in about else 2]
    if arrays.keys() != set(about.get("arrays", earlier)) or not arrays.keys() <= _ARRAYS:
        return None
    workers = [Worker(*worker) for worker in about["workers"]]
    read = Reads(*about["read"]) if about.get("read") else None
    return Stored(Outcome(**arrays), workers, about.get("numbers", 1), read)
