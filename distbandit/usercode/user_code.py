"""A user's class, in a form that travels to other hosts, and what it is once it is loaded."""

import importlib
import inspect
import io
import pickle
import secrets
import types
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

from distbandit.errors import InputError
from distbandit.spelling import suggest
from distbandit.usercode.blame import blamed
from distbandit.usercode.copies import Copier, Extent
from distbandit.usercode.identity import UserSurvey, digest_of
from distbandit.usercode.modules import ModuleText, PrivateModules
from distbandit.usercode.opened import Opened, digest_of_source
from distbandit.usercode.reach import Reach
from distbandit.usercode.snapshot import restore

__all__ = ["SharedState", "UserCode", "kept_apart", "main_name", "sharing_refused"]
T = TypeVar("T")


class SharedState(InputError):
    """Participants changed something that they have in common, or cannot do without it."""


@dataclass(frozen=True)
class UserCode:
    """It is given as the text of its file and modules, or else as a snapshot."""

    file: str = field(compare=False)
    class_name: str = field(compare=False)
    files: frozenset[str] = field(compare=False)
    texts: dict[str, ModuleText] = field(compare=False, default_factory=dict)
    snapshot: bytes | None = field(compare=False, default=None)
    outline: dict[str, str] = field(compare=False, default_factory=dict)
    """A digest for each function and constant, under the words that name it in a refusal."""
    digest: str = field(compare=False, default="")
    """Configurations of one experiment share a simulation only if this is the same."""
    warnings: list[str] = field(compare=False, default_factory=list)
    # Each reading is loaded afresh, so that nothing lingers from an earlier experiment.
    reading: str = field(default_factory=lambda: secrets.token_hex(8))

    @property
    def live(self) -> "Live":
        return _slot(self)[0]

    @property
    def loaded(self) -> type:
        """To look at. Instances are made from `for_participant`."""
        return self.live.kind

    @property
    def is_protocol(self) -> bool:
        return self.awaits("node") or self.awaits("swarm")

    def awaits(self, method: str) -> bool:
        """Whether the class has an `async def` of this name."""
        return inspect.iscoroutinefunction(inspect.unwrap(getattr(self.loaded, method, len)))

    def for_participant(self) -> type:
        """The class from which to make one participant's instance, within `running`."""
        return self.live.copier.copy()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Let it import its modules, note the files it reads, and place an exception in it."""
        live = self.live
        with live.modules.installed(), live.opened.listening(), blamed(self.file, self.files):
            yield


class Live:
    """One reading of a user's code, loaded in this process."""

    kind: type

    def __init__(self, code: UserCode, extent: Extent) -> None:
        self.opened = Opened(code.files)
        self.modules = PrivateModules(code.texts, None if code.snapshot else Path(code.file).parent)
        self._states: list[tuple[Callable[[], dict[str, str]], dict[str, str]]] = []
        with self.opened.listening(), blamed(code.file, code.files):
            if code.snapshot:
                self.kind, self.modules.loaded = restore(
                    pickle.Unpickler(io.BytesIO(code.snapshot))
                )
            with self.modules.installed():
                if not code.snapshot:
                    self.kind = _class_in(importlib.import_module(main_name(code.file)), code)
                reach = Reach(self.kind)
                self.copier = Copier(reach, extent)
        homes = reach.homes | self.modules.loaded.keys()
        self._watch((self.kind, *self.modules.loaded.values()), homes.__contains__)
        self.modules.on_import = self._imported_late

    def _imported_late(self, module: types.ModuleType) -> None:
        text = self.modules.texts[module.__name__]
        if text.file.endswith(".py"):
            self.opened.digests[str(Path(text.file).resolve())] = digest_of_source(text.source)
        self._watch(module, module.__name__.__eq__)

    def _watch(self, value: object, is_own: Callable[[str], bool]) -> None:
        def state() -> dict[str, str]:
            survey = UserSurvey(is_own)
            with suppress(RecursionError):
                survey.digest(value)
            return survey.parts

        self._states.append((state, state()))

    def changed(self) -> list[str]:
        """What the participants have in common, and is no longer as it was loaded."""
        pairs = [(state(), first) for state, first in self._states]
        names = [name for now, was in pairs for name in was | now if now.get(name) != was.get(name)]
        return names + [name for name, wire in self.copier.wires.values() if wire.has_changed]


def main_name(file: str) -> str:
    return f"distbandit_policy_{digest_of(file)}"


@lru_cache(maxsize=32)
def _slot(code: UserCode) -> list[Live]:
    return [Live(code, "small")]


@contextmanager
def sharing_refused(codes: Iterable[UserCode], look: bool = True) -> Iterator[None]:
    """Raise `SharedState` if the block writes to what is locked, or `look` finds a change."""
    failure = None
    try:
        yield
    except InputError as error:
        if isinstance(error.__cause__, pickle.PicklingError):
            raise SharedState(str(error)) from error.__cause__
        failure = error
    for code in codes:
        names = code.live.changed() if look or failure else []
        if not names and "read-only" in str(failure):
            names = [name for name, wire in code.live.copier.wires.values() if wire.has_arrays]
        if names:
            raise SharedState(
                f"{code.file}: {code.class_name} changes {' and '.join(dict.fromkeys(names[:3]))}, "
                "which all participants and runs share. Keep what changes in `self`, and import "
                "your modules at the top of the file."
            ) from failure
    if failure:
        raise failure


def kept_apart(codes: Iterable[UserCode], work: Callable[[], T]) -> T:
    """Do the work, and if it changes what was not copied, do it again with everything copied."""
    codes = list(codes)
    try:
        with sharing_refused(codes):
            return work()
    except SharedState as error:
        # Pickle finds a class by its name, which no copy has. Then a change can only be refused.
        pickles = isinstance(error.__cause__, pickle.PicklingError)
        for code in codes:
            _slot(code)[0] = Live(code, "nothing" if pickles else "all")
    with sharing_refused(codes):
        return work()


def _class_in(module: types.ModuleType, code: UserCode) -> type:
    if not hasattr(module, code.class_name):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        mend = suggest(code.class_name, classes) if classes else "Define it there."
        raise InputError(f'{code.file} has no class "{code.class_name}". {mend}')
    if not isinstance(found := getattr(module, code.class_name), type):
        raise InputError(f"{code.file}: {code.class_name} is not a class. Name a class.")
    return found
