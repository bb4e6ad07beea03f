"""What a user's code does beside its work: its output, warnings and global random numbers."""

import io
import pickle
import random
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from distbandit.errors import InputError
from distbandit.usercode.user_code import UserCode

MOST_CHARACTERS = 50_000
MOST_WARNINGS = 20


class Warned(NamedTuple):
    text: str
    category: type[Warning]
    file: str
    line: int

    @property
    def kind(self) -> tuple[str, int, str]:
        """Warnings that differ only in their numbers are one."""
        return self.file, self.line, re.sub(r"[-+.\d]+", "", self.text)


@dataclass
class Seen:
    """It travels beside a batch's outcome, or as the `seen` of its error."""

    printed: list[tuple[str, str]] = field(default_factory=list)  # "stdout" or "stderr", and text
    warned: dict[object, Warned] = field(default_factory=dict)
    drew: set[str] = field(default_factory=set)  # the global generators that were used
    read: dict[str, str] = field(default_factory=dict)  # digests, by path

    def add(self, other: "Seen") -> None:
        room = MOST_CHARACTERS - sum(len(text) for _, text in self.printed)
        self.printed += other.printed if room >= 0 else []
        self.warned |= other.warned if len(self.warned) <= MOST_WARNINGS else {}
        self.drew |= other.drew
        self.read |= other.read


@contextmanager
def watching(codes: Collection[UserCode], keep_output: bool) -> Iterator[Seen]:
    """Around a batch, or a part of one. Unless it is kept, output goes where it always does."""
    seen = Seen()
    for code in codes:
        _ = code.loaded  # What loading prints and warns of was shown when the code was read.
    try:
        with ExitStack() as stack:
            stack.enter_context(_warnings_kept(seen))
            if codes:
                stack.enter_context(draws_noted(seen))
            if keep_output:
                stack.enter_context(redirect_stdout(_Tape("stdout", seen)))
                stack.enter_context(redirect_stderr(_Tape("stderr", seen)))
            yield seen
    except InputError as error:
        vars(error)["seen"] = seen
        raise
    for code in codes:
        seen.read |= code.live.opened.digests


class _Tape(io.TextIOBase):
    """It keeps one character too many, to show that there was more."""

    def __init__(self, stream: str, seen: Seen) -> None:
        self._stream, self._seen, self._room = stream, seen, MOST_CHARACTERS + 1

    def write(self, text: str) -> int:
        if kept := text[: self._room]:
            self._seen.printed.append((self._stream, kept))
            self._room -= len(kept)
        return len(text)


@contextmanager
def _warnings_kept(seen: Seen) -> Iterator[None]:
    """Those that the filters let through."""

    def keep(message: Any, category: type[Warning], file: str, line: int, *rest: Any) -> None:
        # The user's own category could not be sent.
        known = next(each for each in category.__mro__ if each.__module__ == "builtins")
        warned = Warned(str(message)[:2000], known, file, line)
        if len(seen.warned) <= MOST_WARNINGS:
            seen.warned.setdefault(warned.kind, warned)

    with warnings.catch_warnings():
        warnings.showwarning = keep  # type: ignore[assignment]
        yield


@contextmanager
def draws_noted(seen: Seen) -> Iterator[None]:
    with ExitStack() as stack:
        for name, draw, get_state, set_state in (
            ("random", random.random, random.getstate, random.setstate),
            ("np.random", np.random.random, _numpy_state, np.random.set_state),
        ):
            stack.enter_context(_draws_noted(seen, name, draw, get_state, set_state))
        yield


def _numpy_state() -> object:
    return np.random.get_state(legacy=False)  # noqa: NPY002 (it is what we watch)


@contextmanager
def _draws_noted(seen: Seen, name: str, draw: Any, state: Any, restore: Any) -> Iterator[None]:
    callers = state()
    draw()  # Code that sets the seed could otherwise end just where it did the last time.
    before = pickle.dumps(state())
    try:
        yield
    finally:
        if pickle.dumps(state()) == before:
            restore(callers)
        else:
            seen.drew.add(name)


def warning_of_draws(generator: str) -> str:
    return (
        f"Your code uses the global generator of `{generator}`, so its results depend on the "
        "batches and cannot be repeated. Draw from the `rng` that it is given, as `node.rng`."
    )
