"""From an algorithm's settings to its nodes and its coordinator."""

from typing import Protocol

from distbandit.algorithms.nodes import Nodes
from distbandit.algorithms.phased.coordinator import PhasedCoordinator
from distbandit.algorithms.phased.nodes import PhasedNodes
from distbandit.algorithms.phased.schedule import Schedule
from distbandit.algorithms.pooled.coordinator import PoolingCoordinator
from distbandit.algorithms.pooled.index import IndexNodes
from distbandit.algorithms.pooled.own import OwnNodes
from distbandit.algorithms.pooled.se import SENodes
from distbandit.algorithms.pooled.thompson import HeldThompsonNodes, ThompsonNodes
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array
from distbandit.bandit.streams import Key
from distbandit.experiment import algorithms as named
from distbandit.experiment.code.user_code import UserCode
from distbandit.network.messages import Messages


class Coordinator(Protocol):
    """The coordinator of every run in a batch."""

    def begin(self, key: Key) -> Messages:
        """The first deal, which follows from the experiment and is free."""

    def answer(self, reports: Messages, live: Array, key: Key, phase: int) -> Messages:
        """The replies, in the runs that are not over."""


def new_coordinator(settings: named.Algorithm, problem: Problem, runs: int) -> Coordinator:
    if isinstance(settings, named.Phased):
        return PhasedCoordinator(Schedule(settings, problem), runs)
    return PoolingCoordinator(problem, runs)


def new_nodes(
    settings: named.Algorithm, code: UserCode | None, problem: Problem, runs: int, nodes: int
) -> Nodes:
    match settings:
        case named.Phased():
            return PhasedNodes(Schedule(settings, problem), runs, nodes)
        case named.SE():
            return SENodes(settings, problem, runs, nodes)
        case named.UCB1() | named.MOSS():
            return IndexNodes(settings, problem, runs, nodes)
        case named.Thompson():
            return ThompsonNodes(settings, problem, runs, nodes)
        case named.HeldThompson():
            return HeldThompsonNodes(settings, problem, runs, nodes)
        case named.OwnPolicy() if code:
            return OwnNodes(settings, code, problem, runs, nodes)
    raise TypeError(f"{type(settings).__name__} has no nodes.")
