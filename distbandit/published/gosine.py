"""GosInE (Chawla, Sankararaman, Ganesh and Shakkottai, 2020).

Each node keeps a share of the arms for ever, and two spares. After round j³ it asks a random
neighbour for the arm that it played most in its last phase, which may replace a spare.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import PositiveFloat

from distbandit import LearnerSettings, Node


@dataclass
class GosInE:
    """Gossip of arms, never of samples, among nodes that each play a few."""

    alpha: PositiveFloat = 4.0  # The index is mean + sqrt(alpha ln t / n),
    learner: LearnerSettings | None = None  # unless this replaces it.

    refuses: ClassVar = {"arms that a node lacks": "it deals the arms out by the nodes' numbers"}

    async def node(self, node: Node) -> None:
        learner = node.learner(self.learner or {"name": "ucb", "alpha": self.alpha})
        share = -(-node.arms // node.nodes)
        *kept, one, other = ((node.id * share + step) % node.arms for step in range(share + 2))
        spares = [one, other]
        phase, earlier, plays = 1, np.zeros(node.arms), np.zeros(node.arms)
        while True:
            await learner.play(phase**3 - node.now, kept + spares, wake=True)
            if node.now == phase**3:
                if (learner.plays > earlier).any():  # It may have slept through the phase.
                    plays, earlier = learner.plays - earlier, learner.plays.copy()
                phase += 1
                if node.neighbours:
                    node.send(node.neighbours[node.rng.integers(len(node.neighbours))], None)
            for sender, advice in await node.receive():
                if advice is None:
                    node.send(sender, int(plays.argmax()))
                elif advice not in kept + spares:
                    spares.remove(min(spares, key=lambda arm: plays[arm]))
                    spares.append(advice)
