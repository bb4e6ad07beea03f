"""UCB-ODC (Chen, Yang, Wang, Liu, Hajiesmaili, Lui and Towsley, 2023), with a threshold of 1.

A node sends another its unsent samples as soon as there are any and that one has asked. At first
all have; later, a message is the request for the next. So a pair talks at its slower node's pace.
"""

from dataclasses import dataclass
from typing import ClassVar

from distbandit import LearnerSettings, Node

_NEEDS_ALL = "a message is the request for the next, so one that is lost silences a pair for ever"


@dataclass
class OnDemand:
    """Samples are shared on demand, among nodes of unlike speeds."""

    learner: LearnerSettings | None = None  # By default, mean + sqrt(1.5 ln(own pulls) / n).

    refuses: ClassVar = dict.fromkeys(("fleet.down", "network.drop"), _NEEDS_ALL)

    async def node(self, node: Node) -> None:
        learner = node.learner(self.learner or {"name": "ucb", "alpha": 1.5})
        asking = set(range(node.nodes)) - {node.id}
        unsent: dict[int, dict[int, tuple[int, float]]] = {other: {} for other in asking}  # by arm
        while True:
            await node.turn(wake=True)
            await learner.play(1 if asking else node.horizon, wake=True)
            for arm, count, total in learner.news():
                for samples in unsent.values():
                    before = samples.get(arm, (0, 0))
                    samples[arm] = before[0] + count, before[1] + total
            for sender, news in await node.receive():
                asking.add(sender)
                for each in news:
                    learner.add(*each)
            for other in sorted(asking):
                if samples := unsent[other]:
                    node.send(other, [(arm, *tally) for arm, tally in samples.items()])
                    samples.clear()
                    asking.remove(other)
