"""A protocol's mistakes, each as one message with the file, the line, the node and the round."""

import math
import operator
import re
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import CodeType, FrameType
from typing import Any, NamedTuple, NoReturn

from distbandit.errors import InputError
from distbandit.spelling import as_whole
from distbandit.usercode.blame import place_of

CallSite = tuple[FrameType | CodeType, int]  # Working out the line would cost as much as the pull.
_OF_A_VERB = re.compile(r"coroutine '(Node|Puller|Hub|Participant|Swarm|(Swarm)?Learner)\._")
_ASYNCIO = str(Path(traceback.__file__).with_name("asyncio"))
ENGINE = str(Path(__file__).parent)
_WARNED: set[str] = set()  # in this batch
RETURNS_EARLY = "it returns before the horizon. Pull until then, or call `answer` first."
ONLY_VERBS = (
    "awaits something else than a verb such as pull or receive. Time is simulated, so asyncio has "
    "no part in it: `await node.pull(None, rounds)` idles."
)


class Mistake(BaseException):
    """Raised inside a protocol's own code, where `except Exception` must not swallow it."""

    def __init__(self, text: str, place: str | None = None, row: int | None = None) -> None:
        super().__init__(text)
        self.place, self.row = place, row


class Script(NamedTuple):
    """A protocol's or a world's class."""

    kind: type
    instance: Callable[..., Any]  # a new one, with its options, for one participant
    files: frozenset[str]  # its own, in which mistakes are looked for


def most_waves(nodes: int, arms: int) -> int:
    """Between two rounds. It leaves room to go round all nodes, or all arms, several times."""
    return 10_000 + 10 * (nodes + arms)


def stuck(waves: int) -> Mistake:
    return Mistake(f"{waves:,} waves have passed and no round. Let it pull or wait.")


def cause_of(error: BaseException) -> str:
    return (
        str(error)
        if isinstance(error, Mistake | InputError)
        else f"{type(error).__name__}: {error}"
    )


def blame(
    error: BaseException,
    who: str,
    unawaited: CallSite | None,
    coroutine: Any,
    files: frozenset[str],
) -> InputError:
    """`who` names the participant and the time, and `unawaited` is a verb that it left lying."""
    frames: list[traceback.FrameSummary] = traceback.extract_tb(error.__traceback__)
    if any(frame.filename.startswith(_ASYNCIO) for frame in frames):
        error = Mistake(f"it {ONLY_VERBS}")
    elif unawaited:
        error = forgotten_await(unawaited)
    if not any(frame.filename in files for frame in frames):
        frames = _frames_of_waiting(coroutine) or frames
    place = getattr(error, "place", None) or place_of(frames, files) or min(files)
    return InputError(f"{place} ({who}): {cause_of(error)}")


def warn_of_nan(what: str) -> None:
    warn_at_caller(f"{what} holds NaN or infinity. Look for a division by a count of 0.")


def warn_at_caller(text: str) -> None:
    """At the line of the protocol or world that called the engine."""
    frame = sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(ENGINE):
        frame = frame.f_back
    place = f"{frame.f_code.co_filename}, line {frame.f_lineno}"
    if place + text not in _WARNED:
        _WARNED.add(place + text)
        warnings.warn(f"{place}: {text}", stacklevel=1)


def call_sites() -> Iterator[CallSite]:
    """Each item is the call of the verb whose helper asks for it.

    `sys._getframe` would call the audit hook every time, which adds a fifth to a pull.
    """
    own: Any = sys._getframe()
    while True:
        caller = own.f_back.f_back.f_back
        yield caller, caller.f_lasti


def place_at(site: CallSite) -> str:
    holder, offset = site
    code = holder if isinstance(holder, CodeType) else holder.f_code
    lines = (line for start, stop, line in code.co_lines() if start <= offset < stop and line)
    return f"{code.co_filename}, line {next(lines, code.co_firstlineno)}, in {code.co_name}"


def forgotten_await(site: CallSite) -> Mistake:
    return Mistake("this call does nothing without `await` in front of it.", place_at(site))


def _frames_of_waiting(coroutine: Any) -> list[traceback.FrameSummary]:
    """From the coroutine to the innermost one that it awaits."""
    frames = []
    while frame := getattr(coroutine, "cr_frame", None):
        frames.append((frame, frame.f_lineno))
        coroutine = coroutine.cr_await
    return traceback.StackSummary.extract(frames, lookup_lines=False)


def whole_number(value: Any, what: str, below: float = math.inf) -> int:
    """An int, a NumPy integer or a float such as 1e6, that is at least 0."""
    try:
        number = operator.index(as_whole(value))
    except TypeError:
        number = -1
    if not 0 <= number < below:
        allowed = "at least 0" if below == math.inf else f"from 0 to {below - 1}"
        raise Mistake(f"{what} is {brief(value)}. Give a whole number, {allowed}.")
    return number


def brief(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:59] + "…"


@contextmanager
def unawaited_coroutines_raised(files: frozenset[str]) -> Iterator[None]:
    """Python only warns of a call to one's own `async def` without `await`, and goes on."""
    _WARNED.clear()
    show, tracer = warnings.showwarning, sys.gettrace()

    def raise_in_caller(message: Any, category: Any, file: str, line: int, *rest: Any) -> None:
        if _OF_A_VERB.match(str(message)):  # The verbs notice that themselves, and know the line.
            return None
        if not str(message).endswith("was never awaited"):
            return show(message, category, file, line, *rest)

        # An exception from here would be ignored, so a tracer raises it at the next line.
        def complain(frame: FrameType, event: str, argument: object) -> NoReturn:
            raise Mistake(f"{message}. Put `await` in front of it.", f"{file}, line {line}")

        for frame, number in traceback.walk_stack(sys._getframe()):
            if (frame.f_code.co_filename, number) == (file, line) and file in files:
                frame.f_trace = complain
                sys.settrace(lambda *event: None)
                return None
        return show(message, category, file, line, *rest)

    with warnings.catch_warnings():
        warnings.filterwarnings("always", "coroutine .* was never awaited")
        warnings.showwarning = raise_in_caller  # type: ignore[assignment]
        try:
            yield
        finally:
            if sys.gettrace() is not tracer:
                sys.settrace(tracer)
