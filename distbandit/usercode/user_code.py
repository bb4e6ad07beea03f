"""A user's class, in a form that travels to other hosts."""

import importlib
import inspect
import pickle
import secrets
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby
from pathlib import Path

from distbandit.errors import InputError
from distbandit.spelling import suggest
from distbandit.usercode.identity import digest_of
from distbandit.usercode.modules import ModuleText, PrivateModules

_PACKAGE = str(Path(__file__).parents[1])
_MOST_FRAMES = 20


@dataclass(frozen=True)
class UserCode:
    """It is given as the text of its file and modules, or else as a snapshot."""

    file: str = field(compare=False)
    class_name: str = field(compare=False)
    source: str = field(compare=False)  # of the file; of a class, only to know format 1's name
    parts: dict[str, str] = field(compare=False)
    """Digests of all that it runs and refers to, beyond the file itself."""
    doubt: str | None = field(compare=False)
    """Why two runs of it cannot be known to be the same, if they cannot."""
    files: frozenset[str] = field(compare=False)
    texts: dict[str, ModuleText] = field(compare=False, default_factory=dict)
    snapshot: bytes | None = field(compare=False, default=None)
    warnings: list[str] = field(compare=False, default_factory=list)
    # Each reading is loaded afresh, so that nothing lingers from an earlier experiment.
    reading: str = field(default_factory=lambda: secrets.token_hex(8))

    @property
    def name(self) -> str:
        return self.class_name if self.snapshot else self.name_by_source

    @property
    def name_by_source(self) -> str:
        return f"{self.class_name}, sha256 {digest_of(self.source)}"

    @property
    def module_name(self) -> str:
        return f"distbandit_policy_{digest_of(self.source)}"

    @property
    def loaded(self) -> type:
        return _load(self)[0]

    @property
    def modules(self) -> PrivateModules:
        return _load(self)[1]

    @property
    def is_protocol(self) -> bool:
        return self.awaits("node") or self.awaits("swarm")

    def awaits(self, method: str) -> bool:
        """Whether the class has an `async def` of this name."""
        return inspect.iscoroutinefunction(inspect.unwrap(getattr(self.loaded, method, len)))

    def for_participant(self) -> type:
        """The class from which to make one participant's instance, within `running`."""
        return self.loaded

    @contextmanager
    def running(self) -> Iterator[None]:
        """Let it import its modules, and report an exception with the user's file and line."""
        with self.modules.installed(), blamed(self):
            yield


def place_of(frames: list[traceback.FrameSummary], files: frozenset[str]) -> str | None:
    """Every line in these files, the innermost last; or else the innermost outside distbandit."""
    theirs = [frame for frame in frames if frame.filename in files] or [
        frame
        for frame in frames[1:]
        if not frame.filename.startswith((_PACKAGE, "<frozen")) and frame.name != "__exit__"
    ][-1:]
    lines = (f"{frame.filename}, line {frame.lineno}, in {frame.name}" for frame in theirs)
    places = [place for place, _ in groupby(lines)]  # A recursion repeats its line.
    if (more := len(places) - _MOST_FRAMES) > 0:
        places[_MOST_FRAMES // 2 : -_MOST_FRAMES // 2] = [f"{more:,} more"]
    return "\n  then ".join(places) or None


@contextmanager
def blamed(code: UserCode) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        place = place_of(traceback.extract_tb(error.__traceback__), code.files) or code.file
        if isinstance(error, SyntaxError) and error.filename in code.files:
            place = f"{error.filename}, line {error.lineno}"
        raise InputError(f"{place}: {type(error).__name__}: {error}") from error


@lru_cache(maxsize=32)
def _load(code: UserCode) -> tuple[type, PrivateModules]:
    with blamed(code):
        if code.snapshot:
            found, imported = pickle.loads(code.snapshot)
            return found, PrivateModules({}, imported)
        texts = code.texts | {code.module_name: ModuleText(code.file, code.source)}
        modules = PrivateModules(texts, {})
        with modules.installed():
            module = importlib.import_module(code.module_name)
    return _class_in(module, code), modules


def _class_in(module: types.ModuleType, code: UserCode) -> type:
    if not hasattr(module, code.class_name):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        mend = suggest(code.class_name, classes) if classes else "Define it there."
        raise InputError(f'{code.file} has no class "{code.class_name}". {mend}')
    if not isinstance(found := getattr(module, code.class_name), type):
        raise InputError(f"{code.file}: {code.class_name} is not a class. Name a class.")
    return found
