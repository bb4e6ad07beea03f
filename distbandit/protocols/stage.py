"""A user's world: it says what each round's pulls pay, for a batch of runs at once."""

import traceback
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from distbandit.algorithms.problem import Problem
from distbandit.bandit.clocks import Clocks
from distbandit.bandit.compiled import Array, direct
from distbandit.bandit.row_draws import draw_rows
from distbandit.bandit.rows import GOT, Payment, first_unpayable, pay_rows
from distbandit.bandit.streams import WORLD, Key, opened_streams
from distbandit.bandit.world import NO_ARM, World
from distbandit.errors import InputError
from distbandit.protocols.mistakes import Mistake, Script, brief, cause_of
from distbandit.protocols.notes import THE_WORLD, Notes
from distbandit.protocols.peeking import Check
from distbandit.protocols.row_random import RowRandom
from distbandit.usercode.blame import place_of

MIXING = (
    "The first axis is runs that must not meet: reduce along the other axes, and draw only from "
    "`world.rng`."
)


class Pay(NamedTuple):
    """What a world's `pay` returns. Each is [runs, nodes], or broadcasts to that."""

    worth: ArrayLike
    """The mean reward of each node's pull."""
    best: ArrayLike
    """What it is measured against. An awake node's gap regret grows by best - worth."""
    seen: ArrayLike | None = None
    """The sample that the node observes, or NaN for none. By default it is drawn from `worth`."""
    signal: ArrayLike | None = None
    """Anything else that it is told, as `signal`."""


class Setting:
    """What a world's `__init__` is given."""

    runs: int
    """The runs of this batch: the first axis of every array."""
    nodes: int
    arms: int
    horizon: int
    kind: str
    """Of the rewards: "bernoulli" or "gaussian"."""
    scale: float
    """The width of the rewards: 1, or twice the standard deviation of Gaussian ones."""
    means: Array
    """[runs, nodes, arms], with NaN for an arm that a node lacks."""
    rng: RowRandom

    def __init__(
        self,
        problem: Problem,
        means: Array,
        draw: Callable[..., Array],
        record: Callable[..., None],
    ) -> None:
        self.runs, self.nodes, self.arms = means.shape
        self.horizon, self.kind, self.scale = problem.horizon, problem.kind, problem.scale
        self.means, self.rng, self._record = means, RowRandom(self.runs, draw), record

    def draw(self, means: ArrayLike) -> Array:
        """A reward of the arms' kind for each of these means. NaN stays NaN."""
        means = np.asarray(means, float)
        if means.ndim < 2 and means.shape != (self.runs,):
            means = _fitted(means, "the means to draw", (self.runs, self.nodes))
        means = _fitted(means, "the means to draw", (self.runs, *means.shape[1:]))
        if self.kind == "gaussian":
            return means + self.scale / 2 * self.rng.normal(*means.shape[1:])
        if (outside := abs(means - 0.5) > 0.5 + 1e-9).any():
            raise Mistake(f"it draws from a mean of {means[outside][0]:g}. {_NOT_BERNOULLI}")
        return np.asarray(0 * means + (self.rng.random(*means.shape[1:]) < means))

    def record(self, name: str, values: ArrayLike) -> None:
        """Set each run's value of a measure, as a participant can."""
        self._record(name, _fitted(np.asarray(values, float), f'"{name}"', (self.runs,)))


_NOT_BERNOULLI = 'Bernoulli rewards need one in [0, 1]. Cut it, or set arms.kind = "gaussian".'


class Stage:
    """The engines write each node's arm in `arms`, and read what it observed from `got`."""

    def __init__(
        self, world: World, clocks: Clocks, key: Key, notes: Notes, misled: Array, script: Script
    ) -> None:
        shape = world.accounts.shape
        self.arms, self.got = np.full(shape, NO_ARM), np.zeros(shape, GOT)
        self.shown: Array | None = None
        self._world, self._clocks, self._key, self._notes = world, clocks, key, notes
        self._misled, self._script = np.broadcast_to(misled, shape).copy(), script
        self._now, self._horizon, self._always = 0, 0, np.ones(shape, bool)
        self._check: Check | None = None
        self._own: Any = None
        self._double: Any = None

    def open(self, problem: Problem, means: Array, check: Check | None) -> None:
        """Make the world, and let it show the first round."""
        means = np.broadcast_to(means, (*self.arms.shape, problem.arms)).copy()
        self._check, streams = check, opened_streams(self._key, len(means), 1, WORLD)

        self._horizon = problem.horizon

        def draw(law: int, shape: tuple[int, ...], *parameters: Array) -> Array:
            drawn = draw_rows(streams, law, shape, *parameters)
            return check.gave((law, shape), drawn) if check else drawn

        def make(double: bool, means: Array) -> tuple[()]:
            if double and check:
                record = partial(self._record, True)
                setting = Setting(problem, means, lambda *key: check.give(key[:2]), record)
                self._double = self._script.instance(setting)
            else:
                setting = Setting(problem, means, draw, partial(self._record, False))
                self._own = self._script.instance(setting)
            return ()

        self._turn("__init__", make, means)
        self._show()

    def play_round(self) -> None:
        awake = self._always if self._clocks.always_awake else self._clocks.awake(self._now)
        arms = self.arms if self._clocks.always_awake else np.where(awake, self.arms, NO_ARM)
        payment = self._turn("pay", self._ask_pay, arms.copy(), awake.copy())
        arguments = self._world, arms, awake, payment
        if (row := direct(first_unpayable, *arguments)(*arguments)) >= 0:
            mistake = self._unpayable(payment, *divmod(row, arms.shape[1]))
            raise self._blame("pay", mistake) from mistake
        direct(pay_rows, *arguments, self._misled, self.got)(*arguments, self._misled, self.got)
        self._now += 1
        if self._now < self._horizon:
            self._show()

    def _show(self) -> None:
        if hasattr(self._own, "show"):
            (self.shown,) = self._turn("show", self._ask_show)

    def _turn(self, method: str, ask: Callable[..., Any], *arguments: Array) -> Any:
        """Ask the world, and then its double."""
        check = self._check if self._check and self._check.active else None
        copies = check.copy(arguments) if check else ()
        try:
            answer = ask(False, *arguments)
            if check:
                check.did(False, method, None, answer, None)
                check.follow(
                    self._now, lambda: check.did(True, method, None, ask(True, *copies), None)
                )
        except (Exception, SystemExit, Mistake) as error:
            raise self._blame(method, error) from error
        return answer

    def _ask_pay(self, double: bool, arms: Array, awake: Array) -> Payment:
        pay = (self._double if double else self._own).pay(self._now, arms, awake)
        if not isinstance(pay, Pay):
            raise Mistake(f"it returns {brief(pay)}. Return distbandit.Pay(worth, best).")
        worth, best, seen, signal = table = np.zeros((4, *arms.shape))
        for name, given, target in zip(Pay._fields, pay, table, strict=True):
            if given is not None or name in ("worth", "best"):
                try:
                    target[...] = given
                except (ValueError, TypeError):
                    target[...] = _fitted(np.asarray(given, float), name, arms.shape)
        return Payment(worth, best, seen, signal, pay.seen is None)

    def _ask_show(self, double: bool) -> tuple[Array]:
        shown = np.asarray((self._double if double else self._own).show(self._now))
        if shown.dtype.kind not in "biuf":
            raise Mistake(f"it returns {brief(shown.tolist())}. Return an array of numbers.")
        runs = len(self._check.source) if double and self._check else len(self.arms)
        return (_fitted(shown, "what it shows", (runs, self.arms.shape[1], *shown.shape[2:])),)

    def _record(self, double: bool, name: str, values: Array) -> None:
        if self._check:
            self._check.did(double, "record", None, (name, values), None)
        if not double:
            self._notes.record(name, self._now, THE_WORLD, values[:, None])

    def _unpayable(self, payment: Payment, run: int, node: int) -> Mistake:
        worth, best, seen = (each[run, node] for each in payment[:3])
        text = f"worth is {worth:g} for node {node}. {_NOT_BERNOULLI}"
        for name, value in (
            ("seen", 0 if np.isnan(seen) else seen),
            ("worth", worth),
            ("best", best),
        ):
            if not np.isfinite(value):
                text = f"{name} is {value} for node {node}. It must be finite."
        return Mistake(text, row=run)

    def _blame(self, method: str, error: BaseException) -> InputError:
        files, frames = self._script.files, traceback.extract_tb(error.__traceback__)
        code = getattr(getattr(self._own, method, None), "__code__", None)
        place = f"{code.co_filename}, line {code.co_firstlineno}" if code else min(files)
        if any(frame.filename in files for frame in frames):
            place = place_of(frames, files) or place
        when = "" if method == "__init__" else f", for round {self._now + 1}"
        if (row := getattr(error, "row", None)) is not None:
            when += f" of run {self._key.first_run + row}"
        return InputError(f"{place} (the world's {method}{when}): {cause_of(error)}")


def _fitted(values: Array, what: str, shape: tuple[int, ...]) -> Array:
    try:
        return values if values.shape == shape else np.broadcast_to(values, shape)
    except ValueError:
        axes = ", ".join(["runs", "nodes", "…"][: len(shape)])
        raise Mistake(
            f"{what} has shape {values.shape}. It must be [{axes}], here {shape}, or broadcast "
            "to that."
        ) from None
