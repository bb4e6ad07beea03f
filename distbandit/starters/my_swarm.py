"""A protocol on arrays. Change it, and run the experiment beside it again.

Every array has a row for each node, of one run or of several. Rows must not look at each other.

    await swarm.pull(arms)          an arm for each row; returns (rounds, count, total)
    await swarm.mix(values)         one step of gossip with the neighbours, charged by the byte
    swarm.send(values, where)       to the neighbours; read with `await swarm.receive()`
    swarm.record(name, values)      a measure of your own, for the tables and figures
"""

import numpy as np

from distbandit import Swarm


class GossipUCB:
    """Each node plays UCB on a table of counts and sums, which it mixes with its neighbours'."""

    def __init__(self, every: int = 1) -> None:  # The experiment's `options` come here.
        self.every = every

    async def swarm(self, swarm: Swarm) -> None:
        rows = np.arange(swarm.rows)
        table = np.full((swarm.rows, 2, swarm.arms), 1e-9)
        while True:  # The simulator stops it at the horizon.
            counts, sums = table[:, 0], table[:, 1]
            index = sums / counts + np.sqrt(np.log(swarm.now + 2) / swarm.nodes / counts)
            arms = index.argmax(axis=1)
            got = await swarm.pull(arms)
            table[rows, 0, arms] += got.count
            table[rows, 1, arms] += got.total
            if swarm.now % self.every == 0:
                table = await swarm.mix(table)
                swarm.record("fewest_samples", table[:, 0].min(axis=1))
