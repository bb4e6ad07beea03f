"""A host runs some of a batch's nodes, beside their part of the world."""

from typing import NamedTuple

from distbandit.algorithms.catalog import new_nodes
from distbandit.algorithms.nodes import Nodes
from distbandit.algorithms.problem import Problem
from distbandit.bandit.accrual import accrual_of
from distbandit.bandit.compiled import Array
from distbandit.bandit.world import new_world
from distbandit.network.messages import Messages
from distbandit.runtime.batch import Accounts, Batch


class Delivery(NamedTuple):
    """The coordinator's messages, with the simulator's word on when they arrive."""

    problem: Problem
    phase: int
    messages: Messages
    arrivals: Array  # [runs]


class Reply(NamedTuple):
    rounds: Array  # [runs]: where the phase ended
    reports: Messages | None  # None once every run has reached the end of the problem
    accounts: Accounts | None  # only at the horizon
    unreported: Messages | None = None  # at the end of the problem, if the algorithm eliminates


class Host:
    nodes: Nodes

    def __init__(self, batch: Batch, nodes: range) -> None:
        configuration = batch.configuration
        accrual = accrual_of(configuration.impairment, configuration.arms.count)
        leaps = batch.engine == "auto"
        self.world = new_world(configuration, accrual, batch.runs, nodes, leaps, batch.logged_run)
        self._batch, self._range = batch, nodes

    def exchange(self, delivery: Delivery) -> Reply:
        """Wait for the messages, take them in, play the phase and report."""
        (problem, phase, messages, arrivals), world = delivery, self.world
        configuration = self._batch.configuration
        key = self._batch.key(self._range.start, problem, phase)
        if phase == 1:
            shape = world.accounts.shape
            self.nodes = new_nodes(configuration.algorithm, configuration.code, problem, *shape)
        rounds = world.accounts["round"][:, 0]
        if (arrivals > rounds).any():
            self.nodes.wait(world, key, arrivals, configuration.network.waiting == "play")
        self.nodes.receive(messages)
        self.nodes.play(world, key, phase, arrivals)
        if (live := rounds < problem.stop).any():
            return Reply(rounds.copy(), self.nodes.report(key, phase, live), None)
        finished = problem.stop == configuration.horizon
        accounts = (
            Accounts(world.curves, world.accounts["reward"], world.plays[:-1]) if finished else None
        )
        unreported = self.nodes.unreported() if configuration.algorithm.eliminates else None
        return Reply(rounds.copy(), None, accounts, unreported)
