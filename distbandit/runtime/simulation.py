"""The one simulation loop: phases on the nodes, and syncs through the coordinator."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from distbandit.algorithms.catalog import new_coordinator
from distbandit.algorithms.problem import epochs
from distbandit.bandit.accrual import accrual_of
from distbandit.bandit.compiled import Array
from distbandit.bandit.regret import shortfall
from distbandit.bandit.world import GAP, LOST, checkpoints_of, means_of
from distbandit.network.links import Links, Passage
from distbandit.runtime.batch import Batch, Outcome, problem_of
from distbandit.runtime.host import Delivery, Host, Reply


def simulate(
    batch: Batch,
    exchange: Callable[[Delivery], Reply],
    on_sync: Callable[[Passage, Passage], None] = lambda up, down: None,
) -> Outcome:
    """Run a batch. `exchange` reaches all its nodes, wherever they are."""
    configuration, runs = batch.configuration, len(batch.runs)
    accrual = accrual_of(configuration.impairment, configuration.arms.count)
    checkpoints = checkpoints_of(configuration.horizon, configuration.checkpoints)
    links = Links(configuration.network, runs, checkpoints)
    for problem in epochs(configuration.algorithm, problem_of(configuration, accrual.expected_d)):
        coordinator = new_coordinator(configuration.algorithm, problem, runs)
        deals = coordinator.begin(batch.key(0, problem, 0))
        phase = 1
        reply = exchange(Delivery(problem, phase, deals, np.full(runs, problem.start)))
        while reply.reports is not None:
            key, live = batch.key(0, problem, phase), reply.rounds < problem.stop
            deals = coordinator.answer(reply.reports, live, key, phase)
            up, down = links.sync(reply.reports, deals, reply.rounds, live, key)
            on_sync(up, down)
            ends = reply.rounds + up.delays.max(axis=1) + down.delays.max(axis=1)
            arrivals = np.minimum(ends, problem.stop).astype(np.int64)
            phase += 1
            reply = exchange(Delivery(problem, phase, deals, arrivals))
    assert reply.accounts is not None
    losses = _sum_nodes(reply.accounts.curves)
    gap, lost = losses[..., GAP], losses[..., LOST]
    unavoidable = shortfall(means_of(configuration, batch.runs), accrual, checkpoints)
    regret = gap + lost - configuration.nodes * unavoidable
    curves = np.dstack([regret, gap, lost, links.traffic()])
    return Outcome(curves, _sum_nodes(reply.accounts.rewards).copy())


def simulate_inline(batch: Batch) -> Outcome:
    return simulate(batch, Host(batch, range(batch.configuration.nodes)).exchange)


def _sum_nodes(values: Array) -> Array:
    # In node order. `sum` picks its order by the array's shape, which depends on the batch.
    return np.asarray(reduce(np.add, values.swapaxes(0, 1)))
