"""From the family of a lockstep algorithm to its nodes and its coordinator."""

from typing import Protocol

from distbandit.algorithms.nodes import Nodes
from distbandit.algorithms.phased.coordinator import PhasedCoordinator
from distbandit.algorithms.phased.nodes import PhasedNodes
from distbandit.algorithms.phased.schedule import Schedule
from distbandit.algorithms.phased.settings import Phased
from distbandit.algorithms.pooled.coordinator import PoolingCoordinator
from distbandit.algorithms.pooled.nodes import Compiled, CompiledNodes
from distbandit.algorithms.pooled.own import OwnNodes
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array
from distbandit.bandit.streams import Key
from distbandit.experiment.algorithms import Algorithm, OwnPolicy
from distbandit.network.messages import Messages
from distbandit.usercode.user_code import UserCode


class Coordinator(Protocol):
    """The coordinator of every run in a batch."""

    def begin(self, key: Key) -> Messages:
        """The first deal, which follows from the experiment and is free."""

    def answer(self, reports: Messages, live: Array, key: Key, phase: int) -> Messages:
        """The replies, in the runs that are not over."""

    def remaining(self) -> Array:
        """Which arms it has not dropped. It broadcasts to [runs, K]."""


def new_coordinator(settings: Algorithm, problem: Problem, runs: int) -> Coordinator:
    if isinstance(settings, Phased):
        return PhasedCoordinator(Schedule(settings, problem), runs)
    return PoolingCoordinator(problem, runs)


def new_nodes(
    settings: Algorithm, code: UserCode | None, problem: Problem, runs: int, nodes: int
) -> Nodes:
    if isinstance(settings, Phased):
        return PhasedNodes(Schedule(settings, problem), runs, nodes)
    if isinstance(settings, Compiled):
        return CompiledNodes(settings, problem, runs, nodes)
    assert isinstance(settings, OwnPolicy)
    assert code
    return OwnNodes(settings, code, problem, runs, nodes)
