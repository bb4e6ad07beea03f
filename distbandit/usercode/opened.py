"""The files that a user's code really reads, as Python's audit hook reports them."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from distbandit.usercode.identity import digest_of
from distbandit.usercode.outline import outline
from distbandit.usercode.places import PACKAGE, is_installed, is_own_file

ABSENT = "absent"
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/")
_WRITING = os.O_WRONLY | os.O_APPEND | os.O_TRUNC | os.O_CREAT
_listening: list["Opened"] = []


def digest_of_source(source: str | bytes) -> str:
    return digest_of(repr(sorted(outline(source).items())))


def digest_of_file(path: Path) -> str:
    try:
        if not path.is_file():  # To read a pipe would empty it.
            return ABSENT
        if path.suffix == ".py":
            return digest_of_source(path.read_bytes())
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return ABSENT


class Reads(NamedTuple):
    """The files that some runs read."""

    folder: str  # of the code. If it moves, files may have moved with it.
    digests: dict[str, str]  # by absolute path

    def located(self, records: list["Reads"]) -> dict[str, str]:
        """The digests of earlier records, under the paths that their files have now."""
        return dict(pair for record in records for pair in self.moved(record))

    def moved(self, record: "Reads") -> Iterator[tuple[str, str]]:
        for path, digest in record.digests.items():
            with suppress(ValueError):  # On Windows, it may be on another drive.
                along = os.path.normpath(Path(self.folder, os.path.relpath(path, record.folder)))
                if path not in self.digests and (along in self.digests or Path(along).exists()):
                    path = along
            yield path, digest


def changed_files(records: list[Reads], replay: Reads, look: Callable[[Path], str]) -> list[str]:
    """How the files differ from the records, given what a replay has just read."""
    stored = {pair for record in records for pair in replay.moved(record)}
    # From another current folder, the code reads another file of the same name.
    others = {Path(path).name: path for path in sorted(replay.digests.keys() - dict(stored).keys())}
    changes = {}
    for path, digest in sorted(stored):
        if path not in replay.digests:
            path = others.get(Path(path).name, path)
        if (found := replay.digests.get(path) or look(Path(path))) != digest:
            changes[path] = "has gone" if found == ABSENT else "has changed"
    return [f"{path} {change}" for path, change in changes.items()]


class Opened:
    """`digests` has each file as it was when first opened, less those that the code writes."""

    def __init__(self, files: frozenset[str]) -> None:
        self.digests: dict[str, str] = {}
        self._files, self._written = files, set[str]()

    @contextmanager
    def listening(self) -> Iterator[None]:
        _add_hook()
        _listening.append(self)
        try:
            yield
        finally:
            _listening.remove(self)

    def note(self, name: Any, writes: bool, frame: FrameType | None) -> None:
        path = os.path.abspath(os.fsdecode(name))  # noqa: PTH100 (it also removes "..")
        if path.endswith(".pyc") and not writes:  # Python then leaves the source unopened.
            with suppress(ValueError):
                path = source_from_cache(path)
        if path in self._written or (path in self.digests and not writes):
            return
        if path.startswith(_SYSTEM) or "__pycache__" in path or is_installed(path):
            return
        if not self._is_users_call(frame):
            return
        if writes:
            self._written.add(path)
            self.digests.pop(path, None)
        else:
            self.digests[path] = digest_of_file(Path(path))

    def _is_users_call(self, frame: FrameType | None) -> bool:
        """Not distbandit's own reading, nor that of a library as it is imported."""
        while frame:
            file = frame.f_code.co_filename
            if file in self._files or is_own_file(file):
                return True
            if (
                file.startswith((PACKAGE, "<frozen zipimport"))
                or frame.f_code.co_name == "<module>"
            ):
                return False
            frame = frame.f_back
        return False


@cache
def _add_hook() -> None:
    sys.addaudithook(_hook)  # It cannot be removed, so it waits until there is code to watch.


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if event in _EVENTS and _listening:
        name, writes = _EVENTS[event](*arguments)
        if isinstance(name, str | bytes | os.PathLike) and "\0" not in os.fsdecode(name):
            for each in _listening:
                each.note(name, writes, sys._getframe(1))


_EVENTS: dict[str, Any] = {
    "open": lambda name, mode, flags: (name, bool(flags & _WRITING)),
    "os.rename": lambda source, target, *folders: (target, True),
}
