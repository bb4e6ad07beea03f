"""Fed1-UCB (Shi and Shen, 2021): unlike nodes look for the arm that is best on average.

In a phase each node samples each live arm equally often, and reports its means. The coordinator
drops the arms that trail. While it waits for the verdict, a node plays the last verdict's best arm.
"""

import math
from dataclasses import dataclass
from itertools import count
from typing import ClassVar

import numpy as np

from distbandit import Hub, Node

_NEEDS_ALL = "each phase waits for a report from every node"


@dataclass
class Fed1UCB:
    """Federated elimination, on means that are averaged over the nodes."""

    refuses: ClassVar = {
        "arms that a node lacks": "every node samples every live arm",
        **dict.fromkeys(("fleet.down", "fleet.liars.name", "network.drop"), _NEEDS_ALL),
    }

    def samples_in_a_phase(self, horizon: int) -> int:
        return max(1, int(10 * math.log(horizon)))

    async def node(self, node: Node) -> None:
        live = list(range(node.arms))  # After a verdict, the best is first.
        counts, totals = [0] * node.arms, np.zeros(node.arms)
        for phase in count(1):
            if len(live) == 1:
                break
            samples, arms = phase * self.samples_in_a_phase(node.horizon), sorted(live)
            for arm in arms:
                while counts[arm] < samples:  # A round may be a miss, or be slept through.
                    got = await node.pull(arm, samples - counts[arm])
                    counts[arm] += got.count
                    totals[arm] += got.total
            node.send("coordinator", totals[arms] / samples)
            await node.pull(live[0] if phase > 1 else int(totals.argmax()), node.horizon, wake=True)
            [(_, live)] = await node.receive()
        await node.pull(live[0], node.horizon)

    async def coordinator(self, hub: Hub) -> None:
        live = np.arange(hub.arms)
        for phase in count(1):
            reports: list[list[float]] = []
            while len(reports) < hub.nodes:
                await hub.wait()
                reports += [means for _, means in await hub.receive()]
            means = np.mean(reports, axis=0)
            samples = hub.nodes * phase * self.samples_in_a_phase(hub.horizon)
            kept = means.max() - means <= 2 * hub.scale * math.sqrt(math.log(hub.horizon) / samples)
            live, means = live[kept], means[kept]
            hub.answer(live[means.argmax()], timed=False)
            hub.send(hub.neighbours, live[np.argsort(-means, kind="stable")])
