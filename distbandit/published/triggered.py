"""Sharing on a trigger, as in UCB-TCOM (Wang and others, 2023), but of every arm.

A node plays on all the samples that it knows. It sends its new samples of an arm to all others
when they reach (ratio - 1) / M of those that everyone knows.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from distbandit import LearnerSettings, Node


@dataclass
class Triggered:
    """Samples are shared whenever they would add a fixed share to what is known."""

    ratio: Annotated[float, Field(ge=1, le=1e6)] = 2.0
    learner: LearnerSettings | None = None  # By default, mean + sqrt(2 ln(M t) / n).

    async def node(self, node: Node) -> None:
        learner = node.learner(self.learner or "ucb", sharers=node.nodes)
        others = [other for other in range(node.nodes) if other != node.id]
        triggers = np.ones(node.arms)
        while True:
            room = triggers - learner.unsent
            # No arm can reach its trigger in fewer rounds than this.
            if (rounds := int(room[room.argmin()])) <= 0:
                for news in learner.news(np.flatnonzero(room <= 0)):
                    node.send(others, news)
            elif (await learner.play(rounds, wake=True)).rounds == rounds:
                continue
            for _, news in await node.receive():
                learner.add(*news)
            shared = learner.counts - learner.unsent
            triggers = np.maximum(np.ceil((self.ratio - 1) * shared / node.nodes), 1)
