"""BaSE, batched successive elimination (Gao, Han, Ren and Zhou, 2019), on M nodes.

In each batch every node plays each live arm for one block. Then the coordinator drops the arms
that trail. While it waits for the verdict, a node plays its best arm, and reports those pulls too.
"""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from distbandit import Hub, Node

_NEEDS_ALL = "each batch waits for a report from every node"


@dataclass
class BatchedSE:
    """Successive elimination in a fixed number of batches."""

    batches: Annotated[int, Field(ge=1, le=1000)] = 3
    grid: Literal["minimax", "geometric"] = "minimax"
    gamma: PositiveFloat = 0.5  # It scales the square of the threshold.

    eliminates: ClassVar = True
    refuses: ClassVar = {
        "arms that a node lacks": "every node plays every live arm",
        **dict.fromkeys(("fleet.down", "fleet.liars.name", "network.drop"), _NEEDS_ALL),
    }

    def end_of(self, batch: int, pulls: int) -> int:
        power = batch / self.batches
        if self.grid == "minimax":
            power = (2 - 2 ** (1 - batch)) / (2 - 2 ** (1 - self.batches))
        # In floats 1000^(1/3) is 9.999...
        return min(int(pulls**power * (1 + 1e-14)), pulls)

    async def node(self, node: Node) -> None:
        live = list(range(node.arms))
        known, reported = np.zeros((2, node.arms, 2))  # a count and a sum for each arm

        async def play(arm: int, rounds: int, wake: bool = False) -> None:
            known[arm] += (await node.pull(arm, rounds, wake))[1:]

        def best() -> int:
            return max(live, key=lambda j: known[j, 1] / known[j, 0] if known[j, 0] else -math.inf)

        for batch in range(1, self.batches + 1):
            rounds = self.end_of(batch, node.nodes * node.horizon) // node.nodes - node.now
            for arm in live if rounds >= len(live) else ():
                await play(arm, rounds // len(live))
            if batch == self.batches or len(live) == 1:
                break
            news = (known - reported)[live].ravel().tolist()
            node.send("coordinator", [int(x) if x.is_integer() else x for x in news])
            reported = known.copy()
            await play(best(), node.horizon, wake=True)
            [(_, live)] = await node.receive()
        await node.pull(best(), node.horizon)

    async def coordinator(self, hub: Hub) -> None:
        live, known = np.arange(hub.arms), np.zeros((hub.arms, 2))
        level = self.gamma * math.log(hub.nodes * hub.horizon * hub.arms)
        while True:
            reports = 0
            while reports < hub.nodes:
                await hub.wait()
                for _, news in await hub.receive():
                    known[live] += np.reshape(news, (-1, 2))
                    reports += 1
            sampled = live[known[live, 0] > 0]
            counts, means = known[sampled, 0], known[sampled, 1] / known[sampled, 0]
            gaps = means.max(initial=-math.inf) - means
            trailing = (gaps > 0) & (gaps >= hub.scale / 2 * np.sqrt(level / counts))
            live = np.setdiff1d(live, sampled[trailing])
            if len(sampled):
                hub.answer(sampled[means.argmax()], timed=False)
            hub.send(hub.neighbours, live)
