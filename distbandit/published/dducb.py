"""DDUCB (Martínez-Rubio, Kanade and Rebeschini, 2019): UCB on samples that are gossiped in stages.

In each stage, the samples of the one before are averaged by C steps of Chebyshev's recursion. That
diverges on stale values. So a node takes a step only when its neighbours' values of that same step
have all come, and plays on meanwhile: delay makes a stage longer, and leaves its result as it is.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from distbandit import Swarm

_NEEDS_ALL = "its accelerated gossip needs every neighbour's message in every step"


@dataclass
class DDUCB:
    """Delayed UCB, with accelerated gossip."""

    epsilon: Annotated[float, Field(ge=1e-12, lt=1)] = 1 / 22  # The error that a stage leaves.

    refuses: ClassVar = dict.fromkeys(
        ("fleet.down", "fleet.liars.name", "network.drop"), _NEEDS_ALL
    )

    async def swarm(self, swarm: Swarm) -> None:
        share, nodes = 1 / (1 + swarm.largest_degree), swarm.nodes
        factors, weight = self.recursion(swarm, share)
        known, own, earlier = np.zeros((3, swarm.rows, 2, swarm.arms))  # counts, sums
        level = np.full(swarm.rows, math.log(swarm.arms))  # ln s
        for _ in range(swarm.arms):
            await self.play(swarm, known, own, level)
        mixing, known, own = own, own / nodes, np.zeros(own.shape)
        step, began = np.zeros(swarm.rows, int), np.full(swarm.rows, swarm.now)
        ready = np.ones(swarm.rows, bool)
        while True:
            await self.play(swarm, known, own, level)
            steps = await swarm.exchange(mixing, where=ready)
            ready = steps.count > 0
            later = factors[step, None, None] * steps.mixed - earlier
            earlier[ready], mixing[ready] = mixing[ready], later[ready]
            step += ready
            done = np.flatnonzero(step == len(factors))
            known[done] += mixing[done] / weight
            mixing[done], own[done], earlier[done], step[done] = own[done], 0, 0, 0
            level[done], began[done] = np.log(nodes * np.maximum(began[done], 2)), swarm.now

    def recursion(self, swarm: Swarm, share: float) -> tuple[Any, float]:
        """The factor of P·y in each step of a stage, and what the steps make of 1."""
        laplacian = np.diag([float(swarm.graph.degree[node]) for node in range(swarm.nodes)])
        for one, other in swarm.graph.edges:
            laplacian[one, other] = laplacian[other, one] = -1
        second = abs(1 - share * np.linalg.eigvalsh(laplacian)[1:]).max(initial=0)
        if second < 1e-9:
            return np.ones(1), 1.0
        steps = math.ceil(math.log(2 * swarm.nodes / self.epsilon) / (-2 * math.log(second)) ** 0.5)
        return np.array([1] + [2] * (steps - 1)) / second, math.cosh(steps * math.acosh(1 / second))

    async def play(self, swarm: Swarm, known: Any, own: Any, level: Any) -> None:
        counts, sums = (known + own / swarm.nodes).swapaxes(0, 1)
        with np.errstate(all="ignore"):
            index = (sums + swarm.scale * np.sqrt(level[:, None] * counts / swarm.nodes)) / counts
        index[counts <= 1e-12] = np.inf
        arms, rows = np.where(swarm.available, index, -np.inf).argmax(axis=1), np.arange(swarm.rows)
        got = await swarm.pull(arms)
        own[rows, 0, arms] += got.count
        own[rows, 1, arms] += got.total
