"""Writing files so that a crash leaves the old one or the new one, and text stays text."""

import io
import os
from contextlib import suppress
from pathlib import Path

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


def write_parquet(path: Path, table: pl.DataFrame) -> None:
    buffer = io.BytesIO()
    table.write_parquet(buffer)
    write_atomically(path, buffer.getvalue())


def write_csv(path: Path, table: pl.DataFrame) -> None:
    """A spreadsheet would run text such as =1+1 as a formula, so that gets an apostrophe."""
    guarded = pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'${1}")
    write_atomically(path, table.with_columns(guarded).write_csv().encode())
