"""Where in the user's code an error arose."""

import signal
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby

from distbandit.errors import InputError, RunError
from distbandit.usercode.places import PACKAGE, is_own_file

_MOST_FRAMES = 20


def place_of(frames: list[traceback.FrameSummary], files: frozenset[str]) -> str | None:
    """Each of the user's own lines, the innermost last; or else the innermost of a library."""
    theirs = [frame for frame in frames if frame.filename in files or is_own_file(frame.filename)]
    foreign = [
        frame
        for frame in frames[1:]
        if not frame.filename.startswith((PACKAGE, "<frozen")) and frame.name != "__exit__"
    ]
    lines = (f"{f.filename}, line {f.lineno}, in {f.name}" for f in theirs or foreign[-1:])
    places = [place for place, _ in groupby(lines)]  # A recursion repeats its line.
    if (more := len(places) - _MOST_FRAMES) > 0:
        places[_MOST_FRAMES // 2 : -_MOST_FRAMES // 2] = [f"{more:,} more"]
    return "\n  then ".join(places) or None


@contextmanager
def blamed(file: str, files: frozenset[str]) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError):
        raise
    except (Exception, SystemExit) as error:
        if _is_from_a_signal(error):
            raise
        place = place_of(traceback.extract_tb(error.__traceback__), files) or file
        if isinstance(error, SyntaxError) and is_own_file(error.filename or ""):
            place = f"{error.filename}, line {error.lineno}"
        raise InputError(f"{place}: {type(error).__name__}: {error}") from error


def _is_from_a_signal(error: BaseException) -> bool:
    """The caller's handler may interrupt any line, and is no fault of it."""
    handlers = [
        getattr(signal.getsignal(each), "__code__", None) for each in signal.valid_signals()
    ]
    return any(frame.f_code in handlers for frame, _ in traceback.walk_tb(error.__traceback__))
