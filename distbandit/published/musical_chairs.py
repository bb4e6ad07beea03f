"""Musical Chairs (Rosenski, Shamir and Szlak, 2016). It needs the world "collisions".

A node explores at random, and tells the number of nodes from how often it collides. Then it draws
among that many best arms until a pull does not collide, and there it stays.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import PositiveInt

from distbandit import Swarm


@dataclass
class MusicalChairs:
    """Explore at random, and then take a free one of the best arms. It sends nothing."""

    explore: PositiveInt | None = None  # In rounds. By default 50 K² + T^(2/3), and at most T / 4.

    needs_world: ClassVar = "collisions"
    refuses: ClassVar = {
        "arms that a node lacks": "it counts the nodes by pulling all arms alike",
        "more nodes than arms": "each node needs an arm of its own",
        "world.signal = false": "it must be told of its collisions",
    }

    async def swarm(self, swarm: Swarm) -> None:
        rows, arms, horizon = np.arange(swarm.rows), swarm.arms, swarm.horizon
        explore = self.explore or int(min(50 * arms**2 + horizon ** (2 / 3), horizon / 4))
        counts, sums = np.zeros((2, swarm.rows, arms))
        collisions = np.zeros(swarm.rows)
        while swarm.now < explore:
            arm = swarm.rng.integers(arms)
            # Under impairment it keeps an arm for long enough to be paid.
            got = await swarm.pull(arm, min(1 + 2 * swarm.d_max, explore - swarm.now))
            collisions += swarm.signal
            counts[rows, arm] += got.count * (swarm.signal == 0)
            sums[rows, arm] += got.total * (swarm.signal == 0)
        with np.errstate(all="ignore"):
            others = np.log(1 - collisions / swarm.pulls) / np.log(1 - 1 / arms)
            ranking = np.argsort(-sums / counts, axis=1, kind="stable")  # NaN comes last.
        nodes = np.fmin(arms, 1 + others.round()).astype(int)
        arm, seated = ranking[:, 0], np.zeros(swarm.rows, bool)
        while True:
            arm, awake = (
                np.where(seated, arm, ranking[rows, swarm.rng.integers(nodes)]),
                swarm.awake,
            )
            await swarm.pull(arm)
            seated |= awake & (swarm.signal == 0)
