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

_CRUMB = 1e-12  # An arm with no sample, or only crumbs of rounding, gets a huge index.


@dataclass
class CoopUCB2:
    """Neighbours average their counts and sums after every round."""

    gamma: PositiveFloat = 1.0  # It scales the square of the bonus.

    async def swarm(self, swarm: Swarm) -> None:
        table, aside = np.zeros((2, swarm.rows, 2, swarm.arms))  # counts, sums
        cells, lacks = np.arange(swarm.rows) * 2 * swarm.arms, not swarm.available.all()
        delayed = False
        while True:
            known = table + aside if delayed else table
            arms = self.choose(swarm, known[:, 0], known[:, 1], lacks)
            got = await swarm.pull(arms)
            table.ravel()[cells + arms] += got.count
            table.ravel()[cells + arms + swarm.arms] += got.total
            steps = await swarm.exchange(table)
            if delayed := delayed or not steps.count.all():  # Until then, nothing stays aside.
                aside += np.subtract(table, steps.own, out=table)
            table = steps.mixed

    def choose(self, swarm: Swarm, counts: Any, sums: Any, lacks: bool) -> Any:
        level, counts = math.log(swarm.now + 1), np.maximum(counts, _CRUMB)
        index = counts + math.sqrt(level)
        np.sqrt(index, out=index)
        index *= swarm.scale / 2 * math.sqrt(2 * self.gamma * level / swarm.nodes)
        index += sums
        index /= counts
        if swarm.now < swarm.arms:  # It first pulls each arm once.
            index[:, swarm.now] = np.inf
        return (np.where(swarm.available, index, -np.inf) if lacks else index).argmax(axis=1)
