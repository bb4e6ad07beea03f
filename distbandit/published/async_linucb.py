"""Async-LinUCB (Li and Wang, 2022). It needs the world "linear".

A node plays LinUCB on the samples that it knows. Samples go up to the coordinator, and down to each
other node, whenever they would raise the determinant of V by more than a factor. Nobody waits.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from distbandit import Hub, InputError, Node


@dataclass
class AsyncLinUCB:
    """LinUCB with uploads and downloads that are triggered one by one."""

    gamma: Annotated[float, Field(ge=1)] = 2.0  # The factor.

    needs_world: ClassVar = "linear"

    def is_due(self, known: Any, unsent: Any) -> bool:
        # A first unit vector gives just 2, which rounding must not decide.
        return _log_gain(known, unsent) > math.log(self.gamma) + 1e-9

    async def node(self, node: Node) -> None:
        if np.shape(node.context)[:-1] != (node.arms,):
            raise InputError('it needs a world that shows a vector for each arm, such as "linear".')
        size = node.context.shape[1] + 1
        known, unsent = np.zeros((2, size, size))
        while True:
            await node.turn(wake=True)
            for _, news in await node.receive():
                known += _unpacked(news)
            if not node.awake:
                continue
            arm = _choose(node, vectors := node.context, known)
            if (got := await node.pull(arm, wake=True)).count:
                known += (sample := _table(vectors[arm], got.total))
                unsent += sample
                if self.is_due(known, unsent):
                    node.send("coordinator", _packed(unsent))
                    unsent[:] = 0

    async def coordinator(self, hub: Hub) -> None:
        pooled: Any = 0
        unsent: list[Any] = [0] * hub.nodes
        while True:
            await hub.wait()
            for sender, news in await hub.receive():
                pooled += (table := _unpacked(news))
                for other in range(hub.nodes):
                    if other != sender:
                        unsent[other] += table
                        if self.is_due(pooled, unsent[other]):
                            hub.send(other, _packed(unsent[other]))
                            unsent[other] = 0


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
