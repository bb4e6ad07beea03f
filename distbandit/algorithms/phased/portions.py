"""Dealing to the pull, so that nodes of any rates and number finish together.

Each node takes as many whole arms as it has time for. The other arms are laid end to end over the
time that is left, as in McNaughton's rule, so a node also plays parts of at most two arms. Every
part warms up by itself.
"""

from typing import NamedTuple

import numpy as np

from distbandit.algorithms.phased.deal import ACTIVE, write_estimate
from distbandit.bandit.compiled import Array, Records, helper, kernel
from distbandit.bandit.samplers import shuffle
from distbandit.bandit.streams import SHUFFLE, Key, new_streams, open_stream
from distbandit.network.messages import Messages, write_entry

# Pulls are floats here, as the arms times the quota may overflow.
_PORTION = np.dtype(
    [
        ("pulls", "f8"),
        ("whole", "i8"),  # arms
        ("split", "i8"),  # the place in the order of its first part's arm
        ("parts", "f8", 2),  # their pulls
    ]
)


class Work(NamedTuple):
    """What is to be dealt."""

    arms: Array  # [runs, K], a mask. A run with none is passed over.
    quotas: Array  # [runs]: the pulls of a whole arm
    weights: Array  # [runs, nodes]: at most 1, and 0 for a node that is away
    warm_up: int
    horizon: int
    shuffled: bool


def deal_portions(messages: Messages, used: int, work: Work, estimates: Records, key: Key) -> int:
    """Write the assignments and their plans after `used` entries. Returns the entries used."""
    portions = np.zeros(work.weights.shape[1], _PORTION)
    order = np.zeros(work.arms.shape[1], np.int64)
    return _deal_portions(messages, used, work, estimates, key, (portions, order, new_streams()))


@kernel
def _deal_portions(
    messages: Messages,
    used: int,
    work: Work,
    estimates: Records,
    key: Key,
    scratch: tuple[Records, Array, Records],
) -> int:
    portions, order, streams = scratch
    for run in range(len(estimates)):
        arms = 0
        for arm, is_dealt in enumerate(work.arms[run]):
            if is_dealt:
                order[arms] = arm
                arms += 1
        if not arms:
            continue
        if work.shuffled:
            shuffle(open_stream(streams, key, run, 0, SHUFFLE), order[:arms])
        quota = int(work.quotas[run])
        _fit_closely(portions, work.weights[run], arms, quota, min(work.warm_up, quota - 1))
        used = _write(messages, used, work, run, portions, order[:arms], estimates[run])
    return used


@helper
def _fit_closely(portions: Records, weights: Array, arms: int, quota: int, warm_up: int) -> None:
    short, enough = 0.0, 2.0 * arms * quota
    while enough - short > max(0.25, 1e-12 * enough):
        middle = (short + enough) / 2
        if _fit(portions, weights, middle, arms, quota, warm_up):
            enough = middle
        else:
            short = middle
    _fit(portions, weights, enough, arms, quota, warm_up)


@helper
def _fit(
    portions: Records, weights: Array, span: float, arms: int, quota: int, warm_up: int
) -> bool:
    """Whether every arm gets its samples while the fastest node makes `span` pulls."""
    left, samples = arms, float(quota - warm_up)
    for node, portion in enumerate(portions):
        portion.pulls = np.floor(span * weights[node])
        portion.whole = int(min(portion.pulls // quota, left))
        left -= portion.whole
    for portion in portions:
        room, portion.split = portion.pulls - portion.whole * float(quota), arms - left
        for part in range(2):
            portion.parts[part] = 0
            # A node that has an arm already takes another only for more samples than misses.
            if left and room > warm_up * (2 if portion.whole or part else 1):
                portion.parts[part] = pulls = min(room, samples + warm_up)
                room, samples = room - pulls, samples - (pulls - warm_up)
                if samples <= 0:
                    left, samples = left - 1, float(quota - warm_up)
    return left == 0


@helper
def _write(
    messages: Messages,
    used: int,
    work: Work,
    run: int,
    portions: Records,
    order: Array,
    estimates: Records,
) -> int:
    active, leader = _survey(estimates)
    taken = 0
    for node, portion in enumerate(portions):
        head, plan = messages.heads[run, node], messages.plans[run, node]
        head.start, head.active, plan.quota = used, active, work.quotas[run]
        plan.pulls = int(min(portion.pulls, work.horizon)) if active > 1 else work.horizon
        plan.first_part, plan.second_part = int(portion.parts[0]), int(portion.parts[1])
        size = portion.whole + (plan.first_part > 0) + (plan.second_part > 0)
        for place in range(size):
            is_whole = place < portion.whole
            arm = order[taken + place if is_whole else portion.split + place - portion.whole]
            if size > 1:
                write_estimate(messages, used + place, head, arm, estimates[arm])
            else:
                write_entry(messages.entries[used], arm, 0, 0.0)
        if not size:  # It is away, too slow or not needed, and plays what looks best.
            spare = leader if leader >= 0 else order[node % len(order)]
            write_entry(messages.entries[used], spare, 0, 0.0)
        head.stop = used = used + max(size, 1)
        taken += portion.whole
    return used


@helper
def _survey(estimates: Records) -> tuple[int, int]:
    """How many arms are active, and which has the best mean: -1 before any sample."""
    active, leader, best = 0, -1, -np.inf
    for index, arm in enumerate(estimates):
        if arm.status == ACTIVE:
            active += 1
            if arm.count and arm.total / arm.count > best:
                leader, best = index, arm.total / arm.count
    return active, leader
