"""Message passing with UCB (Madhushani, Dubey, Leonard and Pentland, 2021).

Each sample goes to all neighbours, and is passed on until it has made `hops` hops. With `absorb`
(Lee, Schmid and Yun), a node that can pull a sample's arm itself does not pass it on.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from distbandit import LearnerSettings, Swarm


@dataclass
class Flooding:
    """Every sample is sent to all nodes within `hops`, and each counts it once."""

    hops: PositiveInt = 1
    alpha: PositiveFloat = 1.05  # The index is mean + sqrt(alpha ln t / n),
    learner: LearnerSettings | None = None  # unless this replaces it.
    absorb: bool = False

    async def swarm(self, swarm: Swarm) -> None:
        learner = swarm.learner(self.learner or {"name": "ucb", "alpha": self.alpha})
        # A sample that is not passed on comes only once, and needs no tag.
        tag = [("origin", int), ("round", int), ("hops", int)] if self.hops > 1 else []
        reward = int if swarm.kind == "bernoulli" else float
        sample = np.zeros(swarm.rows, [("arm", int), ("reward", reward), *tag])
        self.fewest_hops: dict[tuple[int, int, int], int] = {}  # by row, origin and round
        while True:
            got = await learner.play()
            sample["arm"], sample["reward"] = learner.news()[0].argmax(axis=1), got.total
            if tag:
                sample["origin"], sample["round"], sample["hops"] = swarm.id, swarm.now, 1
            swarm.send(sample, where=got.count > 0)
            # At latency 0, a sample makes all its hops before the next round.
            for _ in range(min(self.hops, swarm.nodes)):
                for sender, theirs in await swarm.letters():
                    new = self.pass_on(swarm, sender, theirs) if tag else sender >= 0
                    learner.add(theirs["arm"], 1, theirs["reward"], where=new)

    def pass_on(self, swarm: Swarm, sender: Any, samples: Any) -> Any:
        """Returns which rows see their sample for the first time."""
        new, onward = np.zeros((2, swarm.rows), bool)
        rows = np.flatnonzero(sender >= 0)
        for row, (*_, origin, round_, hops) in zip(
            rows.tolist(), samples[rows].tolist(), strict=True
        ):
            before = self.fewest_hops.get((row, origin, round_))
            new[row] = before is None
            # A copy that comes later by fewer hops may still reach farther.
            if before is None or hops < before:
                self.fewest_hops[row, origin, round_] = hops
                onward[row] = hops < self.hops
        if self.absorb:
            onward &= ~swarm.available[np.arange(swarm.rows), samples["arm"]]
        samples["hops"] += 1
        swarm.send(samples, where=onward, but=[sender, samples["origin"]])
        return new
