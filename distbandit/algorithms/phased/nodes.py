"""A node of a phased algorithm: it plays its share, bucket by bucket."""

from typing import NamedTuple

import numpy as np

from distbandit.algorithms.confidence import Confidence
from distbandit.algorithms.elimination import Scratch, eliminate, new_scratch
from distbandit.algorithms.nodes import Nodes
from distbandit.algorithms.phased.schedule import Schedule
from distbandit.algorithms.phased.settings import UCBRevisitedPlus
from distbandit.bandit.compiled import Array, Records, helper, kernel
from distbandit.bandit.pulls import World, enter, leave, now
from distbandit.bandit.streams import REWARDS, ROUND_UP, Key
from distbandit.network.messages import Messages
from distbandit.network.rounding import round_means, slack_of, total_of


class _Phase(NamedTuple):
    starts: Array  # [runs]
    stops: Array
    quota: int
    bucket_size: int
    confidence: Confidence
    counts_pulls: bool  # a miss is a sample of 0; buckets are then of one


class PhasedNodes(Nodes):
    def __init__(self, schedule: Schedule, runs: int, nodes: int) -> None:
        super().__init__(schedule.problem, runs, nodes, schedule.largest_share)
        self._schedule = schedule
        self._scratch = new_scratch(schedule.bucket_size)
        self._active = np.ones(runs, np.int64)

    def receive(self, messages: Messages) -> None:
        told = messages.heads["active"][:, 0]
        self._active = np.where(told > 0, told, self._active)
        _take_deal(messages, self.slots, self.sizes, self._schedule.settings.partition == "sticky")

    def play(self, world: World, key: Key, phase: int, rounds: Array) -> None:
        schedule, settings = self._schedule, self._schedule.settings
        plan = _Phase(
            starts=rounds,
            stops=np.minimum(rounds + schedule.lengths(phase, self._active), self.problem.stop),
            quota=schedule.quota(phase),
            bucket_size=schedule.bucket_size,
            confidence=schedule.confidence,
            counts_pulls=isinstance(settings, UCBRevisitedPlus) and settings.estimator == "pulls",
        )
        _play_shares(world, key, self.slots, self.sizes, plan, self._scratch)

    def report(self, key: Key, phase: int, live: Array) -> Messages:
        return round_means(self._news(live, True, self._schedule.bits(phase)), key, ROUND_UP)


@kernel
def _play_shares(
    world: World, key: Key, slots: Records, sizes: Array, phase: _Phase, scratch: Scratch
) -> None:
    for run, node in np.ndindex(sizes.shape):
        stop, size = int(phase.stops[run]), int(sizes[run, node])
        if phase.starts[run] == stop:
            continue
        bandit = enter(world, key, run, node, REWARDS)
        for first in range(0, size, phase.bucket_size):
            bucket = slots[run, node, first : min(first + phase.bucket_size, size)]
            start, until = now(bandit), stop
            # Dividing, as the product could overflow.
            if first + len(bucket) < size and phase.quota <= (stop - start) // len(bucket):
                until = start + len(bucket) * phase.quota
            eliminate(bandit, bucket, 0, until, phase.confidence, scratch)
            if phase.counts_pulls:
                misses = until - start - bucket[0].new_count
                bucket[0].count += misses
                bucket[0].new_count += misses
        leave(bandit)


@kernel
def _take_deal(messages: Messages, slots: Records, sizes: Array, sticky: bool) -> None:
    for run, node in np.ndindex(sizes.shape):
        head, share = messages.heads[run, node], slots[run, node]
        if head.active == 0:  # This run is over.
            continue
        entries = messages.entries[head.start : head.stop]
        size = _keep(share[: sizes[run, node]], entries) if sticky else 0
        for entry in entries:
            if not entry.removed:
                slot = share[size]
                slot.arm, slot.count, slot.dropped = entry.arm, entry.count, 0
                slot.total = total_of(entry, messages.bits)
                slot.slack = slack_of(entry, messages.bits, head.error)
                size += 1
        sizes[run, node] = size


@helper
def _keep(share: Records, entries: Records) -> int:
    """Close up the arms that stay. Removals come first in a deal, in the order of the share."""
    kept, removals = 0, 0
    for slot in share:
        if (
            removals < len(entries)
            and entries[removals].removed
            and entries[removals].arm == slot.arm
        ):
            removals += 1
        elif not slot.dropped:
            share[kept] = slot
            kept += 1
    return kept
