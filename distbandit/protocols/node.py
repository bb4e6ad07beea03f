"""What a node can do besides talking: pull, or let a learner pull.

A pull that a message can cut short is played only once it is over, so it is one leap however it
ends. Any other needs nothing from anyone, so the node plays it at once and runs ahead of the
scheduler, until it sends or listens.
"""

from collections.abc import Awaitable, Mapping
from typing import Any

from distbandit.bandit.compiled import direct
from distbandit.bandit.pulls import World, hold_from_python, idle_from_python
from distbandit.protocols.learner import Learner, LearnerSettings, Pulled
from distbandit.protocols.mistakes import whole_number
from distbandit.protocols.participant import Participant
from distbandit.protocols.scene import Scene

Span = tuple[int, int, int | None, bool]  # start, stop, the arm, and whether there were others
_new_tuple = tuple.__new__  # Twice as quick as calling a named tuple's class.


class Node(Participant):
    """What `async def node(self, node)` is given."""

    id: int
    """Its number, from 0."""

    def __init__(self, scene: Scene, number: int, world: World) -> None:
        super().__init__(scene, number)
        self.id, self._world = number, world
        self._hold = direct(hold_from_python, world, 0, 0, 0)
        self._held: int | None = None  # It has pulled only this arm
        self._since = 0  # since this round.
        self._spans: list[Span] | None = None  # for a trace

    def pull(self, arm: int | None, rounds: int = 1, wake: bool = False) -> Awaitable[Pulled]:
        """Pull one arm for that many rounds, or idle if it is None.

        With `wake`, stop as soon as an unread message is there, perhaps after no round.
        """
        if (type(arm) is not int or not 0 <= arm < self.arms) and arm is not None:
            arm = whole_number(arm, "the arm", self.arms)
        if type(rounds) is not int or rounds < 0:
            rounds = self._rounds(rounds)
        return self._begin(self._pull(arm, rounds, wake))

    def learner(
        self,
        name: str | Mapping[str, Any] | LearnerSettings = "ucb",
        *,
        sharers: int = 1,
        **settings: Any,
    ) -> Learner:
        """A new compiled learner: "ucb", "kl_ucb", "thompson" or "held_thompson".

        `settings` are those of `LearnerSettings`. If it is told the samples of several nodes,
        `sharers` is their number: t then stands for that many times the round.
        """
        return Learner(self, name, sharers, settings)

    async def _pull(self, arm: int | None, rounds: int, wake: bool) -> Pulled:
        self._unawaited, start = False, self.now
        stop = start + rounds
        if wake or self._outbox or not start < stop < self.horizon:
            stop = await self._sleep(stop, wake)
        self.now = stop
        if stop == start:
            return Pulled(0, 0, 0.0)
        if self._spans is not None:
            self._spans.append((start, stop, arm, False))
        if arm != self._held:
            self._held, self._since = arm, start
        if arm is None:
            direct(idle_from_python, self._world, 0)(self._world, stop - start)
            return Pulled(stop - start, 0, 0.0)
        count, total = self._hold(self._world, arm, stop, self._since)
        return _new_tuple(Pulled, (stop - start, count, total))
