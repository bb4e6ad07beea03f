"""One node's part of the world in one run, with its window and its accounts."""

from typing import NamedTuple

from distbandit.bandit.compiled import Array, Record, Records, helper, inlined, spliced
from distbandit.bandit.world import GAP, LOST, NO_ARM, Laws, World


class Bandit(NamedTuple):
    laws: Laws
    truths: Records
    best: float
    checkpoints: Array
    plays: Array
    account: Record
    recent: Array
    curve: Array
    log: Records
    warmth: Array
    stream: Record
    tallies: Records
    resident: bool


@spliced
def bandit_at(world: World, run: int, node: int) -> Bandit:
    account = world.accounts[run, node]
    return Bandit(
        world.laws,
        world.truths[account.profile],
        account.best,
        world.checkpoints[account.clock],
        world.plays[account.tally],
        account,
        world.recent[run, node],
        world.curves[run, node],
        world.log[account.node, : account.logged],
        world.warmth[account.seat],
        world.streams[account.seat],
        world.tallies,
        world.resident,
    )


@helper
def count_window(recent: Array, warmth: Array, sign: int) -> None:
    for arm in recent:
        if arm != NO_ARM:
            warmth[arm] += sign


@inlined
def remember(bandit: Bandit, arm: int) -> None:
    """Slide the window by one round."""
    account = bandit.account
    forgotten = bandit.recent[account.oldest]
    if forgotten != NO_ARM:
        bandit.warmth[forgotten] -= 1
    if arm != NO_ARM:
        bandit.warmth[arm] += 1
    bandit.recent[account.oldest] = arm
    account.oldest = account.oldest + 1 if account.oldest + 1 < len(bandit.recent) else 0


@inlined
def chance(bandit: Bandit, arm: int, pulls_in_window: int) -> float:
    chances = bandit.laws.chances
    return float(chances[bandit.truths[arm].accrual, min(pulls_in_window, chances.shape[1] - 1)])


@inlined
def next_checkpoint(bandit: Bandit) -> int:
    return int(bandit.checkpoints[bandit.account.checkpoint])


@inlined
def record_checkpoint(bandit: Bandit, gap: float, lost: float) -> None:
    bandit.curve[bandit.account.checkpoint, GAP] = gap
    bandit.curve[bandit.account.checkpoint, LOST] = lost
    bandit.account.checkpoint += 1
