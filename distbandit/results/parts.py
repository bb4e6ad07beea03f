"""Finished batches on disk, one file each."""

import io
import json
import re
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from distbandit.results.files import write_atomically
from distbandit.runtime.batch import Outcome
from distbandit.runtime.events import Worker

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
    buffer = io.BytesIO()
    about = json.dumps({"name": part.name, "workers": workers})
    np.savez(buffer, curves=outcome.curves, rewards=outcome.rewards, about=about)
    write_atomically(folder / part.name, buffer.getvalue())


def read_part(folder: Path, part: Part) -> tuple[Outcome, list[Worker]] | None:
    """None if it is damaged, which the checksums of the zip format show."""
    data = (folder / part.name).read_bytes()
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            curves, rewards, about = (
                np.load(io.BytesIO(archive.read(f"{name}.npy")))
                for name in ("curves", "rewards", "about")
            )
        about = json.loads(str(about))
    except Exception:  # Damage to the archive's own index surfaces as almost any exception.
        return None
    if about["name"] != part.name:
        return None
    return Outcome(curves, rewards), [Worker(*worker) for worker in about["workers"]]
