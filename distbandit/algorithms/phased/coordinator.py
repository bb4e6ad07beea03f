"""The coordinator of a phased algorithm: it collects, eliminates and deals again."""

import numpy as np

from distbandit.algorithms.confidence import Confidence, is_below, lower_bound
from distbandit.algorithms.phased.deal import (
    ACTIVE,
    DROPPED_GLOBALLY,
    DROPPED_LOCALLY,
    ESTIMATE,
    deal,
    new_dealer,
)
from distbandit.algorithms.phased.schedule import Schedule
from distbandit.bandit.compiled import Array, Records, helper, kernel
from distbandit.bandit.streams import ROUND_DOWN, Key
from distbandit.network.messages import Messages, blank_messages, trimmed
from distbandit.network.rounding import round_means, slack_of, total_of


class PhasedCoordinator:
    def __init__(self, schedule: Schedule, runs: int) -> None:
        problem = schedule.problem
        self._schedule = schedule
        self._estimates = np.zeros((runs, problem.arms), ESTIMATE)
        self._dealer = new_dealer(
            schedule.settings.partition, runs, problem.nodes, problem.arms, schedule.largest_share
        )

    def begin(self, key: Key) -> Messages:
        return self._deal(np.ones(len(self._estimates), np.bool_), key, bits=0)

    def answer(self, reports: Messages, live: Array, key: Key, phase: int) -> Messages:
        schedule, confidence = self._schedule, self._schedule.confidence
        # A radius of at least Δ̃/2 is the radius of at most this many samples.
        most_samples = 4 * confidence.level / schedule.threshold(phase) ** 2
        commit = phase == schedule.settings.max_syncs
        _judge(self._estimates, reports, live, confidence, most_samples, commit)
        return round_means(self._deal(live, key, schedule.bits(phase)), key, ROUND_DOWN)

    def remaining(self) -> Array:
        return np.asarray(self._estimates["status"] == ACTIVE)

    def _deal(self, live: Array, key: Key, bits: int) -> Messages:
        problem = self._schedule.problem
        # At worst, every copy of an arm is taken from one node and given to another.
        capacity = 2 * max(problem.arms, problem.nodes) * int(live.sum())
        messages = blank_messages(len(live), problem.nodes, capacity, bits)
        return trimmed(messages, deal(messages, self._dealer, self._estimates, live, key))


@kernel
def _judge(
    estimates: Records,
    reports: Messages,
    live: Array,
    confidence: Confidence,
    most_samples: float,
    commit: bool,
) -> None:
    for run in range(len(live)):
        if live[run]:
            _collect(estimates[run], reports, run)
            _eliminate(estimates[run], confidence, most_samples)
            if commit:
                _commit(estimates[run])


@helper
def _collect(estimates: Records, reports: Messages, run: int) -> None:
    # Reports hold only new samples, so each is rounded once, and the error of a mean is an
    # average of the phases' errors, not their sum.
    for head in reports.heads[run]:
        for entry in reports.entries[head.start : head.stop]:
            estimate = estimates[entry.arm]
            estimate.count += entry.count
            estimate.total += total_of(entry, reports.bits)
            estimate.slack += slack_of(entry, reports.bits, 1)
            if entry.removed:
                estimate.status = DROPPED_LOCALLY


@helper
def _eliminate(estimates: Records, confidence: Confidence, most_samples: float) -> None:
    bar = -np.inf
    for arm in estimates:
        if arm.status == ACTIVE and arm.count:
            least = (arm.total - arm.slack) / arm.count
            bar = max(bar, lower_bound(confidence, least, min(arm.count, most_samples)))
    for arm in estimates:
        if arm.status == ACTIVE and arm.count:
            most, count = (arm.total + arm.slack) / arm.count, min(arm.count, most_samples)
            if is_below(confidence, most * count, count, bar):
                arm.status = DROPPED_GLOBALLY


@helper
def _commit(estimates: Records) -> None:
    """Keep only the active arm with the best mean, the lowest on a tie."""
    best, best_mean = -1, -np.inf
    for index, arm in enumerate(estimates):
        if arm.status == ACTIVE:
            mean = arm.total / arm.count if arm.count else -np.inf
            if best < 0 or mean > best_mean:
                best, best_mean = index, mean
            arm.status = DROPPED_GLOBALLY
    estimates[best].status = ACTIVE
