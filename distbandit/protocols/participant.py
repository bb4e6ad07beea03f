"""What nodes and the coordinator can both do, and what only the coordinator can."""

import math
import types
from collections.abc import Awaitable, Generator, Iterable
from functools import cached_property
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np

from distbandit.bandit.streams import POLICY, new_generator
from distbandit.protocols.informed import Informed
from distbandit.protocols.mistakes import (
    Mistake,
    brief,
    forgotten_await,
    warn_of_nan,
    whole_number,
)
from distbandit.protocols.payloads import decode, encode
from distbandit.protocols.post import Letter
from distbandit.protocols.scene import Scene

Address: TypeAlias = int | Literal["coordinator"]


class Participant(Informed):
    """A node or the coordinator."""

    now: int
    """The rounds gone by."""

    def __init__(self, scene: Scene, number: int) -> None:
        super().__init__(scene.company, scene.routes)
        self._scene, self._number = scene, number
        # The rest is shared with the scheduler.
        self._inbox: list[Letter] = []
        self._steps: list[Letter] = []  # those of `exchange`, which `receive` does not see
        self._outbox: list[tuple[list[int], bytes, bool]] = []  # sent while ahead of the others
        self._until = self.now = 0  # Its await is over after this round,
        self._wakes = False  # or when a message is there.
        self._parked = self._listening = False

    @cached_property
    def neighbours(self) -> list[int]:
        """The nodes one link away, ascending. For the coordinator, all nodes."""
        return self._routes.neighbours(self._number)

    @cached_property
    def rng(self) -> np.random.Generator:
        """Its own random numbers, keyed by the seed, the run and the participant."""
        key = self._scene.key
        return new_generator(key.seed, key.first_run, self._number, 0, POLICY)

    def latency_to(self, other: Address) -> int:
        """The rounds that a message takes, without jitter, loss and bandwidth."""
        return self._routes.route(self._number, self._number_of(other)).latency

    def path(self, sender: Address, receiver: Address) -> list[Address]:
        """The way of a message between any two, both included."""
        path = self._routes.path(self._number_of(sender), self._number_of(receiver))
        return ["coordinator" if step == self.nodes else step for step in path]

    def send(self, to: Address | Iterable[Address], payload: Any) -> None:
        """Send a copy to a node's number, to "coordinator", or to each in a list of those.

        It takes no time, and is charged the length of its msgpack encoding on every link.
        """
        if self._unawaited and self._site:
            raise forgotten_await(self._site)
        if isinstance(to, (int, str, bytes)) or not hasattr(to, "__iter__"):
            to = [to]  # type: ignore[list-item]
        nodes = self.nodes
        receivers = [n if type(n) is int and 0 <= n < nodes else self._number_of(n) for n in to]
        if self._number in receivers:
            raise Mistake("it sends to itself. Keep what it knows in a variable instead.")
        self._post(receivers, encode(payload), False)

    def receive(self) -> Awaitable[list[tuple[Any, Any]]]:
        """The unread (sender, payload) pairs, in order of arrival. It takes no time."""
        return self._begin(self._receive())

    def record(self, name: str, value: float) -> None:
        """Set its own value of a measure, which is the mean of the participants' latest."""
        if type(value) not in (float, int) and not _is_number(value):
            raise Mistake(f'the value of "{name}" is {brief(value)}. Record one number.')
        values, known = self._scene.company.notes.slate(name, self.now)
        seat = self._scene.place, self._number
        values[seat], known[seat] = value, True
        if not math.isfinite(value):
            warn_of_nan(f'the record "{name}"')

    def answer(self, arm: int, timed: bool = True) -> None:
        """Name the best arm. The last call counts. Unless `timed`, only `found_best` heeds it."""
        answer = self._checked_arm(arm), self.now if timed else -1, self._pulls()
        self._scene.company.notes.answers[self._scene.place, self._number] = answer

    def _checked_arm(self, arm: Any) -> int:
        return whole_number(arm, "the arm", self.arms)

    def _pulls(self) -> int:
        return 0

    def _post(self, receivers: list[int], data: bytes, in_step: bool) -> None:
        scene = self._scene
        scene.post.reserve(len(receivers), len(data) * len(receivers))
        if self.now > scene.now:
            self._outbox.append((receivers, data, in_step))
        else:
            scene.post.send(self.now, self._number, receivers, data, in_step)

    async def _receive(self) -> list[tuple[Any, Any]]:
        self._unawaited = False
        await self._sleep(self.now, False)
        letters, self._inbox, pairs, size = self._inbox, [], [], 0
        for sender, _, data, _ in letters:
            pairs.append(("coordinator" if sender == self.nodes else sender, decode(data)))
            size += len(data)
        self._scene.post.reserve(-len(letters), -size)
        return pairs

    @types.coroutine
    def _sleep(self, until: int, wakes: bool) -> Generator["Participant", None, int]:
        self._until, self._wakes = until, wakes
        yield self
        self.now = self._scene.now
        return self.now

    def _number_of(self, address: Any) -> int:
        if type(address) is int and 0 <= address < self.nodes:
            return address
        if not (isinstance(address, str) and address == "coordinator"):
            return whole_number(address, "the receiver", self.nodes)
        if not self._scene.has_coordinator:
            raise Mistake("there is no coordinator. Add `async def coordinator(self, hub)`.")
        return self.nodes


def _is_number(value: Any) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.shape == () and value.dtype.kind in "biuf"
    return isinstance(value, Real)


class Hub(Participant):
    """What `async def coordinator(self, hub)` is given."""

    id: Literal["coordinator"] = "coordinator"

    def wait(self, rounds: int | None = None) -> Awaitable[None]:
        """Sleep until an unread message is there, or that many rounds have passed."""
        return self._begin(self._wait(self.horizon if rounds is None else self._rounds(rounds)))

    async def _wait(self, rounds: int) -> None:
        self._unawaited = False
        await self._sleep(self.now + rounds, True)
