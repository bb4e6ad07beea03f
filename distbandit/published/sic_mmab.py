"""SIC-MMAB (Boursier and Perchet, 2019). It needs the world "collisions".

The nodes do not know their number, and send no message. They count and rank themselves by
colliding. Then they explore in phases, and after each they tell each other their sums, a bit in a
round: a collision is a 1.
"""

import math
from dataclasses import dataclass
from itertools import permutations
from typing import Any, ClassVar

import numpy as np

from distbandit import Node


@dataclass
class SicMMAB:
    """Elimination by nodes that talk through collisions."""

    needs_world: ClassVar = "collisions"
    refuses: ClassVar = {
        "arms that a node lacks": "each node explores every arm, and talks on any",
        "more nodes than arms": "each node needs an arm of its own",
        "world.signal = false": "it must be told of its collisions",
        "Gaussian arms": "it sends sums of rewards as a few bits, so they must be Bernoulli",
        **dict.fromkeys(("fleet.rate", "fleet.down"), "a node that misses a round misses a bit"),
    }

    async def node(self, node: Node) -> None:
        home = await self.find_an_arm(node)
        nodes, rank = await self.count_off(node, home)
        live, sums, samples = np.arange(node.arms), np.zeros(node.arms), 0
        phase = math.ceil(math.log2(nodes))
        while rank < len(live):  # It always is, unless the count went wrong.
            home = live[rank]
            own = await self.explore(node, np.roll(live, -rank - 1).tolist(), 2 ** (phase + 1))
            sums[live] += await self.talk(node, nodes, rank, live, own[live], phase + 2)
            samples += nodes * 2 ** (phase + 1)
            means, radius = sums[live] / samples, math.sqrt(2 * math.log(node.horizon) / samples)
            above = means[:, None] - radius > means + radius
            rejected, accepted = above.sum(axis=0) >= nodes, above.sum(axis=1) >= len(live) - nodes
            if rank < (taken := int(accepted.sum())):
                home = live[accepted][rank]
                break
            live = live[~accepted & ~rejected]
            nodes, rank, phase = nodes - taken, rank - taken, phase + 1
        await node.pull(home, node.horizon)

    async def find_an_arm(self, node: Node) -> int:
        end = math.ceil(node.arms * math.e * math.log(node.horizon)) + 1
        while node.now < end:
            await node.pull(arm := int(node.rng.integers(node.arms)))
            if not node.signal:
                await node.pull(arm, end - node.now)
        return arm

    async def count_off(self, node: Node, arm: int) -> tuple[int, int]:
        """The number of nodes, and its rank among them. Every two collide just once."""
        await node.pull(arm, 2 * arm)
        rank = others = int(node.signal)
        for step in range(1, 2 * (node.arms - arm) + 1):
            await node.pull((arm + step) % node.arms)
            others += int(node.signal)
        return 1 + others, rank

    async def explore(self, node: Node, arms: list[int], samples: int) -> Any:
        """The sum of that many samples of each arm. Under impairment they are taken in a row."""
        sums, in_a_row = [0.0] * node.arms, samples if node.d_max else 1
        for _ in range(samples // in_a_row):
            for arm in arms:
                if node.d_max:
                    await node.pull(arm, node.d_max)
                sums[arm] += (await node.pull(arm, in_a_row)).total
        return np.array(sums, int)

    async def talk(self, node: Node, nodes: int, rank: int, live: Any, own: Any, bits: int) -> Any:
        """The live arms' sums over all nodes. A node's home is the live arm at its rank."""
        pooled, home = own.copy(), live[rank]
        for sender, receiver in permutations(range(nodes), 2):
            if rank not in (sender, receiver):
                await node.pull(home, len(live) * bits)
                continue
            for place, bit in np.ndindex(len(live), bits):
                is_one = rank == sender and own[place] >> bit & 1
                await node.pull(live[receiver % len(live)] if is_one else home)
                if rank == receiver and node.signal:
                    pooled[place] += 1 << bit
        return pooled
