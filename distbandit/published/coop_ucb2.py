"""coop-UCB2 (Landgren, Srivastava and Leonard, 2016): UCB on a running consensus.

After each round a node sends its table of counts and sums to its neighbours, and moves it towards
theirs. Under delay, a table that has been sent is set aside until that round's others have come.
It still counts as known, but it is not sent again meanwhile: mixing one sample in several rounds
at once would make the consensus diverge.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import PositiveFloat

from distbandit import Swarm


@dataclass
class CoopUCB2:
    """Neighbours average their counts and sums after every round."""

    gamma: PositiveFloat = 1.0  # It scales the square of the bonus.

    async def swarm(self, swarm: Swarm) -> None:
        step, lacks = 1 / (1 + swarm.largest_degree), not swarm.available.all()
        known, table = np.zeros((2, swarm.rows, 2, swarm.arms))  # counts, sums
        cells = np.arange(swarm.rows) * 2 * swarm.arms
        while True:
            arms = self.choose(swarm, known[:, 0], known[:, 1], lacks)
            got = await swarm.pull(arms)
            for each in (known.ravel(), table.ravel()):
                each[cells + arms] += got.count
                each[cells + swarm.arms + arms] += got.total
            _, table, _, change = await swarm.exchange(table)
            change *= step
            known += change
            table += change

    def choose(self, swarm: Swarm, counts: Any, sums: Any, lacks: bool) -> Any:
        level = math.log(swarm.now + 1)
        weight = swarm.scale / 2 * math.sqrt(2 * self.gamma * level / swarm.nodes)
        with np.errstate(all="ignore"):
            index = (sums + weight * np.sqrt(counts + math.sqrt(level))) / counts
        index[counts <= 1e-12] = np.inf  # Mixing leaves crumbs of rounding.
        if swarm.now < swarm.arms:
            index[:] = np.where(np.arange(swarm.arms) == swarm.now, np.inf, index.clip(max=1e300))
        return (np.where(swarm.available, index, -np.inf) if lacks else index).argmax(axis=1)
