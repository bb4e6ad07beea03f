"""Where compiled kernels are kept, and whether what is kept there can be trusted."""

import functools
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from distbandit.usercode.identity import digest_of

_CHECKSUM = "checksum"


@contextmanager
def sound_folder(name: str) -> Iterator[Path]:
    """One kernel's folder, held by this process alone, and emptied if it was damaged."""
    folder = _cache_root() / name
    with FileLock(folder.with_name(f"{name}.lock")):
        seal = folder / _CHECKSUM
        sealed = seal.read_bytes() if seal.is_file() else None
        if sealed != _checksum(folder):
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            sealed = None
        yield folder
        if (checksum := _checksum(folder)) != sealed:
            seal.write_bytes(checksum)


def _checksum(folder: Path) -> bytes:
    files = sorted(folder.rglob("*.nb[ic]"))
    return digest_of(b"".join(file.read_bytes() for file in files)).encode()


@functools.cache
def _cache_root() -> Path:
    """It lies outside the package, which may be read-only."""
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    try:
        folder = Path(chosen or Path.home() / ".cache") / "distbandit"
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return _private_temporary_folder()
    return folder


def _private_temporary_folder() -> Path:
    """For a user without a home. The cache is code, so nobody else may be able to write to it."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"distbandit-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return Path(tempfile.mkdtemp(prefix="distbandit-"))
