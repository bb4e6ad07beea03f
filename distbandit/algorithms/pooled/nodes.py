"""What nodes that hold every arm share. Slot j is arm j."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from distbandit.algorithms.nodes import Nodes
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Records, inlined, kernel
from distbandit.bandit.pulls import World
from distbandit.bandit.streams import Key
from distbandit.experiment.algorithms import Pooled
from distbandit.experiment.base import Choice
from distbandit.network.messages import Messages


class Rule(NamedTuple):
    """What to pull. Pooled algorithms and the learners of protocols run the same ones.

    `play(world, key, slots, among, stops, state)` is a kernel that plays every node of each run
    until its own round in `stops`, choosing among its `choices` in `among`.
    """

    play: Callable[[World, Key, Records, Array, Array, Any], None]
    state: Any
    owed: Array | None = None  # [runs, nodes]: the rewards that a hold still waits for


@inlined
def choices(among: Array, run: int, node: int) -> tuple[int, int, slice]:
    """Where a node's arms are. `among` is [runs, nodes, K] or shared, and padded with -1."""
    run, node, count = min(run, len(among) - 1), min(node, among.shape[1] - 1), among.shape[2]
    while among[run, node, count - 1] < 0:
        count -= 1
    return run, node, slice(0, count)


class Players(NamedTuple):
    """Who plays by a rule."""

    runs: int
    nodes: int
    sharers: int  # t and T stand for the pulls of this many nodes
    starts: Array = np.zeros((1, 1), np.int64)  # [runs, nodes] or shared: t counts own rounds since


@inlined
def start_of(starts: Array, run: int, node: int) -> int:
    return int(starts[min(run, len(starts) - 1), min(node, starts.shape[1] - 1)])


class Compiled(Pooled):
    """A built-in pooled algorithm."""

    @abstractmethod
    def rule(self, problem: Problem, players: Players) -> Rule: ...

    @abstractmethod
    def seconds(self, problem: Problem, syncs: int, leaps: bool) -> float:
        """Roughly, for one node in one run. No result depends on it."""


class Scoring(Compiled):
    on_miss: Choice[Literal["skip", "zero"]] = "skip"
    """Whether a pull that does not accrue is no sample, or a reward of 0."""


class PooledNodes(Nodes):
    def __init__(self, problem: Problem, runs: int, nodes: int) -> None:
        super().__init__(problem, runs, nodes, problem.arms)
        self.slots["arm"] = np.arange(problem.arms)
        self.sizes[:] = problem.arms

    def receive(self, messages: Messages) -> None:
        if len(messages.entries):
            _add_samples(messages, self.slots)

    def report(self, key: Key, phase: int, senders: Array) -> Messages:
        return self._news(senders, with_drops=False)


class CompiledNodes(PooledNodes):
    def __init__(self, settings: Compiled, problem: Problem, starts: Array) -> None:
        runs, nodes = starts.shape
        super().__init__(problem, runs, nodes)
        sharers = problem.nodes if settings.sync else 1
        self._rule = settings.rule(problem, Players(runs, nodes, sharers, starts))
        self._among = np.arange(problem.arms)[None, None].copy()

    def play(self, world: World, key: Key, phase: int, stops: Array) -> None:
        self._rule.play(world, key, self.slots, self._among, stops, self._rule.state)


@kernel
def _add_samples(messages: Messages, slots: Records) -> None:
    for run, node in np.ndindex(messages.heads.shape):
        head = messages.heads[run, node]
        for entry in messages.entries[head.start : head.stop]:
            slots[run, node, entry.arm].count += entry.count
            slots[run, node, entry.arm].total += entry.value
