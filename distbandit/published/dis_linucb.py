"""DisLinUCB (Wang, Hu, Chen and Wang, 2020). It needs the world "linear".

A node plays LinUCB on the samples that it knows. When one has learnt enough that is new, all pool
their samples through the coordinator. They play on meanwhile, and report once for each pooling.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import NonNegativeFloat

from distbandit import Hub, InputError, Node

_NEEDS_ALL = 'each pooling waits for a report from every node. Try "async_linucb"'


@dataclass
class DisLinUCB:
    """LinUCB with syncs of all nodes, which any one can call."""

    threshold: NonNegativeFloat = 10.0  # For the unsent samples times their gain in ln det V.

    needs_world: ClassVar = "linear"
    refuses: ClassVar = dict.fromkeys(
        ("fleet.down", "fleet.liars.name", "network.drop"), _NEEDS_ALL
    )

    async def node(self, node: Node) -> None:
        if np.shape(node.context)[:-1] != (node.arms,):
            raise InputError('it needs a world that shows a vector for each arm, such as "linear".')
        size = node.context.shape[1] + 1
        known, unsent = np.zeros((2, size, size))
        due = reported = False
        while True:
            if due and not reported:
                node.send("coordinator", _packed(unsent))
                unsent[:], reported = 0, True
            await node.turn(wake=True)
            for _, rest in await node.receive():
                due = rest is None  # That is the coordinator's request.
                if not due:
                    known += _unpacked(rest)
                    reported = False
            if not node.awake or (due and not reported):
                continue
            arm = _choose(node, vectors := node.context, known)
            if (got := await node.pull(arm, wake=True)).count:
                known += (sample := _table(vectors[arm], got.total))
                unsent += sample
                due = unsent[-1, -1] * _log_gain(known, unsent) >= self.threshold

    async def coordinator(self, hub: Hub) -> None:
        while True:
            tables: dict[int, Any] = {}
            while len(tables) < hub.nodes:
                await hub.wait()
                begins = not tables
                tables |= {sender: _unpacked(news) for sender, news in await hub.receive()}
                if begins:
                    hub.send([other for other in hub.neighbours if other not in tables], None)
            pooled = sum(tables.values())
            for other, table in tables.items():
                hub.send(other, _packed(pooled - table))


def _choose(node: Node, vectors: Any, known: Any) -> int:
    size = vectors.shape[1]
    inverse = np.linalg.inv(np.eye(size) + known[:-1, :-1])
    level = size * math.log(1 + known[-1, -1] / size) + 2 * math.log(10)
    widths = np.sqrt(abs((vectors @ inverse * vectors).sum(axis=1)))
    index = vectors @ inverse @ known[:-1, -1] + (1 + node.scale / 2 * math.sqrt(level)) * widths
    return node.available[int(index[node.available].argmax())]


def _table(vector: Any, reward: float) -> Any:
    """Of one sample: x xᵀ, bordered by x r, with the count in the corner."""
    table = np.outer(row := np.append(vector, reward), row)
    table[-1, -1] = 1
    return table


def _log_gain(known: Any, unsent: Any) -> float:
    """The logarithm of det V over the determinant without the unsent samples."""
    matrix = np.eye(len(known) - 1) + known[:-1, :-1]
    return float(np.linalg.slogdet(matrix)[1] - np.linalg.slogdet(matrix - unsent[:-1, :-1])[1])


def _packed(table: Any) -> list[float]:
    """A table is symmetric, so only a triangle travels."""
    return [*table[np.tri(len(table), dtype=bool)][:-1].tolist(), int(table[-1, -1])]


def _unpacked(numbers: list[float]) -> Any:
    lower = np.tri(math.isqrt(2 * len(numbers)), dtype=bool)
    table = np.zeros(lower.shape)
    table[lower] = table.T[lower] = numbers
    return table
