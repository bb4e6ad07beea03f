"""coop-UCB2 (Landgren, Srivastava and Leonard, 2016): UCB on a running consensus.

After each round a node sends its table of counts and sums to its neighbours, and moves it towards
theirs. Under delay, a table that has been sent is set aside until that round's others have come.
It still counts as known, but it is not sent again meanwhile: mixing one sample in several rounds
at once would make the consensus diverge.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import PositiveFloat

from distbandit import Node


@dataclass
class CoopUCB2:
    """Neighbours average their counts and sums after every round."""

    gamma: PositiveFloat = 1.0  # It scales the square of the bonus.

    async def node(self, node: Node) -> None:
        step = 1 / (1 + max(len(node.graph[other]) for other in node.graph))
        known, table = np.zeros((2, node.arms)), np.zeros((2, node.arms))  # counts, sums
        sent: deque[Any] = deque()
        heard: dict[int, deque[Any]] = {other: deque() for other in node.neighbours}
        while True:
            arm = node.now if node.now < node.arms else self.choose(node, known[0], known[1])
            if (got := await node.pull(arm)).count:
                for each in (known, table):
                    each[0, arm] += 1
                    each[1, arm] += got.total
            node.send(node.neighbours, table)
            sent.append(table)
            table = np.zeros(table.shape)
            for sender, theirs in await node.receive():
                heard[sender].append(np.array(theirs))
            while sent and all(heard.values()):
                own, theirs = sent.popleft(), [each.popleft() for each in heard.values()]
                change = step * (sum(theirs) - len(theirs) * own)
                known += change
                table += own + change

    def choose(self, node: Node, counts: Any, sums: Any) -> int:
        if counts[least := counts.argmin()] <= 1e-12:  # Mixing leaves crumbs of rounding.
            return int(least)
        level = math.log(node.now + 1)
        weight = node.scale / 2 * math.sqrt(2 * self.gamma * level / node.nodes)
        return int(((sums + weight * np.sqrt(counts + math.sqrt(level))) / counts).argmax())
