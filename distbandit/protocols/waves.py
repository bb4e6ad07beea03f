"""The scheduler. Between two rounds, participants act in waves.

Before a wave, the messages that are due are delivered. In it, everyone whose `await` is over runs
to its next one, and sees nothing that is sent meanwhile. So their order does not matter.
"""

import traceback
from collections.abc import Callable, Coroutine
from contextlib import suppress
from heapq import heappop, heappush
from pathlib import Path
from typing import Any

from distbandit.algorithms.problem import Problem
from distbandit.errors import InputError
from distbandit.protocols.mistakes import (
    ONLY_VERBS,
    Mistake,
    forgotten_await,
    frames_of_waiting,
    place_at,
)
from distbandit.protocols.participant import Hub, Participant
from distbandit.protocols.scene import Scene
from distbandit.usercode.user_code import place_of

Script = Coroutine[Any, None, Any]
_ASYNCIO = str(Path(traceback.__file__).with_name("asyncio"))


def most_waves(problem: Problem) -> int:
    """Between two rounds. It leaves room to go round all nodes, or all arms, several times."""
    return 10_000 + 10 * (problem.nodes + problem.arms)


class Waves:
    """Runs one run. `files` are the protocol's own, in which mistakes are looked for."""

    def __init__(self, scene: Scene, cast: list[Participant], files: frozenset[str]) -> None:
        self._scene, self._cast, self._files = scene, cast, files
        self._scripts: dict[Participant, Script] = {}
        self._ready: list[Participant] = []
        self._sleepers: dict[int, dict[Participant, None]] = {}  # by the round that ends the wait
        self._alarms: list[int] = []  # a heap of those rounds

    def run(self, script_of: Callable[[Participant], Script]) -> None:
        try:
            for who in self._cast:
                try:
                    self._scripts[who] = script_of(who)
                except (Exception, SystemExit, Mistake) as error:
                    raise self._blame(who, error) from error
            self._ready = list(self._cast)
            self._run_to_horizon()
            self._finish_pulls()
        finally:
            self._close()

    def _run_to_horizon(self) -> None:
        scene, alarms, sleepers = self._scene, self._alarms, self._sleepers
        letters, horizon = scene.post.times, scene.problem.horizon
        now, waves, limit = 0, 0, most_waves(scene.problem)
        while now < horizon:
            if letters and letters[0] == now:
                self._deliver()
            if wave := self._ready:
                self._ready = []
                self._act(wave, now)
                if (waves := waves + 1) > limit:
                    text = f"{limit:,} waves have passed and no round. Let it pull or wait."
                    raise self._blame(wave[0], Mistake(text))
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
        sleepers, horizon = self._sleepers, self._scene.problem.horizon
        for who in wave:
            who._listening = False
            try:
                if who._parked:
                    self._send_outbox(who)
                elif self._scripts[who].send(None) is not who:
                    raise Mistake(f"it {ONLY_VERBS}")
            except StopIteration:
                self._retire(who)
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
        for receivers, data in who._outbox:
            self._scene.post.send(who.now, who._number, receivers, data)
        who._outbox.clear()

    def _retire(self, who: Participant) -> None:
        if who._unawaited or not isinstance(who, Hub):
            text = "it returns before the horizon. End with `await node.pull(arm, node.horizon)`."
            site = who._site or (self._scripts[who].cr_code, 0)  # type: ignore[attr-defined]
            raise self._blame(who, Mistake(text, place_at(site)))

    def _finish_pulls(self) -> None:
        """Play the pulls that the horizon cuts short, without resuming anyone."""
        for who in self._cast:
            if not isinstance(who, Hub):
                try:
                    with suppress(StopIteration):
                        who._action.send(None)
                except Mistake as error:
                    raise self._blame(who, error) from error

    def _close(self) -> None:
        self._scene.post.close()
        for script in self._scripts.values():
            with suppress(Exception, Mistake):  # What its `finally` does is past the horizon.
                script.close()
        for who in self._cast:
            if who._unawaited:
                who._action.close()

    def _blame(self, who: Participant, error: BaseException) -> InputError:
        frames: list[traceback.FrameSummary] = traceback.extract_tb(error.__traceback__)
        if any(frame.filename.startswith(_ASYNCIO) for frame in frames):
            error = Mistake(f"it {ONLY_VERBS}")
        elif who._unawaited and who._site:
            error = forgotten_await(who._site)
        if not any(frame.filename in self._files for frame in frames):
            frames = frames_of_waiting(self._scripts.get(who)) or frames
        place = getattr(error, "place", None) or place_of(frames, self._files) or min(self._files)
        cause = error if isinstance(error, Mistake) else f"{type(error).__name__}: {error}"
        name = "the coordinator" if isinstance(who, Hub) else f"node {who._number}"
        when = f"after round {who.now} of run {self._scene.key.first_run}"
        return InputError(f"{place} ({name}, {when}): {cause}")
