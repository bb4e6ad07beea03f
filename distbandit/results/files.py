"""Writing files so that a crash leaves the old one or the new one, and text stays text."""

import io
import json
import os
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from distbandit.errors import InputError, RunError

UNFINISHED = ".unfinished"


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_write(folder, error) from None


def cannot_write(folder: Path, error: OSError) -> InputError:
    return InputError(f"Cannot write to {folder}: {error.strerror}. Choose another --out.")


def write_atomically(path: Path, data: bytes) -> None:
    temporary = path.with_name(f".{path.name}.{os.getpid()}{UNFINISHED}")
    try:
        with temporary.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise RunError(
            f"Cannot write {path}: {error.strerror}. What was finished is kept. Mend that, and "
            "run the same command again."
        ) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_arrays(path: Path, about: dict[str, Any], **arrays: Any) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, about=json.dumps({"name": path.name, **about}), **arrays)
    write_atomically(path, buffer.getvalue())


def read_arrays(path: Path) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """None if it is damaged, which the checksums of the zip format show, or misnamed."""
    data = path.read_bytes()
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            files = {name: io.BytesIO(archive.read(name)) for name in archive.namelist()}
        arrays = {name.removesuffix(".npy"): np.load(file) for name, file in files.items()}
        about = json.loads(str(arrays.pop("about")))
    except Exception:  # Damage to the archive's own index surfaces as almost any exception.
        return None
    return (about, arrays) if about["name"] == path.name else None


def write_parquet(path: Path, table: pl.DataFrame) -> None:
    buffer = io.BytesIO()
    table.write_parquet(buffer)
    write_atomically(path, buffer.getvalue())


def write_csv(path: Path, table: pl.DataFrame) -> None:
    """A spreadsheet would run text such as =1+1 as a formula, so that gets an apostrophe."""
    guarded = pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'${1}")
    write_atomically(path, table.with_columns(guarded).write_csv().encode())
