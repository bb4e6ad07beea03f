"""The scheduler. Between two rounds, participants act in waves.

Before a wave, the messages that are due are delivered. In it, everyone whose `await` is over runs
to its next one, and sees nothing that is sent meanwhile. So their order does not matter.
"""

from collections.abc import Callable, Coroutine
from contextlib import suppress
from heapq import heappop, heappush
from typing import Any

from distbandit.errors import InputError
from distbandit.protocols.mistakes import (
    ONLY_VERBS,
    RETURNS_EARLY,
    Mistake,
    blame,
    most_waves,
    place_at,
    stuck,
)
from distbandit.protocols.participant import Hub, Participant
from distbandit.protocols.puller import Puller
from distbandit.protocols.scene import Scene

Play = Coroutine[Any, None, Any]


class Waves:
    """Runs one run. `files` are the protocol's own, in which mistakes are looked for."""

    def __init__(self, scene: Scene, cast: list[Participant], files: frozenset[str]) -> None:
        self._scene, self._cast, self._files = scene, cast, files
        self._scripts: dict[Participant, Play] = {}
        self._ready: list[Participant] = []
        self._sleepers: dict[int, dict[Participant, None]] = {}  # by the round that ends the wait
        self._alarms: list[int] = []  # a heap of those rounds

    def begin(self, script_of: Callable[[Participant], Play]) -> None:
        for who in self._cast:
            try:
                self._scripts[who] = script_of(who)
            except (Exception, SystemExit, Mistake) as error:
                raise self._blame(who, error) from error
        self._ready = list(self._cast)

    def advance(self, until: int) -> None:
        """Run every wave that comes before `until` rounds have gone by."""
        scene, alarms, sleepers = self._scene, self._alarms, self._sleepers
        letters, problem = scene.post.times, scene.company.problem
        now, waves, horizon, limit = (
            scene.now,
            0,
            problem.horizon,
            most_waves(problem.nodes, problem.arms),
        )
        while now < until:
            if letters and letters[0] == now:
                self._deliver()
            if wave := self._ready:
                self._ready = []
                self._act(wave, now)
                if (waves := waves + 1) > limit:
                    raise self._blame(wave[0], stuck(limit))
                if self._ready or (letters and letters[0] == now):
                    continue
            now, waves = alarms[0] if alarms else horizon, 0
            if letters and letters[0] < now:
                now = letters[0]
            elif alarms:
                self._ready = [*sleepers.pop(heappop(alarms), ())]
            scene.now = now

    def _deliver(self) -> None:
        for letter in self._scene.post.due():
            who = self._cast[letter[1]]
            if letter[3]:
                who._steps.append(letter)
                continue
            who._inbox.append(letter)
            if who._listening:
                who._listening = False
                if who._until > self._scene.now:  # Otherwise it is ready already.
                    self._ready.append(who)
                    if sleepers := self._sleepers.get(who._until):
                        del sleepers[who]
                        if not sleepers:
                            del self._sleepers[who._until]

    def _act(self, wave: list[Participant], now: int) -> None:
        sleepers, horizon = self._sleepers, self._scene.company.problem.horizon
        for who in wave:
            who._listening = False
            try:
                if who._parked:
                    self._send_outbox(who)
                elif self._scripts[who].send(None) is not who:
                    raise Mistake(f"it {ONLY_VERBS}")
            except StopIteration:
                if not self._retire(who):
                    continue
            except (Exception, SystemExit, Mistake) as error:
                raise self._blame(who, error) from error
            # A node that has run ahead begins its await in the first wave after its own round.
            who._parked = who.now > now
            until = who.now if who._parked else who._until
            who._listening = who._wakes and not who._parked
            if until == now or (who._listening and who._inbox):
                who._listening = False
                self._ready.append(who)
            elif until in sleepers:
                sleepers[until][who] = None
            elif until < horizon:
                sleepers[until] = {who: None}
                heappush(self._alarms, until)

    def _send_outbox(self, who: Participant) -> None:
        for receivers, data, in_step in who._outbox:
            self._scene.post.send(who.now, who._number, receivers, data, in_step)
        who._outbox.clear()

    def _retire(self, who: Participant) -> bool:
        """A node that has answered goes on to pull its answer, and the coordinator just ends."""
        arm = int(self._scene.company.notes.answers[self._scene.place, who._number]["arm"])
        if who._unawaited or (isinstance(who, Puller) and arm < 0):
            site = who._site or (self._scripts[who].cr_code, 0)  # type: ignore[attr-defined]
            raise self._blame(who, Mistake(RETURNS_EARLY, place_at(site)))
        if isinstance(who, Puller):
            self._scripts[who] = who._action = who._pull(arm, who.horizon, False)
            who._action.send(None)
        return isinstance(who, Puller)

    def finish_pulls(self) -> None:
        """Play the pulls that the horizon cuts short, without resuming anyone."""
        for who in self._cast:
            if not isinstance(who, Hub):
                try:
                    with suppress(StopIteration):
                        who._action.send(None)
                except Mistake as error:
                    raise self._blame(who, error) from error

    def close(self) -> None:
        self._scene.post.close()
        for script in self._scripts.values():
            with suppress(Exception, Mistake):  # What its `finally` does is past the horizon.
                script.close()
        for who in self._cast:
            if who._unawaited:
                who._action.close()

    def _blame(self, who: Participant, error: BaseException) -> InputError:
        name = "the coordinator" if isinstance(who, Hub) else f"node {who._number}"
        name += f", after round {who.now} of run {self._scene.key.first_run}"
        unawaited = who._site if who._unawaited else None
        return blame(error, name, unawaited, self._scripts.get(who), self._files)
