"""Message passing with UCB (Madhushani, Dubey, Leonard and Pentland, 2021).

Each sample goes to all neighbours, and is passed on until it has made `hops` hops.
"""

from dataclasses import dataclass

from pydantic import PositiveFloat, PositiveInt

from distbandit import LearnerSettings, Node


@dataclass
class Flooding:
    """Every sample is sent to all nodes within `hops`, and each counts it once."""

    hops: PositiveInt = 1
    alpha: PositiveFloat = 1.05  # The index is mean + sqrt(alpha ln t / n),
    learner: LearnerSettings | None = None  # unless this replaces it.

    async def node(self, node: Node) -> None:
        learner = node.learner(self.learner or {"name": "ucb", "alpha": self.alpha})
        fewest_hops: dict[tuple[int, int], int] = {}  # by a sample's origin and round
        while True:
            # At latency 0, a sample makes all its hops before the next round.
            await learner.play(1, wake=True)
            for arm, _, reward in learner.news():
                # A sample that is not passed on comes only once, and needs no tag.
                tag = [node.id, node.now, 1] if self.hops > 1 else []
                node.send(node.neighbours, [arm, reward, *tag])
            for sender, (arm, reward, *tag) in await node.receive():
                if not tag:
                    learner.add(arm, 1, reward)
                    continue
                origin, round_, hops = tag
                if (origin, round_) not in fewest_hops:
                    learner.add(arm, 1, reward)
                # A copy that comes later by fewer hops may still reach farther.
                if hops < fewest_hops.get((origin, round_), self.hops + 1):
                    fewest_hops[origin, round_] = hops
                    if hops < self.hops:
                        onward = [n for n in node.neighbours if n not in (sender, origin)]
                        node.send(onward, [arm, reward, origin, round_, hops + 1])
