"""The loop of the lockstep algorithms: phases on the nodes, and syncs through the coordinator."""

import time
from collections.abc import Callable, Generator
from typing import NamedTuple

from distbandit.algorithms.catalog import new_coordinator
from distbandit.algorithms.problem import epochs
from distbandit.algorithms.verdict import Verdict
from distbandit.bandit.accrual import accrual_of
from distbandit.bandit.compiled import seconds_compiling
from distbandit.bandit.truth import truth_of
from distbandit.bandit.world import checkpoints_of
from distbandit.experiment.algorithms import Lockstep
from distbandit.network.messages import Messages, only
from distbandit.network.syncs import Syncs
from distbandit.protocols.notes import no_answers
from distbandit.runtime.barrier import Barrier, FleetBarrier, Minutes, Timing
from distbandit.runtime.batch import Batch, Outcome, Traffic, outcome_of, problem_of
from distbandit.runtime.host import Delivery, Host, Reply
from distbandit.runtime.protocol_runs import simulate_protocol
from distbandit.usercode.user_code import kept_apart
from distbandit.usercode.watching import Seen, watching


def conduct(batch: Batch, log: list[Minutes] | None = None) -> Generator[Delivery, Reply, Outcome]:
    """The coordinator's side of a batch. Each delivery is answered by all its nodes' reply."""
    configuration, settings, runs = batch.configuration, batch.configuration.algorithm, batch.runs
    assert isinstance(settings, Lockstep)
    accrual = accrual_of(configuration.impairment, configuration.arms.count)
    checkpoints = checkpoints_of(configuration.horizon, configuration.checkpoints)
    syncs = Syncs(configuration, runs, checkpoints)
    verdict = Verdict(len(runs), configuration.arms.count) if settings.eliminates else None
    timing = None if configuration.fleet.always_awake else Timing(batch)
    for problem in epochs(settings, problem_of(configuration, accrual.expected_d)):
        coordinator = new_coordinator(settings, problem, len(runs), configuration.fleet.rates)
        parties = problem, coordinator, syncs, log
        barrier = FleetBarrier(*parties, timing) if timing else Barrier(*parties)
        if verdict:
            verdict.restart()
        reply = yield barrier.open(batch.key(0, problem, 0))
        while reply.reports is not None:
            if verdict:
                verdict.hear(reply.reports)
            reply = yield barrier.sync(reply.reports, batch.key(0, problem, barrier.phase))
        if verdict and reply.unreported is not None:
            verdict.hear(_of_honest_nodes(batch, reply.unreported))
    assert reply.accounts is not None
    answers = None
    if verdict:
        answers = no_answers(len(runs), configuration.nodes)
        answers["arm"][:, -1] = verdict.arms(coordinator.remaining(), batch.key(1, problem, 0))
    traffic = Traffic(syncs.traffic(), syncs.by_node)
    return outcome_of(batch, accrual, reply.accounts, traffic, answers)


def _of_honest_nodes(batch: Batch, messages: Messages) -> Messages:
    """A liar sways the answer only by what it has sent."""
    if not batch.configuration.fleet.liars:
        return messages
    return only(messages, ~truth_of(batch.configuration, batch.runs).liars)


def simulate(
    batch: Batch, exchange: Callable[[Delivery], Reply], log: list[Minutes] | None = None
) -> Outcome:
    """Run a batch. `exchange` reaches all its nodes."""
    conductor = conduct(batch, log)
    delivery = next(conductor)
    while True:
        reply = exchange(delivery)
        try:
            delivery = conductor.send(reply)
        except StopIteration as end:
            outcome: Outcome = end.value
            return outcome


def simulate_whole(batch: Batch) -> Outcome:
    """With every node in this process."""
    if batch.configuration.is_protocol:
        return simulate_protocol(batch)
    return simulate(batch, Host(batch, range(batch.configuration.nodes)).exchange)


class Timed(NamedTuple):
    outcome: Outcome
    seconds: float | None
    seen: Seen


def simulate_timed(batch: Batch, keep_output: bool = False) -> Timed:
    codes = batch.configuration.codes.values()
    with watching(codes, keep_output) as seen:
        start = time.perf_counter() - seconds_compiling()
        outcome = kept_apart(codes, lambda: simulate_whole(batch))
        return Timed(outcome, time.perf_counter() - seconds_compiling() - start, seen)
