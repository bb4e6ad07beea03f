"""What nodes that hold every arm share. Slot j is arm j."""

from abc import abstractmethod
from typing import Generic, TypeVar

import numpy as np

from distbandit.algorithms.nodes import Nodes
from distbandit.algorithms.pooled.schedule import next_sync
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Records, kernel
from distbandit.bandit.pulls import World
from distbandit.bandit.streams import Key
from distbandit.experiment.algorithms import Pooled
from distbandit.network.messages import Messages

S = TypeVar("S", bound=Pooled)


class PooledNodes(Nodes, Generic[S]):
    def __init__(self, settings: S, problem: Problem, runs: int, nodes: int) -> None:
        super().__init__(problem, runs, nodes, problem.arms)
        self.settings = settings
        self.slots["arm"] = np.arange(problem.arms)
        self.sizes[:] = problem.arms
        # With a schedule, t and T stand for the pulls of all nodes.
        self.sharers = problem.nodes if settings.sync else 1

    @abstractmethod
    def play_until(self, world: World, key: Key, stops: Array) -> None:
        """Play every node of each run until its round in `stops`."""

    def receive(self, messages: Messages) -> None:
        if len(messages.entries):
            _add_samples(messages, self.slots)

    def play(self, world: World, key: Key, phase: int, rounds: Array) -> None:
        self.play_until(world, key, next_sync(self.settings.sync, self.problem, phase, rounds))

    def report(self, key: Key, phase: int) -> Messages:
        return self._news(with_drops=False)


@kernel
def _add_samples(messages: Messages, slots: Records) -> None:
    for run, node in np.ndindex(messages.heads.shape):
        head = messages.heads[run, node]
        for entry in messages.entries[head.start : head.stop]:
            slots[run, node, entry.arm].count += entry.count
            slots[run, node, entry.arm].total += entry.value
