"""Successive elimination in one bucket (the paper's Algorithm 2), by steps and by leaps."""

import math
from typing import NamedTuple

import numpy as np

from distbandit.algorithms.confidence import Confidence, is_above, is_below, lower_bound
from distbandit.algorithms.costs import LEAP, STEP
from distbandit.algorithms.nodes import learn
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Record, Records, heed_signals, helper, inlined
from distbandit.bandit.pulls import (
    TALLY,
    Bandit,
    account_for,
    can_leap,
    hold,
    leap,
    most_samples,
    now,
    pull,
    pull_settled,
)

# A leap of fewer passes costs more than their steps.
_SHORTEST_LEAP = 12
_STEPPED_PASSES = 32  # Between tries at a leap.


class Scratch(NamedTuple):
    order: Array  # the remaining slots, in the order of a pass
    tallies: Records


def new_scratch(arms: int) -> Scratch:
    return Scratch(np.zeros(arms, np.uint32), np.zeros(arms, TALLY))


def elimination_seconds(problem: Problem, arms: int, buckets: int, leaps: bool) -> float:
    """For one node. A leap is about sqrt(n ℓ) passes long, and close arms part after 10^8."""
    stepping = problem.horizon * STEP
    if not leaps or problem.kind == "gaussian":
        return stepping
    leaping = arms * math.sqrt(min(problem.horizon / arms, 1e8)) * LEAP / 2
    return min(stepping, leaping + buckets * problem.window * STEP)


@helper
def eliminate(
    bandit: Bandit, slots: Records, first: int, until: int, confidence: Confidence, scratch: Scratch
) -> int:
    """Play the undropped slots round-robin, from slot `first` until round `until`.

    Returns the slot whose turn is next.
    """
    order = scratch.order
    for turn in range(len(slots)):
        order[turn] = (first + turn) % len(slots)
    size, since, stride = _close_up(slots, order[: len(slots)]), now(bandit), 0
    while size > 1 and now(bandit) < until:
        heed_signals()
        room = (until - now(bandit)) // size
        if can_leap(bandit, size, since):
            stride = _safe_passes(bandit, slots, order[:size], confidence, stride, room)
            if stride >= _SHORTEST_LEAP:
                _leap(bandit, slots, order[:size], scratch.tallies[:size], stride, since)
                continue
        # Whole passes that have settled leave their accounts to the end.
        settled = room > 0 and can_leap(bandit, size, since)
        rounds = min(room, _STEPPED_PASSES) * size if room else until - now(bandit)
        rounds = _step(bandit, slots, order[:size], rounds, settled, confidence)
        if settled:
            _name_arms(scratch.tallies, slots, order[:size])
            account_for(bandit, scratch.tallies[:size], rounds // size, since)
        following, remaining = int(order[rounds % size]), _close_up(slots, order[:size])
        if remaining < size:
            size, since, stride = remaining, now(bandit), 0
        if now(bandit) == until:
            return following
    if size == 1:
        slot = slots[order[0]]
        count, total = hold(bandit, slot.arm, until, since)
        learn(slot, count, total)
    return int(order[0])


@inlined
def _lower(confidence: Confidence, slot: Record, wins: int) -> float:
    """The slot's lower bound after this many more rewards of 1."""
    count = slot.count + wins
    if count == 0:
        return -np.inf
    return lower_bound(confidence, (slot.total - slot.slack + wins) / count, count)


@inlined
def _is_below(confidence: Confidence, slot: Record, losses: int, bar: float) -> bool:
    """Whether its upper bound is below `bar` after this many more rewards of 0."""
    return is_below(confidence, slot.total + slot.slack, slot.count + losses, bar)


@helper
def _best_lower(confidence: Confidence, slots: Records, order: Array) -> tuple[int, float]:
    leader, bar = -1, -np.inf
    for place in order:
        if not slots[place].dropped:
            lower = _lower(confidence, slots[place], 0)
            if lower > bar:
                leader, bar = place, lower
    return leader, bar


@helper
def _step(
    bandit: Bandit, slots: Records, order: Array, rounds: int, settled: bool, confidence: Confidence
) -> int:
    """Pull by pull, for `rounds` or to the end of a pass with a drop. Returns the rounds played."""
    # `bar` is the best lower bound, or above it once its leader has slipped. It is then worked
    # out again only when an arm seems to be below it, so a pull does not cost a scan.
    leader, bar = _best_lower(confidence, slots, order)
    slipped, dropped, start, played = False, False, now(bandit), 0
    while played < rounds and not dropped:
        for place in order[: rounds - played]:
            slot = slots[place]
            if settled:
                accrued, reward = pull_settled(bandit, slot.arm, len(order), start + played)
            else:
                accrued, reward = pull(bandit, slot.arm)
            played += 1
            learn(slot, accrued, reward)
            if is_above(confidence, slot.total - slot.slack, slot.count, bar):
                leader, bar, slipped = place, _lower(confidence, slot, 0), False
                continue
            slipped |= place == leader
            if _is_below(confidence, slot, 0, bar):
                if slipped:
                    (leader, bar), slipped = _best_lower(confidence, slots, order), False
                if _is_below(confidence, slot, 0, bar):
                    slot.dropped, dropped = start + played, True
    return played


@inlined
def _close_up(slots: Records, order: Array) -> int:
    """Move the undropped slots to the front of `order`, and say how many they are."""
    size = 0
    for place in order:
        if not slots[place].dropped:
            order[size] = place
            size += 1
    return size


@inlined
def _safe_passes(
    bandit: Bandit, slots: Records, order: Array, confidence: Confidence, last: int, room: int
) -> int:
    """A number of passes in which no arm can be dropped, whatever the rewards.

    Any such number is exact, so the search just starts a little above the last one.
    """
    if not last and not _is_safe(bandit, slots, order, confidence, _SHORTEST_LEAP):
        return 0  # In a large bucket some arm is nearly always about to go.
    usual = 2 * math.sqrt(confidence.level * (slots[order[0]].count + confidence.level))
    passes = min(room, max(last + last // 4, _SHORTEST_LEAP) if last else int(usual))
    while passes >= _SHORTEST_LEAP and not _is_safe(bandit, slots, order, confidence, passes):
        passes = passes * 2 // 3
    return passes


@helper
def _is_safe(
    bandit: Bandit, slots: Records, order: Array, confidence: Confidence, passes: int
) -> bool:
    """Whether an arm that earns only 0s would still survive one that earns only 1s."""
    bar = -np.inf
    for place in order:
        wins = most_samples(bandit, slots[place].arm, len(order), passes)
        bar = max(bar, _lower(confidence, slots[place], wins))
    for place in order:
        losses = most_samples(bandit, slots[place].arm, len(order), passes)
        if _is_below(confidence, slots[place], losses, bar):
            return False
    return True


@inlined
def _leap(
    bandit: Bandit, slots: Records, order: Array, tallies: Records, passes: int, since: int
) -> None:
    _name_arms(tallies, slots, order)
    leap(bandit, tallies, passes, since)
    for turn, place in enumerate(order):
        learn(slots[place], tallies[turn].count, tallies[turn].total)


@inlined
def _name_arms(tallies: Records, slots: Records, order: Array) -> None:
    for turn, place in enumerate(order):
        tallies[turn].arm = slots[place].arm
