"""The coordinator of a phased algorithm: it collects, eliminates and deals again."""

from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from distbandit.algorithms.confidence import Confidence, is_below, lower_bound
from distbandit.algorithms.coordinator import Roll
from distbandit.algorithms.phased.deal import (
    ACTIVE,
    DROPPED_GLOBALLY,
    DROPPED_LOCALLY,
    ESTIMATE,
    deal,
    new_dealer,
)
from distbandit.algorithms.phased.portions import Work, deal_portions
from distbandit.algorithms.phased.schedule import Schedule
from distbandit.bandit.compiled import Array, Records, helper, kernel
from distbandit.bandit.streams import ROUND_DOWN, Key
from distbandit.limits import MAX_PULLS
from distbandit.network.messages import Messages, blank_messages, trimmed, with_plans
from distbandit.network.rounding import round_means, slack_of, total_of

_ENOUGH = 7 / 8  # of a phase's samples. The radius is then 7% wider, which is not worth a sync.


class PhasedCoordinator:
    """Where an outage has left arms short of a phase's samples, an extra phase makes those up.

    Otherwise they would pass the phase untested, and be given four times the pulls in the next.
    """

    counts_pulls = True

    def __init__(self, schedule: Schedule, runs: int, rates: Sequence[Fraction]) -> None:
        problem, partition = schedule.problem, schedule.settings.partition
        self._schedule = schedule
        self._estimates = np.zeros((runs, problem.arms), ESTIMATE)
        self._dealer = new_dealer(
            partition, runs, problem.nodes, problem.arms, schedule.largest_share
        )
        by_rate = partition == "by_rate" and len({*rates}) > 1
        self._weights = np.array(rates, float) if by_rate else np.ones(problem.nodes)
        self._in_portions = np.full(runs, by_rate)  # for good, once a sync has gone wrong
        self._stages = np.ones(runs, np.int64)  # m, which an extra phase leaves as it is

    def begin(self, key: Key) -> Messages:
        return self._deal(np.ones(len(self._estimates), np.bool_), key, bits=0)

    def answer(
        self, reports: Messages, live: Array, key: Key, phase: int, roll: Roll | None = None
    ) -> Messages:
        schedule = self._schedule
        most_samples, commit = self._by_stage(schedule.most_samples), schedule.settings.max_syncs
        _judge(self._estimates, reports, live, schedule.confidence, most_samples, phase == commit)
        lacks, members = None, None
        if roll:
            lacks, members = self._lacks(roll, most_samples), roll.members
            behind = lacks.any(axis=1)
            self._in_portions |= behind | ~roll.reported.all(axis=1)
            self._stages -= behind & live
        self._stages += live
        deals = self._deal(live, key, schedule.bits(phase), lacks, members)
        return round_means(deals, key, ROUND_DOWN)

    def lengths(self, deals: Messages, phase: int, starts: Array) -> Array:
        lengths = self._schedule.lengths(phase, deals.heads["active"][:, :1].clip(1))
        if len(deals.plans):
            return np.where(deals.plans["quota"], deals.plans["pulls"], lengths)
        return lengths

    def remaining(self) -> Array:
        return np.asarray(self._estimates["status"] == ACTIVE)

    def _by_stage(self, function: Callable[[int], float]) -> Array:
        first, last = int(self._stages.min()), int(self._stages.max())
        return np.array([*map(function, range(first, last + 1))])[self._stages - first]

    def _lacks(self, roll: Roll, most_samples: Array) -> Array:
        """[runs, K]: the samples that an extra phase is to make up."""
        counts, wanted, active = self._estimates["count"], most_samples[:, None], self.remaining()
        troubled = (roll.awaited & ~roll.finished).any(axis=1) & (active.sum(axis=1) > 1)
        return np.where(
            troubled[:, None] & active & (counts < _ENOUGH * wanted), wanted - counts, 0
        )

    def _deal(
        self,
        live: Array,
        key: Key,
        bits: int,
        lacks: Array | None = None,
        members: Array | None = None,
    ) -> Messages:
        problem, in_portions = self._schedule.problem, live & self._in_portions
        # At worst, every copy of an arm is taken from one node and given to another.
        capacity = 2 * max(problem.arms, problem.nodes) * int(live.sum())
        capacity += 2 * problem.nodes * int(in_portions.sum())
        messages = blank_messages(len(live), problem.nodes, capacity, bits)
        used = deal(messages, self._dealer, self._estimates, live & ~in_portions, key)
        if in_portions.any():
            messages, work = with_plans(messages), self._work(in_portions, lacks, members)
            used = deal_portions(messages, used, work, self._estimates, key)
        return trimmed(messages, used)

    def _work(self, runs: Array, lacks: Array | None, members: Array | None) -> Work:
        schedule, arms = self._schedule, self.remaining()
        quotas, weights = self._by_stage(schedule.quota), np.tile(self._weights, (len(runs), 1))
        if lacks is not None:
            behind = lacks.max(axis=1) > 0
            arms = np.where(behind[:, None], lacks > 0, arms)
            missing = np.ceil(lacks.max(axis=1).clip(max=MAX_PULLS)).astype(np.int64)
            quotas = np.where(behind, missing + schedule.warm_up, quotas)
        if members is not None:
            weights[runs] *= members[runs]
        weights /= weights.max(axis=1, keepdims=True)
        limits = schedule.warm_up, schedule.problem.horizon
        return Work(arms & runs[:, None], quotas, weights, *limits, self._dealer.shuffled)


@kernel
def _judge(
    estimates: Records,
    reports: Messages,
    live: Array,
    confidence: Confidence,
    most_samples: Array,
    commit: bool,
) -> None:
    for run in range(len(live)):
        if live[run]:
            _collect(estimates[run], reports, run)
            _eliminate(estimates[run], confidence, most_samples[run])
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
