"""Progress, notes and warnings while an experiment runs."""

import sys
import time
import warnings
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.text import Text

from distbandit.report.safe_text import printable
from distbandit.runtime.plan import spell_seconds
from distbandit.usercode.watching import (
    MOST_CHARACTERS,
    MOST_WARNINGS,
    Seen,
    Warned,
    warning_of_draws,
)

_LINE_SECONDS = 10


class Quiet:
    """For library use: warnings go through the `warnings` module, and nothing is printed."""

    def __init__(self) -> None:
        self._room, self._warned, self._drew = MOST_CHARACTERS, set[object](), set[str]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def note(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        warnings.warn(text, stacklevel=3)

    def relay(self, seen: Seen) -> None:
        """What a batch printed elsewhere, and each of its warnings once, both within bounds."""
        for stream, text in seen.printed:
            if self._room >= 0:
                getattr(sys, stream).write(text[: self._room])
                self._room -= len(text)
                if self._room < 0:
                    getattr(sys, stream).write("\n")
                    self.warn("Further output from Ray is left out. Run inline to see all of it.")
        for kind, warned in seen.warned.items():
            if kind not in self._warned and len(self._warned) <= MOST_WARNINGS:
                self._warned.add(kind)
                if len(self._warned) <= MOST_WARNINGS:
                    self._repeat(warned)
                else:
                    self.warn("Further warnings from the runs are left out.")
        for generator in sorted(seen.drew - self._drew):
            self._drew.add(generator)
            self.warn(warning_of_draws(generator))

    def _repeat(self, warned: Warned) -> None:
        warnings.warn_explicit(*warned)

    def begin(self) -> None:
        pass

    def advance(self, work: float, left: float) -> None:
        pass


class Shown(Quiet):
    """On standard error: a bar on a terminal, and a line now and then in a log."""

    def __init__(self) -> None:
        super().__init__()
        self._console = Console(stderr=True, soft_wrap=True)
        self._live = self._console.is_terminal or self._console.is_jupyter
        columns = BarColumn(), TaskProgressColumn(), TextColumn("{task.description}")
        self._bar = Progress(*columns, console=self._console, transient=True, redirect_stdout=False)
        self._task = self._bar.add_task("starting", total=None)
        self._done = self._share = 0.0
        self._first: tuple[float, float] | None = None
        self._last_line = 0.0

    def __exit__(self, *exception: object) -> None:
        if self._live:
            self._bar.stop()

    def note(self, text: str) -> None:
        self._console.print(Text(printable(text)))

    def warn(self, text: str) -> None:
        self._console.print(Text.assemble(("Warning: ", "yellow"), printable(text)))

    def _repeat(self, warned: Warned) -> None:
        self.warn(f"{warned.file}, line {warned.line}: {warned.category.__name__}: {warned.text}")

    def begin(self) -> None:
        if self._live:
            self._bar.start()

    def advance(self, work: float, left: float) -> None:
        now = time.monotonic()
        self._done += work
        # Timed from the first batch, so that starting Ray and compiling do not count as pace.
        # The work is in seconds of one core, which serve until there is a pace.
        since, before = self._first = self._first or (now, self._done)
        pace = (now - since) / (self._done - before) if now - since > 2 else 1
        # A batch takes its share of the rest of the bar, so a longer forecast only slows it.
        self._share += (1 - self._share) * work / (work + left or 1)
        words = f"about {spell_seconds(left * pace)} left"
        self._bar.update(self._task, total=1, completed=self._share, description=words)
        if not self._live and now - max(self._last_line, since) > _LINE_SECONDS and left * pace > 1:
            self._last_line = now
            self.note(f"{self._share:.0%} done, {words}.")
