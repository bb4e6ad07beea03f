"""A node's pulls.

A pull that a message can cut short is played only once it is over, so it is one leap however it
ends. Any other needs nothing from anyone, so the node plays it at once and runs ahead of the
scheduler, until it sends or listens. In a user's world it only names its arm, and waits.
"""

from collections.abc import Awaitable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from distbandit.bandit.compiled import direct
from distbandit.bandit.pulls import hold_from_python, idle_from_python
from distbandit.bandit.world import NO_ARM, seat_of
from distbandit.protocols.mistakes import Mistake
from distbandit.protocols.participant import Participant
from distbandit.protocols.scene import Scene

Span = tuple[int, int, int | None, bool]  # start, stop, the arm, and whether there were others
_new_tuple = tuple.__new__  # Twice as quick as calling a named tuple's class.


class Pulled(NamedTuple):
    """What came of `pull` or `play`. For a swarm, `count` and `total` have a row each."""

    rounds: int
    """The rounds that passed."""
    count: Any
    """The rewards that accrued."""
    total: Any
    """Their sum."""


class Puller(Participant):
    # With more than 30 attributes in an instance's dict, CPython reads all of them more slowly.
    __slots__ = (
        "_clock",
        "_has",
        "_held",
        "_hold",
        "_lacks",
        "_seat",
        "_since",
        "_stage",
        "_world",
    )

    id: int
    """Its number, from 0."""
    signal: float
    """The sum of the world's signal over the rounds of its last pull, or 0."""

    def __init__(self, scene: Scene, number: int) -> None:
        super().__init__(scene, number)
        company, self._seat = scene.company, (scene.place, number)
        self.id, self.signal, self._stage = number, 0.0, company.stage
        self._world = seat_of(company.world, *self._seat)
        self._clock = company.clocks.of(*self._seat)
        self._has = company.available[self._seat]
        self._lacks = not self._has.all()
        self._hold = direct(hold_from_python, self._world, 0, 0, 0)
        self._played = 0  # its own rounds, if it has a clock
        self._held: int | None = None  # It has pulled only this arm
        self._since = 0  # since this own round.
        self._spans: list[Span] | None = None  # for a trace

    @cached_property
    def available(self) -> list[int]:
        """The arms that it can pull, ascending."""
        return [*np.flatnonzero(self._has).tolist()]

    @property
    def awake(self) -> bool:
        """Whether it is awake in the coming round."""
        return self._clock is None or self._clock.rounds(self.now, self.now + 1) > 0

    @property
    def pulls(self) -> int:
        """Its pulls so far: the rounds in which it was awake and did not idle."""
        return self._pulls()

    @property
    def context(self) -> Any:
        """Its part of what the world shows before the coming round, or None."""
        shown = self._stage.shown if self._stage else None
        return None if shown is None else shown[self._seat].copy()

    def pull(self, arm: int | None, rounds: int = 1, wake: bool = False) -> Awaitable[Pulled]:
        """Pull one arm for that many rounds, or idle if it is None.

        With `wake`, stop as soon as an unread message is there, perhaps after no round.
        """
        if (type(arm) is not int or not 0 <= arm < self.arms or self._lacks) and arm is not None:
            arm = self._checked_arm(arm)
        if type(rounds) is not int or rounds < 0:
            rounds = self._rounds(rounds)
        return self._begin(self._pull(arm, rounds, wake))

    def turn(self, wake: bool = False) -> Awaitable[None]:
        """Let rounds pass until it is awake, perhaps none. `wake` is as for `pull`."""
        return self._begin(self._turn(wake))

    async def _turn(self, wake: bool) -> None:
        self._unawaited, now = False, self.now
        until = self._clock.after(now, 1, self.horizon + 1) - 1 if self._clock else now
        await self._sleep(until, wake)

    async def _pull(self, arm: int | None, rounds: int, wake: bool) -> Pulled:
        self._unawaited, start = False, self.now
        stop = start + rounds
        if stage := self._stage:
            stage.arms[self._seat] = NO_ARM if arm is None else arm
        if wake or self._outbox or stage or not start < stop < self.horizon:
            stop = await self._sleep(stop, wake)
        self.now = stop
        if self._spans is not None and stop > start:
            self._spans.append((start, stop, arm, False))
        if stage:
            count, total, self.signal = stage.got.item(self._seat)
            stage.got[self._seat] = 0
            return _new_tuple(Pulled, (stop - start, count, total))
        first, last = (start, stop) if self._clock is None else self._own_rounds(start, stop)
        if first == last:
            return Pulled(stop - start, 0, 0.0)
        if arm != self._held:
            self._held, self._since = arm, first
        if arm is None:
            direct(idle_from_python, self._world, 0)(self._world, last - first)
            return Pulled(stop - start, 0, 0.0)
        count, total = self._hold(self._world, arm, last, self._since)
        return _new_tuple(Pulled, (stop - start, count, total))

    def _own_rounds(self, start: int, stop: int) -> tuple[int, int]:
        """Its own rounds by each of these times, as it goes from the one to the other."""
        if self._clock is None:
            return start, stop
        first = self._played
        self._played += self._clock.rounds(start, stop)
        return first, self._played

    def _pulls(self) -> int:
        account = self._world.accounts[0, 0]
        return int(account["round"] - account["idled"])

    def _checked_arm(self, arm: Any) -> int:
        if not self._has[number := super()._checked_arm(arm)]:
            raise Mistake(f"this node lacks arm {number}. Choose among `node.available`.")
        return number
