"""A node of a phased algorithm: it plays its share, bucket by bucket."""

from typing import NamedTuple

import numpy as np

from distbandit.algorithms.confidence import Confidence
from distbandit.algorithms.elimination import Scratch, eliminate, new_scratch
from distbandit.algorithms.nodes import SLOT, Nodes
from distbandit.algorithms.phased.deal import STICKY
from distbandit.algorithms.phased.schedule import Schedule
from distbandit.algorithms.phased.settings import UCBRevisitedPlus
from distbandit.bandit.compiled import Array, Record, Records, helper, kernel
from distbandit.bandit.pulls import World, enter, leave, now
from distbandit.bandit.streams import REWARDS, ROUND_UP, Key
from distbandit.network.messages import PLAN, Messages
from distbandit.network.rounding import round_means, slack_of, total_of


class _Phase(NamedTuple):
    stops: Array  # [runs, nodes]
    plans: Records
    quota: int  # where there is no plan
    bucket_size: int
    confidence: Confidence
    counts_pulls: bool  # a miss is a sample of 0; buckets are then of one


class PhasedNodes(Nodes):
    def __init__(self, schedule: Schedule, runs: int, nodes: int) -> None:
        super().__init__(schedule.problem, runs, nodes, schedule.largest_share)
        self._schedule = schedule
        self._scratch = new_scratch(schedule.bucket_size)
        self.plans = np.zeros((runs, nodes), PLAN)

    def receive(self, messages: Messages) -> None:
        if len(messages.plans):
            self._make_room(messages)
            np.copyto(self.plans, messages.plans, where=messages.heads["active"] > 0)
        sticky = self._schedule.settings.partition in STICKY
        _take_deal(messages, self.slots, self.sizes, self.plans, sticky)

    def _make_room(self, messages: Messages) -> None:
        """A fast node, or one of the few that are left, holds more than an even share."""
        sizes = (messages.heads["stop"] - messages.heads["start"]) * (messages.plans["quota"] > 0)
        if (more := sizes.max() - self.slots.shape[2]) > 0:
            self.slots = np.concatenate([self.slots, np.zeros((*sizes.shape, more), SLOT)], axis=2)

    def play(self, world: World, key: Key, phase: int, stops: Array) -> None:
        schedule, settings = self._schedule, self._schedule.settings
        plan = _Phase(
            stops=stops,
            plans=self.plans,
            quota=schedule.quota(phase),
            bucket_size=schedule.bucket_size,
            confidence=schedule.confidence,
            counts_pulls=isinstance(settings, UCBRevisitedPlus) and settings.estimator == "pulls",
        )
        _play_shares(world, key, self.slots, self.sizes, plan, self._scratch)

    def report(self, key: Key, phase: int, senders: Array) -> Messages:
        return round_means(self._news(senders, True, self._schedule.bits(phase)), key, ROUND_UP)


@kernel
def _play_shares(
    world: World, key: Key, slots: Records, sizes: Array, phase: _Phase, scratch: Scratch
) -> None:
    for run, node in np.ndindex(sizes.shape):
        stop, size, first = int(phase.stops[run, node]), int(sizes[run, node]), 0
        bandit = enter(world, key, run, node, REWARDS)
        while first < size and now(bandit) < stop:
            arms, pulls = bucket_at(phase.plans[run, node], first, size, phase.bucket_size)
            bucket, first = slots[run, node, first : first + arms], first + arms
            start, until, pulls = now(bandit), stop, pulls or phase.quota
            # Dividing, as the product could overflow.
            if first < size and pulls <= (stop - start) // arms:
                until = start + arms * pulls
            eliminate(bandit, bucket, 0, until, phase.confidence, scratch)
            if phase.counts_pulls:
                misses = until - start - bucket[0].new_count
                bucket[0].count += misses
                bucket[0].new_count += misses
        leave(bandit)


@helper
def bucket_at(plan: Record, first: int, size: int, bucket_size: int) -> tuple[int, int]:
    """The arms in the bucket from this place of a share, and each one's pulls: 0 for the usual.

    Kernels and plain Python both call this.
    """
    whole = size - (plan["first_part"] > 0) - (plan["second_part"] > 0)
    if first < whole:
        return min(bucket_size, whole - first), plan["quota"]
    return 1, plan["first_part"] if first == whole else plan["second_part"]


@kernel
def _take_deal(
    messages: Messages, slots: Records, sizes: Array, plans: Records, sticky: bool
) -> None:
    for run, node in np.ndindex(sizes.shape):
        head, share = messages.heads[run, node], slots[run, node]
        if head.active == 0:  # The run is over, or nothing has reached the node.
            continue
        entries = messages.entries[head.start : head.stop]
        keeps = sticky and not plans[run, node].quota
        size = _keep(share[: sizes[run, node]], entries) if keeps else 0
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
