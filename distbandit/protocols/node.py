"""A node: it pulls, talks, keeps step with its neighbours, and hands rounds to learners."""

from collections import deque
from collections.abc import Awaitable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from distbandit.protocols.learner import Learner
from distbandit.protocols.learning import LearnerSettings
from distbandit.protocols.payloads import decode, encode
from distbandit.protocols.puller import Puller


class Step(NamedTuple):
    """One step of `node.exchange`."""

    own: Any
    """What the node itself sent."""
    theirs: list[tuple[int, Any]]
    """(sender, payload) for each neighbour, ascending, but for those lost for good."""


class Node(Puller):
    """What `async def node(self, node)` is given."""

    @property
    def linked(self) -> list[int]:
        """The neighbours whose link is up now."""
        post, neighbours = self._scene.post, self._routes.neighbours(self._number)
        return [other for other in neighbours if post.is_linked(self._number, other, self.now)]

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

    def exchange(self, payload: Any = ...) -> Awaitable[list[Step]]:
        """Send the next step's payload, if one is given, to the linked neighbours.

        Returns the steps whose messages have now all come, oldest first. It takes no time.
        """
        if payload is not ...:
            self._queues[self._number].append(data := encode(payload))
            self._post(self._routes.neighbours(self._number), data, True)
        return self._begin(self._exchange())

    @cached_property
    def _queues(self) -> dict[int, deque[bytes]]:
        """The payloads of unfinished steps, by sender, its own first. A lost one is empty."""
        return {each: deque() for each in (self._number, *self._routes.neighbours(self._number))}

    async def _exchange(self) -> list[Step]:
        self._unawaited, queues, steps = False, self._queues, []
        await self._sleep(self.now, False)
        for sender, _, data, _ in self._steps:
            queues[sender].append(data)
        self._steps.clear()
        while all(queues.values()):
            (_, own), *theirs = [(sender, queue.popleft()) for sender, queue in queues.items()]
            self._scene.post.reserve(-len(theirs), -sum(len(data) for _, data in theirs))
            steps.append(Step(decode(own), [(n, decode(data)) for n, data in theirs if data]))
        return steps
