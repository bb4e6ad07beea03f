"""All that an algorithm can do with the world. Nothing here returns a true mean."""

import math

from distbandit.bandit.bandit import (
    Bandit,
    bandit_at,
    chance,
    count_window,
    next_checkpoint,
    record_checkpoint,
    remember,
)
from distbandit.bandit.compiled import (
    Records,
    heed_signals,
    helper,
    inlined,
    kernel,
    spliced,
)
from distbandit.bandit.rewards import draw_reward, draw_total
from distbandit.bandit.samplers import binomial
from distbandit.bandit.streams import REWARDS, Key, open_stream, uniform
from distbandit.bandit.world import BERNOULLI, GAUSSIAN, NO_ARM, TALLY, World

__all__ = [
    "TALLY",
    "Bandit",
    "World",
    "account_for",
    "can_leap",
    "enter",
    "enter_from_python",
    "hold",
    "hold_from_python",
    "hold_while_ahead",
    "idle",
    "idle_from_python",
    "leap",
    "leave",
    "leave_from_python",
    "may_leap",
    "most_samples",
    "now",
    "pull",
    "pull_from_python",
    "pull_settled",
]


@spliced
def enter(world: World, key: Key, run: int, node: int, purpose: int) -> Bandit:
    """Begin to play for one node. `leave` must follow before another node enters."""
    heed_signals()
    if not world.resident:
        open_stream(world.streams, key, run, node, purpose)
        count_window(world.recent[run, node], world.warmth[0], 1)
    return bandit_at(world, run, node)


@inlined
def leave(bandit: Bandit) -> None:
    if not bandit.resident:
        count_window(bandit.recent, bandit.warmth, -1)


@inlined
def now(bandit: Bandit) -> int:
    """The node's own rounds so far."""
    return int(bandit.account.round)


@inlined
def pull(bandit: Bandit, arm: int) -> tuple[int, float]:
    """Play one round. Returns (1, reward) if it accrued, and (0, 0.0) if not."""
    truth, reward = bandit.truths[arm], 0.0
    accrued = _accrues(bandit, arm, truth.worth)
    if accrued:
        reward = draw_reward(bandit.laws, bandit.stream, truth.law, truth.mean)
        bandit.account.reward += reward
    _log(bandit, now(bandit), arm, accrued, reward)
    bandit.plays[arm] += 1
    _close_round(bandit, bandit.best - truth.worth)
    return accrued, reward


@inlined
def _accrues(bandit: Bandit, arm: int, worth: float) -> int:
    if len(bandit.recent):
        odds = chance(bandit, arm, bandit.warmth[arm] + 1)
        remember(bandit, arm)
        if odds < 1:
            bandit.account.lost += worth * (1 - odds)
            return int(uniform(bandit.stream) < odds)
    return 1


@inlined
def _close_round(bandit: Bandit, gap: float) -> None:
    account = bandit.account
    account.gap += gap
    account.round += 1
    while account.round == next_checkpoint(bandit):  # A slow node may pass several at once.
        record_checkpoint(bandit, account.gap, account.lost)
    if account.round & 0x3FFF == 0:
        heed_signals()


@inlined
def play_for(bandit: Bandit, arm: int, worth: float, best: float) -> int:
    """Play one round, or idle, at a worth that is not the arm's own. Returns 1 if it accrued."""
    accrued = 0
    if arm != NO_ARM:
        accrued = _accrues(bandit, arm, worth)
        bandit.plays[arm] += 1
    else:
        bandit.account.idled += 1
        if len(bandit.recent):
            remember(bandit, NO_ARM)
    _close_round(bandit, best - worth)
    return accrued


@helper
def idle(bandit: Bandit, rounds: int) -> None:
    account = bandit.account
    while next_checkpoint(bandit) <= account.round + rounds:
        passed = next_checkpoint(bandit) - account.round
        record_checkpoint(bandit, account.gap + passed * bandit.best, account.lost)
    account.gap += rounds * bandit.best
    account.round += rounds
    account.idled += rounds
    for _ in range(min(rounds, len(bandit.recent))):
        remember(bandit, NO_ARM)


@inlined
def may_leap(bandit: Bandit) -> bool:
    """Whether the engine allows shortcuts, which keep the law and may change the samples."""
    return bandit.laws.leaps


@inlined
def can_leap(bandit: Bandit, arms: int, since: int) -> bool:
    """Whether a round-robin over this many arms, unchanged since round `since`, has settled.

    After d_max passes within capacity every pull accrues. Beyond capacity the window repeats
    itself after N rounds. Either way each arm accrues with a constant chance from then on.
    """
    laws = bandit.laws
    d_max = laws.chances.shape[1] - 1
    settled = now(bandit) - since >= min(d_max * arms, laws.window)
    return bool(laws.leaps and settled and (arms == 1 or laws.kind != GAUSSIAN))


@inlined
def _settled_chance(bandit: Bandit, arm: int, arms: int) -> float:
    if len(bandit.recent) == 0:
        return 1.0
    return chance(bandit, arm, bandit.laws.window // arms + 1)


@inlined
def most_samples(bandit: Bandit, arm: int, arms: int, passes: int) -> int:
    """The most rewards that this arm can accrue in a leap."""
    return passes if _settled_chance(bandit, arm, arms) > 0 else 0


@helper
def leap(bandit: Bandit, tallies: Records, passes: int, since: int) -> None:
    """Play whole passes over the arms in `tallies`, and fill in what each accrued."""
    account, arms = bandit.account, len(tallies)
    stop = account.round + passes * arms
    for place in range(arms):
        tally = tallies[place]
        log = bandit.log[account.round + place : stop : arms]
        for index in range(len(log)):
            log[index].arm, log[index].leap = tally.arm, account.round + 1
        tally.count = binomial(bandit.stream, passes, _settled_chance(bandit, tally.arm, arms))
        truth = bandit.truths[tally.arm]
        tally.total = draw_total(
            bandit.laws, bandit.stream, truth.law, truth.mean, tally.count, log
        )
        account.reward += tally.total
    account_for(bandit, tallies, passes, since)


@inlined
def pull_settled(bandit: Bandit, arm: int, arms: int, played: int) -> tuple[int, float]:
    """The pull after round `played` of a settled round-robin. `account_for` must follow."""
    odds, accrued, reward = _settled_chance(bandit, arm, arms), 0, 0.0
    if odds == 1 or uniform(bandit.stream) < odds:
        accrued, truth = 1, bandit.truths[arm]
        reward = draw_reward(bandit.laws, bandit.stream, truth.law, truth.mean)
        bandit.account.reward += reward
    _log(bandit, played, arm, accrued, reward)
    return accrued, reward


@inlined
def _log(bandit: Bandit, played: int, arm: int, accrued: int, reward: float) -> None:
    if len(bandit.log):
        bandit.log[played].arm = arm
        bandit.log[played].reward = reward if accrued else math.nan


@inlined
def account_for(bandit: Bandit, tallies: Records, passes: int, since: int) -> None:
    """Move the clock, the regret and the window over whole passes of a settled round-robin."""
    account, arms = bandit.account, len(tallies)
    stop = account.round + passes * arms
    # Checkpoints are read off the leap and never cut it, so they change no result.
    while next_checkpoint(bandit) <= stop:
        gap, lost = _regret_of(bandit, tallies, next_checkpoint(bandit) - account.round)
        record_checkpoint(bandit, account.gap + gap, account.lost + lost)
    gap, lost = _regret_of(bandit, tallies, passes * arms)
    account.gap += gap
    account.lost += lost
    for tally in tallies:
        bandit.plays[tally.arm] += passes
    # Whole passes leave a window that holds only this round-robin as it is.
    stale = len(bandit.recent) - (account.round - since)
    for _ in range(min(passes, (stale + arms - 1) // arms)):
        for tally in tallies:
            remember(bandit, tally.arm)
    account.round = stop


@inlined
def _regret_of(bandit: Bandit, tallies: Records, rounds: int) -> tuple[float, float]:
    arms, gap, lost = len(tallies), 0.0, 0.0
    passes, extra = divmod(rounds, arms) if arms > 1 else (rounds, 0)
    for place in range(arms):
        arm, pulls = tallies[place].arm, passes + (place < extra)
        gap += pulls * (bandit.best - bandit.truths[arm].worth)
        lost += pulls * bandit.truths[arm].worth * (1 - _settled_chance(bandit, arm, arms))
    return gap, lost


@helper
def hold(bandit: Bandit, arm: int, until: int, since: int) -> tuple[int, float]:
    """Pull one arm, held since round `since`, until round `until`. Returns count and sum."""
    count, total = 0, 0.0
    while now(bandit) < until and not can_leap(bandit, 1, since):
        accrued, reward = pull(bandit, arm)
        count += accrued
        total += reward
    if now(bandit) < until:
        tally = bandit.tallies[0]
        tally.arm = arm
        leap(bandit, bandit.tallies, until - now(bandit), since)
        count += tally.count
        total += tally.total
    return count, total


@inlined
def hold_while_ahead(
    bandit: Bandit, arm: int, most: int, since: int, lead: float, toll: float
) -> tuple[int, float]:
    """Pull a settled arm while lead + the sum of (reward - toll) is above 0, at most `most` times.

    Every such pull accrues, so the loop only draws, and the accounts are done once at its end.
    """
    laws, stream, mean = bandit.laws, bandit.stream, bandit.truths[arm].mean
    count, total = 0, 0.0
    if laws.kind == BERNOULLI and not len(bandit.log):  # Touching no array, it runs in registers.
        while count < most and lead + total > count * toll:
            total += uniform(stream) < mean
            count += 1
    while count < most and lead + total > count * toll:
        reward = draw_reward(laws, stream, bandit.truths[arm].law, mean)
        _log(bandit, now(bandit) + count, arm, 1, reward)
        total += reward
        count += 1
    heed_signals()
    bandit.account.reward += total
    bandit.tallies[0].arm = arm
    account_for(bandit, bandit.tallies[:1], count, since)
    return count, total


@kernel
def enter_from_python(world: World, key: Key, run: int, node: int) -> int:
    return now(enter(world, key, run, node, REWARDS))


@kernel
def pull_from_python(world: World, run: int, node: int, arm: int) -> tuple[int, float]:
    return pull(bandit_at(world, run, node), arm)


@kernel
def hold_from_python(world: World, arm: int, until: int, since: int) -> tuple[int, float]:
    return hold(bandit_at(world, 0, 0), arm, until, since)


@kernel
def idle_from_python(world: World, rounds: int) -> None:
    idle(bandit_at(world, 0, 0), rounds)


@kernel
def leave_from_python(world: World, run: int, node: int) -> None:
    leave(bandit_at(world, run, node))
