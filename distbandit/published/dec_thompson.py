"""Decentralized Thompson sampling (Lalitha and Goldsmith, 2020).

A node counts each of its samples M times, and gossips its table of counts and sums in every round.
So each table tends to what all nodes have seen together.
"""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from distbandit import Swarm

_LEAKS = "the shares that go to a node that does not gossip back are lost, so all would forget"


@dataclass
class DecThompson:
    """Thompson sampling from posteriors that neighbours average."""

    prior_mean: Annotated[float, Field(ge=-1e15, le=1e15)] = 0.0  # For Gaussian arms,
    prior_sd: Annotated[float, Field(ge=1e-15, le=1e15)] = 1.0  # and this too.

    refuses: ClassVar = dict.fromkeys(("fleet.down", "fleet.liars.name"), _LEAKS)

    async def swarm(self, swarm: Swarm) -> None:
        rows, table = np.arange(swarm.rows), np.zeros((swarm.rows, 2, swarm.arms))  # counts, sums
        while True:
            draws = self.draw(swarm, table[:, 0], table[:, 1])
            arms = np.where(swarm.available, draws, -np.inf).argmax(axis=1)
            got = await swarm.pull(arms)
            table[rows, 0, arms] += swarm.nodes * got.count
            table[rows, 1, arms] += swarm.nodes * got.total
            table = await swarm.mix(table)

    def draw(self, swarm: Swarm, counts: Any, sums: Any) -> Any:
        if swarm.kind != "gaussian":
            return swarm.rng.beta(1 + sums, 1 + counts - sums)
        sd = swarm.scale / 2
        prior = (sd / self.prior_sd) ** 2  # It is worth so many samples.
        means = (sums + prior * self.prior_mean) / (counts + prior)
        return means + sd / np.sqrt(counts + prior) * swarm.rng.normal(swarm.arms)
