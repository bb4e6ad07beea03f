"""A swarm of one row, on an ordinary node. This is what a swarm means.

It runs so where the liars have a protocol of their own, and the tests hold the arrays to it.
"""

from typing import Any

import numpy as np

from distbandit.bandit.compiled import Array
from distbandit.bandit.row_draws import draw_rows
from distbandit.bandit.streams import ROWS, opened_streams
from distbandit.protocols.learner import Learner
from distbandit.protocols.learning import LearnerSettings
from distbandit.protocols.node import Node
from distbandit.protocols.puller import Pulled
from distbandit.protocols.swarm.forms import form_of, unlike_messages
from distbandit.protocols.swarm.ground import Ground, Letter, Mail, Steps


class OnANode(Ground):
    def __init__(self, node: Node) -> None:
        self._node, self.ids = node, np.array([node.id])
        self._streams = opened_streams(node._scene.key._replace(first_node=node.id), 1, 1, ROWS)
        self._form = form_of((), np.dtype(int))
        self._learners: list[Learner] = []

    @property
    def now(self) -> int:  # type: ignore[override]
        return self._node.now

    def state(self, name: str) -> Any:
        node = self._node
        if name == "degree":
            return np.array([len(node.linked)])
        value = node._has if name == "available" else getattr(node, name)
        return None if value is None else np.array([value])

    def _draw(self, law: int, shape: tuple[int, ...], *parameters: Array) -> Array:
        return draw_rows(self._streams, law, shape, *parameters)

    async def _pull(self, _: None, arms: Array, rounds: int) -> Pulled:
        return _as_row(await self._node.pull(None if arms[0] == -1 else arms[0], rounds))

    def _send(self, where: Array | None, values: Array, *but: Array) -> None:
        self._form = form_of(values.shape[1:], values.dtype)
        if where is None or where[0]:
            self._node.send([n for n in self._node.linked if n not in np.ravel(but)], values[0])

    async def _receive(self, _: None) -> Mail:
        letters = sorted(await self._letters(None), key=lambda letter: letter.sender[0])
        total = np.zeros((1, *self._form.shape), self._form.held)
        if letters:
            total = sum((letter.values for letter in letters), np.zeros((), np.int64))
        return Mail(np.array([len(letters)]), total)

    async def _letters(self, _: None) -> list[Letter]:
        letters, dtype = [], self._form.dtype
        for sender, payload in await self._node.receive():
            values = (
                np.array([_as_records(payload, len(self._form.shape))], dtype)
                if dtype.names
                else np.array([payload])
            )
            letters.append(Letter(np.array([sender]), values))
            if (shape := letters[0].values.shape) != values.shape:
                raise unlike_messages(f"shape {shape[1:]}", values.shape[1:])
        return letters

    async def _mix(self, _: None, values: Array) -> Array:
        share = 1 / (1 + self._node.largest_degree)
        total = (1 - share * len(self._node.linked)) * values
        self._send(None, share * values)
        for letter in sorted(await self._letters(None), key=lambda letter: letter.sender[0]):
            if letter.values.shape != values.shape:
                raise unlike_messages(f"shape {values.shape[1:]}", letter.values.shape[1:])
            total += letter.values
        return total

    async def _exchange(self, where: Array | None, values: Array) -> Steps:
        steps = await self._node.exchange(values[0] if where is None or where[0] else ...)
        own, total, unswapped = np.zeros((3, *values.shape))
        share, degree = 1 / (1 + self._node.largest_degree), len(self._node.neighbours)
        for step in steps:
            own += step.own
            for _, theirs in step.theirs:
                total += theirs
            for _ in range(degree - len(step.theirs)):
                unswapped += step.own
        mixed = (1 - share * degree) * own + share * (total + unswapped)
        return Steps(np.array([len(steps)]), own, total, mixed)

    def _record(self, where: Array | None, name: str, values: Array) -> None:
        if where is None or where[0]:
            self._node.record(name, values[0])

    def _answer(self, where: Array | None, arms: Array, timed: bool) -> None:
        if where is None or where[0]:
            self._node.answer(arms[0], timed)

    def _new_learner(self, _: None, settings: LearnerSettings, sharers: int) -> None:
        self._learners.append(self._node.learner(settings, sharers=sharers))

    async def _play(self, _: None, number: int, rounds: int) -> Pulled:
        return _as_row(await self._learners[number].play(rounds))

    def _add(self, where: Array | None, number: int, *samples: Array) -> None:
        if where is None or where[0]:
            self._learners[number].add(*(each.item() for each in samples))

    def _news(self, number: int) -> tuple[Array, Array]:
        counts, totals = np.zeros((1, self._node.arms), np.int64), np.zeros((1, self._node.arms))
        for arm, count, total in self._learners[number].news():
            counts[0, arm], totals[0, arm] = count, total
        return counts, totals

    def _table(self, number: int, name: str) -> Array:
        return np.array([self._learners[number]._slots[name]])


def _as_row(got: Pulled) -> Pulled:
    return Pulled(got.rounds, np.array([got.count]), np.array([got.total], float))


def _as_records(payload: Any, depth: int) -> Any:
    """msgpack gives back as lists the tuples that NumPy wants."""
    return [_as_records(item, depth - 1) for item in payload] if depth else tuple(payload)
