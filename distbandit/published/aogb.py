"""AOGB, asymptotically optimal gossiping bandits (Newton, Ganesh and Reeve).

As in GosInE, but the spares become the node's own most played arm and the advice, and the index
explores less: mean + sqrt(ln f(t) / 2n) or its KL twin, with f(t) = 1 + t ln² t.
"""

from dataclasses import dataclass
from itertools import count
from typing import ClassVar, Literal

from distbandit import LearnerSettings, Node

_INDICES = {
    "hoeffding": LearnerSettings(name="ucb", alpha=0.5, level="ln_f"),
    "kl": LearnerSettings(name="kl_ucb", level="ln_f"),
}


@dataclass
class AOGB:
    """Gossip of arms, in which a node drops every arm but its own, its best and the advice."""

    confidence: Literal["hoeffding", "kl"] = "hoeffding"  # It chooses the index,
    learner: LearnerSettings | None = None  # unless this replaces it.

    refuses: ClassVar = {"arms that a node lacks": "it deals the arms out by the nodes' numbers"}

    async def node(self, node: Node) -> None:
        learner = node.learner(self.learner or _INDICES[self.confidence])
        share = -(-node.arms // node.nodes)
        arms = [(node.id * share + step) % node.arms for step in range(share + 2)]
        favourite = arms[0]
        for phase in count(1):
            earlier, end = learner.plays.copy(), phase**3
            while node.now < end:
                for sender, advice in await node.receive():
                    if advice is None:
                        node.send(sender, favourite)
                    else:
                        arms[share:] = favourite, advice
                await learner.play(end - node.now, arms, wake=True)
            if (plays := learner.plays - earlier).any():  # It may have slept through the phase.
                favourite = int(plays.argmax())
            if node.neighbours:
                node.send(node.neighbours[node.rng.integers(len(node.neighbours))], None)
