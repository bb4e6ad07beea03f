"""A swarm beside its double, which checks that it does not peek (see `peeking`)."""

import sys
import types
from collections.abc import Callable, Coroutine, Generator
from contextlib import suppress
from typing import Any

from distbandit.bandit.compiled import Array
from distbandit.protocols.mistakes import CallSite, Mistake
from distbandit.protocols.peeking import Check
from distbandit.protocols.swarm.ground import Ground
from distbandit.protocols.swarm.on_arrays import OnArrays

PEEKING = (
    "So it uses what nobody sent it. A swarm must not look across its first axis, as in "
    "x.mean(axis=0) or x.max(), and must draw only from `swarm.rng`."
)
_TIMED = ("pull", "play")


class _Double(Ground):
    def __init__(self, real: OnArrays, check: Check) -> None:
        self._real, self._check, self.ids, self.now = real, check, check.copy(real.ids), 0
        self.rounds = 0  # of the pull that it waits in

    @types.coroutine
    def wait(self, verb: str, where: Array | None, *values: Any) -> Generator[None, Any, Any]:
        if verb in _TIMED:
            values, self.rounds = values[:1], values[1]
        self._check.did(True, verb, where, values, None)
        if where is not None:
            self._check.did(True, verb, None, (), None)
        return (yield)

    def do(self, verb: str, where: Array | None, *values: Any) -> None:
        self._check.did(True, verb, where, values, None)

    def give(self, verb: str, *values: Any) -> Any:
        return self._check.give((verb, *values[:2]))

    def state(self, name: str) -> Any:
        return self._check.copy(self._real.state(name))


class Watched(Ground):
    def __init__(
        self, real: OnArrays, check: Check, play: Callable[[Ground], Coroutine[Any, Any, None]]
    ) -> None:
        self._real, self._check, self.ids, self.now = real, check, real.ids, 0
        self._double = _Double(real, check)
        self._script = play(self._double)
        self._result: Any = None  # of the double's last await

    async def wait(self, verb: str, where: Array | None, *values: Any) -> Any:
        check = self._check
        if check.active:
            rounds = values[1] if verb in _TIMED else None
            check.did(False, verb, where, values if rounds is None else values[:1], None)
            if where is not None:
                check.did(False, verb, None, (), None)
            check.follow(self.now, self._take_turn)
            # Its few rows may all be done sooner, and then pull for longer at a time.
            check.active &= rounds is None or rounds == self._double.rounds
        result = await self._real.wait(verb, where, *values)
        self.now = self._double.now = self._real.now
        if check.active and verb == "letters":
            layers = map(check.copy, result)
            self._result = [layer for layer in layers if layer.sender.max() >= 0]
        elif check.active:
            self._result = check.copy(result)
        return result

    def do(self, verb: str, where: Array | None, *values: Any) -> None:
        if self._check.active:
            self._check.did(False, verb, where, values, _caller())
        self._real.do(verb, where, *values)

    def give(self, verb: str, *values: Any) -> Any:
        return self._check.gave((verb, *values[:2]), self._real.give(verb, *values))

    def state(self, name: str) -> Any:
        return self._real.state(name)

    def close(self) -> None:
        with suppress(Exception, Mistake):
            self._script.close()

    def _take_turn(self) -> None:
        self._script.send(self._result)


def _caller() -> CallSite:
    frame = sys._getframe(4)  # Past `do`, the swarm's `_do` and its verb.
    return frame, frame.f_lasti
