"""DPE2 (Wang, Proutiere, Ariu, Jedra and Russo, 2020).

One node explores by KL-UCB, in passes. The others pull the arm that it last announced.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

from distbandit import Node

_SAID_ONCE = "an arm is announced once, so a node that misses that keeps a stale one for ever"


@dataclass
class DPE2:
    """A leader explores, and announces its best arm along a shortest-path tree."""

    refuses: ClassVar = {
        "arms that a node lacks": "all must be able to pull the leader's arm",
        **dict.fromkeys(("fleet.down", "network.drop"), _SAID_ONCE),
    }

    async def node(self, node: Node) -> None:
        leader, announced = node.coordinator_at, 0
        children = [n for n in node.neighbours if node.path(leader, n)[-2:-1] == [node.id]]
        if node.id == leader:
            await self.lead(node, children)
        while True:
            await node.pull(announced, node.horizon, wake=True)
            for _, announced in await node.receive():
                node.send(children, announced)

    async def lead(self, node: Node, children: list[int]) -> None:
        arms = range(node.arms)
        counts, totals, means = [0] * node.arms, [0.0] * node.arms, [-math.inf] * node.arms
        announced, queue = 0, list(arms)
        while True:
            for arm in queue:
                if not node.awake:
                    await node.turn()
                got = await node.pull(arm)
                if got.count:
                    counts[arm] += 1
                    totals[arm] += got.total
                    means[arm] = totals[arm] / counts[arm]
            level = math.log(node.pulls) + 4 * math.log(max(1, math.log(node.pulls)))
            bar = means[announced]
            # An index exceeds the bar just if the bar is within the arm's confidence interval.
            listed = [
                arm
                for arm, count in enumerate(counts)
                if not count or means[arm] >= bar or count * _kl(node, means[arm], bar) < level
            ]
            if len(listed) > 1:
                listed.sort(key=lambda arm: -_index(node, means[arm], counts[arm], level))
            if (best := max(means)) > bar:
                announced = means.index(best)
                node.send(children, announced)
            queue = [announced, *listed]


def _kl(node: Node, p: float, q: float) -> float:
    """For p <= q."""
    if node.kind == "gaussian":
        return 2 * ((q - p) / node.scale) ** 2
    if q >= 1:
        return math.inf
    return (p * math.log(p / q) if p else 0) + (1 - p) * math.log((1 - p) / (1 - q))


def _index(node: Node, mean: float, count: int, level: float) -> float:
    """The largest q with count * KL(mean, q) <= level."""
    if not count:
        return math.inf
    q = mean + node.scale * math.sqrt(level / (2 * count))  # Exact for Gaussian arms.
    if node.kind == "gaussian" or mean >= 1:
        return q if node.kind == "gaussian" else 1
    # Newton's method, from above the root. KL is convex, so it stays above.
    q = min(q, 1 - (1 - mean) * math.exp(-1 - level / count / (1 - mean)))
    while mean < q < 1:
        step = (_kl(node, mean, q) - level / count) * q * (1 - q) / (q - mean)
        if step < 1e-7:
            break
        q -= step
    return q
