"""From the family of a lockstep algorithm to its nodes and its coordinator."""

from collections.abc import Sequence
from fractions import Fraction

from distbandit.algorithms.coordinator import Coordinator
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
from distbandit.experiment.algorithms import Algorithm, OwnPolicy, Pooled
from distbandit.usercode.user_code import UserCode


def new_coordinator(
    settings: Algorithm, problem: Problem, runs: int, rates: Sequence[Fraction] = ()
) -> Coordinator:
    if isinstance(settings, Phased):
        return PhasedCoordinator(Schedule(settings, problem), runs, rates)
    assert isinstance(settings, Pooled)
    return PoolingCoordinator(settings.sync, problem, runs)


def new_nodes(settings: Algorithm, code: UserCode | None, problem: Problem, starts: Array) -> Nodes:
    """`starts` is [runs, nodes]: each node's own rounds before this problem."""
    if isinstance(settings, Phased):
        return PhasedNodes(Schedule(settings, problem), *starts.shape)
    if isinstance(settings, Compiled):
        return CompiledNodes(settings, problem, starts)
    assert isinstance(settings, OwnPolicy)
    assert code
    return OwnNodes(settings, code, problem, starts)
