"""The world of multi-player bandits: nodes that pull the same arm in a round earn nothing."""

from functools import lru_cache
from typing import Any

import numpy as np

from distbandit import InputError, Pay, Setting


class Collisions:
    """Nodes on the same arm earn 0, and their signal is 1."""

    def __init__(self, world: Setting, sensing: bool = True, signal: bool = True) -> None:
        """With `sensing` they still see the arm's draw, and without `signal` are not told."""
        if (least := np.nanmin(world.means)) < 0:
            raise InputError(
                f"an arm has the mean {least:g}, so a collision, which earns 0, would be a gain. "
                'The world "collisions" needs means of 0 or more.'
            )
        self.world, self.sensing, self.signal = world, sensing, signal
        self.means = np.nan_to_num(world.means)  # An arm that a node lacks is as good as none.
        self.runs, self.nodes = np.ogrid[: world.runs, : world.nodes]
        self.awake = np.zeros((world.runs, world.nodes), bool)  # as in the last round
        self.best, self.collisions = np.zeros((world.runs, 1)), np.zeros(world.runs)
        self.best_share = lru_cache(maxsize=2**16)(self.assign)

    def pay(self, now: int, arms: Any, awake: Any) -> Pay:
        for run in np.unique(np.nonzero(awake != self.awake)[0]).tolist():
            self.best[run] = self.best_share(run, np.packbits(awake[run]).tobytes())
        self.awake = awake
        places = self.runs * (self.world.arms + 1) + arms + 1
        collided = (np.bincount(places.ravel())[places] > 1) & (arms >= 0)
        self.collisions += collided.sum(axis=1)
        self.world.record("collisions", self.collisions)
        means = self.means[self.runs, self.nodes, arms]
        # Nodes that collide see one draw, that of any of them, if their means are the same.
        one_on = np.empty(places.max() + 1, int)
        one_on[places] = self.nodes
        one, seen = (self.runs, one_on[places]), self.world.draw(means)
        seen = np.where(means == means[one], seen[one], seen)
        return Pay(
            worth=np.where(collided, 0, means),
            best=self.best,
            seen=seen if self.sensing else np.where(collided, 0, seen),
            signal=collided if self.signal else None,
        )

    def assign(self, run: int, awake: bytes) -> float:
        """The value of the best assignment of these nodes to different arms, for each of them."""
        from scipy.optimize import linear_sum_assignment

        means = self.means[run, np.flatnonzero(np.unpackbits(np.frombuffer(awake, np.uint8)))]
        return float(means[linear_sum_assignment(means, maximize=True)].sum() / max(len(means), 1))
