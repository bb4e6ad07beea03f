"""The results folder: claiming it, filling it and reading it back."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock, Timeout

from distbandit.errors import InputError
from distbandit.results.continuing import Mismatch, match
from distbandit.results.evidence import Examiner
from distbandit.results.files import (
    UNFINISHED,
    cannot_write,
    make_folder,
    write_atomically,
    write_csv,
    write_parquet,
)
from distbandit.results.metadata import FORMAT, History, describe
from distbandit.results.parts import Part, list_parts
from distbandit.results.results import MEASURES, Results
from distbandit.runtime.plan import Plan
from distbandit.usercode.opened import Reads

PARTS, ARM_SUMS = "parts", "arm-sums"
_TABLES = ("runs", "curves", "arms", "nodes")  # Format 1 has the first two.
_METADATA = "experiment.json"
_RESULT_SUFFIXES = (".csv", ".parquet", ".html", ".png", ".pdf")


def load(folder: str | Path) -> Results:
    """Read back a folder that `run` wrote."""
    folder = Path(folder)
    metadata = _read_metadata(folder)
    if not metadata["complete"]:
        raise InputError(f"{folder} is unfinished. Run the same command again to continue it.")
    tables = {}
    for name in _TABLES[: 2 if metadata["format"] == 1 else None]:
        path = folder / f"{name}.parquet"
        try:
            tables[name] = pl.read_parquet(path.read_bytes())
        except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
            raise InputError(
                f"{path} is missing or damaged. Run the same command again to restore it."
            ) from None
    absent = [name for name in MEASURES if name not in tables["runs"].columns]
    tables["runs"] = tables["runs"].with_columns(pl.lit(None, pl.Float64).alias(n) for n in absent)
    return Results(metadata=metadata, **tables)


@contextmanager
def claimed(folder: Path, plan: Plan, warn: Callable[[str], None]) -> Iterator[History]:
    """Hold the folder as its only writer. Yields what it has on record."""
    if not (folder / _METADATA).exists():
        _refuse_other_files(folder)
    try:
        (folder / PARTS).mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock", timeout=0).acquire()
    except Timeout:
        raise InputError(
            f"Another distbandit is writing to {folder}. Wait for it, or choose another --out."
        ) from None
    except OSError as error:
        raise cannot_write(folder, error) from None
    with lock:
        old = _read_metadata(folder) if (folder / _METADATA).exists() else None
        try:
            history = _continued(folder, old, plan, warn) if old else History()
        except Mismatch as reason:
            raise InputError(
                f"{folder} holds another experiment: {reason}. Only runs, sweep values and "
                "algorithms can be added to it. Choose another --out, or remove the folder."
            ) from None
        make_folder(folder / ARM_SUMS)
        for place in (folder, folder / PARTS, folder / ARM_SUMS):
            for leftover in place.glob(f".*{UNFINISHED}"):
                leftover.unlink()
        # Finished results stay readable while they are being extended.
        if not (old and old["complete"]):
            _write_metadata(folder, describe(plan, history, complete=False))
        yield history


def save(folder: Path, results: Results) -> None:
    _write_metadata(folder, results.metadata | {"complete": False})
    for name in _TABLES:
        write_parquet(folder / f"{name}.parquet", getattr(results, name))
    write_csv(folder / "summary.csv", results.summary)
    _write_metadata(folder, results.metadata)


def _refuse_other_files(folder: Path) -> None:
    for path in sorted(folder.glob("*")) + sorted(folder.glob(f"{PARTS}/*")):
        if path.suffix in _RESULT_SUFFIXES or path.parent.name == PARTS != folder.name:
            raise InputError(
                f"{folder} holds {path.name} but no {_METADATA}, so its files could be "
                "overwritten. Choose a new folder for --out."
            )


def _continued(
    folder: Path, old: dict[str, Any], plan: Plan, warn: Callable[[str], None]
) -> History:
    """Raises `Mismatch` if the plan would lose stored results, or mix its own with others."""
    begun: dict[str, list[Part]] = {}
    for part in list_parts(folder / PARTS):
        begun.setdefault(part.simulation, []).append(part)
    kept = [
        each for each in old["configurations"] if old["complete"] or each["simulation"] in begun
    ]
    history = History(old["retries"], names=match(old, kept, plan) if kept or begun else {})
    examiner, stale = Examiner(folder / PARTS, "code" in old, warn), []
    listed = {each["simulation"] for each in kept}
    for key, simulation in plan.simulations.items():
        if simulation.configuration.codes and (name := history.name_of(key)) in begun:
            noted = Reads(**found) if (found := old.get("read", {}).get(name)) else None
            try:
                history.read[key] = examiner.examine(simulation, begun[name], noted)
            except Mismatch:
                if name in listed:
                    raise
                stale.append(name)  # It is from an extension that was abandoned.
    for name in stale:
        for path in [*folder.glob(f"{ARM_SUMS}/{name}.*"), *folder.glob(f"{PARTS}/{name}-*")]:
            path.unlink()
    return history


def _read_metadata(folder: Path) -> dict[str, Any]:
    path = folder / _METADATA
    try:
        metadata = json.loads(path.read_bytes())
        if metadata["format"] > FORMAT:
            raise InputError(f"{folder} is in format {metadata['format']}. Upgrade distbandit.")
        if {"complete", "experiment", "configurations"} <= metadata.keys():
            return dict(metadata)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Is it a results folder?") from None
    except (ValueError, KeyError, TypeError):
        pass
    raise InputError(f"{path} is damaged, or not distbandit's. Restore it, or use another folder.")


def _write_metadata(folder: Path, metadata: dict[str, Any]) -> None:
    write_atomically(folder / _METADATA, json.dumps(metadata, indent=1).encode())
