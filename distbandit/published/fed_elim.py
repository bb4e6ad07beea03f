"""FedElim (Reddy, Karthik and Tan, 2023): find each node's best arm, and the best on average.

A node eliminates in a set of its own after every sweep. The coordinator eliminates in a shared
set, after sweeps 1, 2, 4, 8 and so on. A set of one is an answer, and is emptied.
"""

import math
from dataclasses import dataclass
from itertools import count
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from distbandit import Hub, Node

_NEEDS_ALL = "each verdict waits for a report from every node"


@dataclass
class FedElim:
    """Federated best-arm identification, with a fixed confidence."""

    delta: Annotated[float, Field(gt=0, lt=1)] = 0.05  # The chance of any wrong answer.

    refuses: ClassVar = {
        "arms that a node lacks": "every node samples every arm of the shared set",
        **dict.fromkeys(("fleet.down", "fleet.liars.name", "network.drop"), _NEEDS_ALL),
    }

    async def node(self, node: Node) -> None:
        own = shared = list(range(node.arms))
        totals, best = [0.0] * node.arms, 0
        for n in count(1):
            for arm in sorted({*own, *shared}):
                while not (got := await node.pull(arm)).count:
                    await node.turn()  # That was a miss, or it sleeps.
                totals[arm] += got.total
            if own:
                best = max(own, key=lambda arm: totals[arm])
                node.answer(best, timed=False)
                level = math.log(8 * node.arms * node.nodes * n**2) - math.log(self.delta)
                margin = node.scale * math.sqrt(2 * level / n)
                own = [arm for arm in own if (totals[best] - totals[arm]) / n <= margin]
                own = own if len(own) > 1 else []
            if shared and n.bit_count() == 1:
                node.send("coordinator", [totals[arm] / n for arm in shared])
                await node.pull(None, node.horizon, wake=True)
                [(_, shared)] = await node.receive()
            if not own and not shared:
                node.answer(best)
                return

    async def coordinator(self, hub: Hub) -> None:
        shared, n = np.arange(hub.arms), 1
        while len(shared):
            reports: list[list[float]] = []
            while len(reports) < hub.nodes:
                await hub.wait()
                reports += [means for _, means in await hub.receive()]
            means = np.mean(reports, axis=0)
            level = math.log(8 * hub.arms * n**2) - math.log(self.delta)
            kept = means.max() - means <= hub.scale * math.sqrt(2 * level / (hub.nodes * n))
            hub.answer(shared[means.argmax()], timed=False)
            shared, n = shared[kept & (kept.sum() > 1)], 2 * n
            hub.send(hub.neighbours, shared)
