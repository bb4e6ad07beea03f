"""Catching a swarm whose rows look at each other, or a world whose runs do.

A second instance, the *double*, plays a few of the rows alone, on just what those were given. If
it does something else than they did, the original may have peeked; or NumPy rounds differently for
so few rows. So the batch is then played again beside a double of full size, in which the same few
rows keep their places, and all others are copies of them. That rounds alike, and is decisive.
"""

import io
import random
import sys
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from distbandit.bandit.compiled import Array
from distbandit.protocols.mistakes import CallSite, Mistake, brief, place_at

T = TypeVar("T")
_TURNS_ALWAYS_FOLLOWED = 4000  # about a tenth of a second


class Suspicion(BaseException):
    """A small double disagrees. The batch must be played again, decisively."""


class _Astray(BaseException):
    """The double asks for something that the original was not given."""


class _Deed(NamedTuple):
    verb: str
    rows: Array | None  # which of those compared took part
    values: list[Any]
    site: CallSite | None


class _Sink(io.TextIOBase):
    def write(self, text: str) -> int:
        return len(text)


class Check:
    """The original takes a turn, and then the double takes the same turn."""

    def __init__(self, rows: int, picked: Array, decisive: bool, until: float, advice: str) -> None:
        self.active, self._decisive, self._until, self._advice = True, decisive, until, advice
        self._picked = self.source = picked
        """For each row of the double, the original's row that it stands for."""
        if decisive:
            self.source = np.resize(picked, rows)
            self.source[picked] = picked
        self._givens: dict[Any, deque[Any]] = {}
        self._taken: set[Any] = set()
        self._deeds: tuple[list[_Deed], list[_Deed]] = [], []
        self._turns, self._sink = 0, _Sink()
        self._chance = _global_chance() if decisive else None

    def copy(self, value: Any) -> Any:
        """For the double: its rows of every array in this."""
        if isinstance(value, np.ndarray):
            return value.take(self.source, axis=0)
        if isinstance(value, tuple):
            return tuple.__new__(type(value), [self.copy(item) for item in value])
        return value

    def gave(self, key: Any, value: T) -> T:
        """Note what the original is given when it asks."""
        if self.active:
            self._givens.setdefault(key, deque()).append(self.copy(value))
        return value

    def give(self, key: Any) -> Any:
        """The same for the double."""
        if not self._givens.get(key):
            raise _Astray
        self._taken.add(key)
        return self._givens[key].popleft()

    def did(
        self, double: bool, verb: str, where: Array | None, values: Any, site: CallSite | None
    ) -> None:
        """Note what the rows in the mask `where`, or all, do with these values."""
        if not self.active:
            return
        places = None if double and not self._decisive else self._picked
        rows = None
        if where is not None:
            rows = (where if places is None else where[places]).nonzero()[0]
            if not len(rows):
                return
            places = rows if places is None else places[rows]
        kept = [
            (each.copy() if places is None else each.take(places, axis=0))
            if isinstance(each, np.ndarray)
            else each
            for each in values
        ]
        self._deeds[double].append(_Deed(verb, rows, kept, site))

    def follow(self, now: int, turn: Callable[[], None]) -> None:
        """Let the double take its turn, and compare."""
        output, sys.stdout = sys.stdout, self._sink  # What it prints has been printed.
        chance, failure = self._swap_chance(self._chance), None
        try:
            turn()
        except _Astray:
            self.active = False
        except (Exception, SystemExit, Mistake) as error:
            failure = error
        finally:
            sys.stdout, self._chance = output, chance
            self._swap_chance(chance)
        # With a draw that only other rows called for, the rest may have gone to the wrong calls.
        if self._taken and any(self._givens[key] for key in self._taken):
            self.active = False
        if self.active:
            self._compare(failure)
        for notes in (self._givens, self._taken, *self._deeds):
            notes.clear()
        self._turns += 1
        if self._turns > _TURNS_ALWAYS_FOLLOWED and now > self._until:
            self.active = False

    def _swap_chance(self, state: Any) -> Any:
        """A decisive double gets the same global random numbers, which is no peeking."""
        if state is None:
            return None
        before = _global_chance()
        random.setstate(state[0])
        np.random.set_state(state[1])  # noqa: NPY002
        return before

    def _compare(self, failure: BaseException | None) -> None:
        ours, theirs = self._deeds
        if failure is None and len(ours) == len(theirs) and all(map(_agree, ours, theirs)):
            return
        if not self._decisive:
            raise Suspicion
        place = next(
            (n for n, pair in enumerate(zip(*self._deeds, strict=False)) if not _agree(*pair)), None
        )
        if place is not None:
            deed, (row, what) = ours[place], _difference(ours[place], theirs[place])
        elif failure:
            deed, row, what = ours[-1], 0, f"it fails with {type(failure).__name__}: {failure}"
        else:
            deed, row, what = max(ours, theirs, key=len)[-1], 0, "it calls other verbs"
        text = f"played again with the other rows changed, {what}. {self._advice}"
        raise Mistake(text, deed.site and place_at(deed.site), int(self._picked[row]))


def _global_chance() -> tuple[Any, Any]:
    return random.getstate(), np.random.get_state()  # noqa: NPY002


def _agree(ours: _Deed, theirs: _Deed) -> bool:
    return (
        ours.verb == theirs.verb
        and _same(ours.rows, theirs.rows)
        and all(map(_same, ours.values, theirs.values))
    )


def _same(ours: Any, theirs: Any) -> bool:
    if type(ours) is not np.ndarray or type(theirs) is not np.ndarray:
        return type(ours) is type(theirs) and bool(ours == theirs)
    if ours.shape != theirs.shape:
        return False
    if ours.tobytes() == theirs.tobytes():
        return True
    if ours.dtype.names:
        return all(_same(ours[name], theirs[name]) for name in ours.dtype.names)
    if ours.dtype.kind != "f":
        return bool((ours == theirs).all())
    slack = 1e4 * float(np.finfo(ours.dtype).eps)
    scale = float(np.abs(ours[np.isfinite(ours)]).max(initial=0))
    return np.allclose(ours, theirs, rtol=0, atol=slack * scale, equal_nan=True)


def _difference(ours: _Deed, theirs: _Deed) -> tuple[int, str]:
    """Which of the rows compared differs, and how."""
    if ours.verb != theirs.verb:
        return 0, f"it calls {theirs.verb} in place of {ours.verb}"
    if _same(ours.rows, theirs.rows):
        for one, other in zip(ours.values, theirs.values, strict=True):
            if np.ndim(one) and np.shape(one) == np.shape(other) and not _same(one, other):
                place = np.argwhere(one != other)[0]
                was, becomes = (brief(each[tuple(place)].tolist()) for each in (one, other))
                row = place[0] if ours.rows is None else ours.rows[place[0]]
                return int(row), f"this row's {ours.verb} has {becomes} in place of {was}"
    return 0, f"it calls {ours.verb} in another way"
