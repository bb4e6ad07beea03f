"""MCTopM (Besson and Kaufmann, 2018). It needs the world "collisions".

Each node aims at the M arms of the largest UCB index. One that has found a free arm is *seated*,
and keeps it through collisions until it leaves those M.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from distbandit import Swarm


@dataclass
class MCTopM:
    """Musical chairs among the M arms of the largest index. It sends nothing."""

    needs_world: ClassVar = "collisions"
    refuses: ClassVar = {
        "arms that a node lacks": "each node must be free to take any of the best M",
        "more nodes than arms": "each node needs an arm of its own",
        "world.signal = false": "it must be told of its collisions",
        "world.sensing = false": "it takes a pull that collided as a sample of the arm",
    }

    async def swarm(self, swarm: Swarm) -> None:
        rows = np.arange(swarm.rows)
        counts, sums = np.zeros((2, swarm.rows, swarm.arms))
        arm, seated = swarm.rng.integers(swarm.arms), np.zeros(swarm.rows, bool)
        index = np.full(counts.shape, np.inf)
        while True:
            awake = swarm.awake
            got = await swarm.pull(arm)
            counts[rows, arm] += got.count
            sums[rows, arm] += got.total
            earlier, index = index, self.index(swarm, counts, sums)
            if swarm.now < swarm.arms:
                largest = index == index.max(axis=1, keepdims=True)
                arm = (largest + swarm.rng.random(swarm.arms)).argmax(axis=1)
                continue
            collided = swarm.signal > 0
            if swarm.now > swarm.arms:
                seated |= awake & ~collided
            top = index.argsort(axis=1, kind="stable")[:, -swarm.nodes :]  # Ties: the higher arm.
            yields, left = collided & ~seated, (top != arm[:, None]).all(axis=1)
            seated &= ~left
            # The draw is among those that are preferred, or among all M if none is.
            moves, chance = np.flatnonzero(yields | left), swarm.rng.random(swarm.nodes)
            was = earlier[moves[:, None], top[moves]]
            preferred = (was <= earlier[moves, arm[moves], None]) & ~yields[moves, None]
            arm[moves] = top[moves, (preferred + chance[moves]).argmax(axis=1)]

    def index(self, swarm: Swarm, counts: Any, sums: Any) -> Any:
        with np.errstate(all="ignore"):
            index = sums / counts + swarm.scale * np.sqrt(2 * math.log(swarm.now) / counts)
        index[counts == 0] = np.inf
        return index
