"""A host runs some of a batch's nodes, beside their part of the world."""

from typing import Any, NamedTuple

import numpy as np

from distbandit.algorithms.catalog import new_nodes
from distbandit.algorithms.nodes import Nodes
from distbandit.algorithms.problem import Problem
from distbandit.bandit.accrual import accrual_of
from distbandit.bandit.compiled import Array
from distbandit.bandit.world import new_world
from distbandit.network.messages import Messages, select
from distbandit.runtime.batch import Accounts, Batch


class Delivery(NamedTuple):
    """The coordinator's messages, with the simulator's word on the time.

    The arrays are [runs, nodes], or [runs, 1] where all nodes are alike.
    """

    problem: Problem
    phase: int
    messages: Messages
    begins: Array  # Each node waits until this round of its own,
    stops: Array  # and plays the phase until this one.
    senders: Array | None  # who then reports; None if all have reached the end of the problem
    cut_off: Array | None = None  # who misses the deadline, and so loses its samples

    def to(self, nodes: range) -> "Delivery":
        arrays: list[Any] = [
            each if each is None or each.shape[1] == 1 else each[:, nodes.start : nodes.stop]
            for each in self[3:]
        ]
        return Delivery(self.problem, self.phase, select(self.messages, nodes), *arrays)


class Reply(NamedTuple):
    reports: Messages | None  # None once every run has reached the end of the problem
    accounts: Accounts | None = None  # only at the horizon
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
        problem, phase, messages, begins, stops, senders, cut_off = delivery
        configuration, world = self._batch.configuration, self.world
        settings, rounds = configuration.algorithm, world.accounts["round"]
        key = self._batch.key(self._range.start, problem, phase)
        if phase == 1:
            self.nodes = new_nodes(settings, configuration.code, problem, rounds.copy())
        if (begins > rounds).any():
            self.nodes.wait(world, key, self._each(begins), configuration.network.waiting == "play")
        self.nodes.receive(messages)
        self.nodes.play(world, key, phase, self._each(stops))
        if cut_off is not None:
            self.nodes.forfeit(cut_off)
        if senders is not None:
            return Reply(self.nodes.report(key, phase, senders))
        finished = problem.stop == configuration.horizon
        accounts = (
            Accounts(world.curves, world.accounts["reward"], world.plays[:-1]) if finished else None
        )
        return Reply(None, accounts, self.nodes.unreported() if settings.eliminates else None)

    def _each(self, rounds: Array) -> Array:
        each = np.empty(self.world.accounts.shape, np.int64)
        each[:] = rounds
        return each
