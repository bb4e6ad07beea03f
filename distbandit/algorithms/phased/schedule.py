"""How long phases and buckets are. The nodes and the coordinator each work this out alone."""

import math
from dataclasses import dataclass

import numpy as np

from distbandit.algorithms.confidence import Confidence, confidence_for
from distbandit.algorithms.phased.settings import Phased, PhasedSE, UCBRevisitedPlus
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array


@dataclass(frozen=True)
class Schedule:
    settings: Phased
    problem: Problem

    @property
    def confidence(self) -> Confidence:
        pulls = self.problem.nodes * self.problem.horizon
        return confidence_for(self.settings.confidence, self.problem, pulls)

    @property
    def capacity(self) -> int:
        """The largest bucket in which every arm stays warm."""
        problem = self.problem
        return problem.window // problem.d_max if problem.d_max else problem.arms

    @property
    def bucket_size(self) -> int:
        if isinstance(self.settings, PhasedSE):
            return min(self.settings.bucket_size or self.capacity, self.problem.arms)
        return 1

    @property
    def largest_share(self) -> int:
        return -(-self.problem.arms // self.problem.nodes)

    @property
    def warm_up(self) -> int:
        """The pulls that it allows for an arm to warm up on a node."""
        return 0 if isinstance(self.settings, UCBRevisitedPlus) else self.problem.d_max

    def most_samples(self, phase: int) -> float:
        """A radius of at least Δ̃/2 is the radius of at most this many samples."""
        return 4 * self.confidence.level / self.threshold(phase) ** 2

    def threshold(self, phase: int) -> float:
        """The paper's Δ̃_m. Only the count of extra phases can reach the floor."""
        return max(float(self.settings.shrink ** (1 - phase)), 1e-100)

    def pulls_by(self, phase: int) -> int:
        """n_m: the pulls of an arm by the end of this phase."""
        if phase == 0:
            return 0
        level, threshold = self.confidence.level, self.threshold(phase)
        if not isinstance(self.settings, UCBRevisitedPlus):
            return math.ceil(4 * level / threshold**2) + phase * self.problem.d_max
        assumed = self.settings.expected_d
        expected_d = self.problem.expected_d if assumed is None else assumed
        z = math.sqrt(4 * level**2 / 9 + 4 * phase * expected_d * level)
        root = math.sqrt(level) + math.sqrt(level + 4 * threshold * level / 3 + 2 * threshold * z)
        return math.ceil(root**2 / threshold**2)

    def quota(self, phase: int) -> int:
        """q, capped where it outlasts the run however many nodes share it."""
        problem = self.problem
        endless = problem.nodes * problem.horizon + problem.d_max
        return max(1, min(self.pulls_by(phase) - self.pulls_by(phase - 1), endless))

    def lengths(self, phase: int, active: Array) -> Array:
        """L for each number of active arms, capped at the horizon."""
        quota, nodes, horizon = self.quota(phase), self.problem.nodes, self.problem.horizon
        warm_up = self.warm_up
        shares = np.minimum(-(-active // nodes), horizon // quota + 1)
        copies = np.maximum(nodes // active, 1)
        lengths = np.where(
            active >= nodes, shares * quota, -((warm_up - quota) // copies) + warm_up
        )
        return np.where(active == 1, horizon, np.clip(lengths, 1, horizon))

    def bits(self, phase: int) -> int:
        """The bits of a mean in the sync after this phase, or 0 for exact sums."""
        if self.settings.bits != "auto":
            return self.settings.bits or 0
        # Levels an eighth of the radius apart. KL radii at rare rewards are several times smaller.
        step = self.threshold(phase) / (64 if self.confidence.kl else 16)
        return min(math.ceil(math.log2(1 / step + 1)), 52)
