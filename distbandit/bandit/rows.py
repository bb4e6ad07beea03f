"""Pulls for every node of a batch at once, in a world whose nodes all keep their seats."""

import math
from typing import NamedTuple

import numpy as np

from distbandit.bandit.bandit import Bandit, bandit_at
from distbandit.bandit.compiled import Array, Records, inlined, kernel
from distbandit.bandit.pulls import hold, idle, now, play_for, pull
from distbandit.bandit.rewards import draw_reward
from distbandit.bandit.world import BERNOULLI, NO_ARM, World

GOT = np.dtype([("count", "i8"), ("total", "f8"), ("signal", "f8")])


class Payment(NamedTuple):
    """What a user's world said of one round. The arrays are [runs, nodes]."""

    worth: Array
    best: Array
    seen: Array
    signal: Array
    draws: bool  # It left `seen` to the arms' law.


@kernel
def first_bad_arm(world: World, arms: Array, lacks: bool) -> int:
    """The first row whose arm does not exist, or is one that its node lacks; or else -1."""
    for row, arm in enumerate(arms):
        if arm < NO_ARM or arm >= world.truths.shape[1]:
            return row
        if lacks and arm != NO_ARM:
            profile = world.accounts[divmod(row, world.accounts.shape[1])].profile
            if math.isnan(world.truths[profile, arm].mean):
                return row
    return -1


@kernel
def pull_rows(world: World, arms: Array, rounds: Array, counts: Array, totals: Array) -> None:
    """Each row pulls its arm, or idles, for that many of its own rounds."""
    for run, node in np.ndindex(world.accounts.shape):
        row, bandit = run * world.accounts.shape[1] + node, bandit_at(world, run, node)
        arm, length, count, total = int(arms[row]), int(rounds[run, node]), 0, 0.0
        if arm == NO_ARM:
            idle(bandit, length)
        elif length:
            count, total = hold(bandit, arm, now(bandit) + length, now(bandit))
        counts[row], totals[row] = count, total


@kernel
def pull_rows_once(world: World, arms: Array, awake: Array, counts: Array, totals: Array) -> None:
    """The same for one round, which is quicker as it calls nothing."""
    row = 0
    for run in range(len(world.accounts)):
        for node in range(world.accounts.shape[1]):
            bandit, arm, count, total = bandit_at(world, run, node), int(arms[row]), 0, 0.0
            if awake[run, node] and arm != NO_ARM:
                count, total = pull(bandit, arm)
            elif awake[run, node]:
                play_for(bandit, NO_ARM, 0.0, bandit.best)
            counts[row], totals[row], row = count, total, row + 1


@kernel
def first_unpayable(world: World, arms: Array, awake: Array, payment: Payment) -> int:
    """The first row whose payment cannot be booked, or else -1."""
    bounded = payment.draws and world.laws.kind == BERNOULLI
    for run, node in np.ndindex(arms.shape):
        worth, sound = payment.worth[run, node], math.isfinite(payment.best[run, node])
        if arms[run, node] != NO_ARM:
            sound &= bool(-1e-9 <= worth <= 1 + 1e-9) if bounded else math.isfinite(worth)
            sound &= not math.isinf(payment.seen[run, node])
        if awake[run, node] and not sound:
            return int(run * arms.shape[1] + node)
    return -1


@kernel
def pay_rows(
    world: World, arms: Array, awake: Array, payment: Payment, misled: Array, got: Records
) -> None:
    """Book one round of a user's world, and add what each node observes to `got`."""
    for run, node in np.ndindex(arms.shape):
        if awake[run, node]:
            bandit, own = bandit_at(world, run, node), got[run, node]
            seen = _book(bandit, int(arms[run, node]), payment, run, node)
            own.signal += payment.signal[run, node]
            if not math.isnan(seen):
                own.count += 1
                own.total += 1 - seen if misled[run, node] else seen


@inlined
def _book(bandit: Bandit, arm: int, payment: Payment, run: int, node: int) -> float:
    worth, seen = 0.0 if arm == NO_ARM else payment.worth[run, node], math.nan
    if play_for(bandit, arm, worth, payment.best[run, node]):
        earned, seen = worth, payment.seen[run, node]
        if payment.draws:
            earned = seen = draw_reward(bandit.laws, bandit.stream, 0, worth)
        bandit.account.reward += earned
    if len(bandit.log):
        entry = bandit.log[now(bandit) - 1]
        entry.arm, entry.reward, entry.worth, entry.best = arm, seen, worth, payment.best[run, node]
    return seen
