"""Thompson's draw, exactly, without drawing for hopeless arms.

A *bar* is set so that the best draw is nearly always above it. A posterior is log-concave, so
above the bar it lies under its exponential tangent there. If that tangent has a small mass p, the
arm sleeps: in a share p of the rounds it proposes a draw from the tangent, which is accepted with
the density over the tangent. In all other rounds its draw is below the bar, and matters only if
every draw is; then it is drawn given that.

The bar is the lowest winning draw of the last stretch of rounds, so it depends on the past alone.
"""

import math
from typing import NamedTuple

import numpy as np

from distbandit.algorithms.pooled.posterior import Posterior, draw
from distbandit.bandit.compiled import Array, Record, Records, helper, inlined
from distbandit.bandit.streams import uniform

_NONE = -1
_LARGEST_MASS = 0.2  # A proposal costs several draws.
_MOST_SAMPLES = 10**9  # Beyond this, the logarithm of the density loses its digits.
_SLEEPER = np.dtype([("next", "i8"), ("slope", "f8"), ("log_quiet", "f8")])
_STRETCH = np.dtype([("bar", "f8"), ("start", "i8"), ("stop", "i8"), ("awake", "i8")])
_RECORD = np.dtype(
    [("lowest", "f8"), ("rounds", "i8")]
)  # of the winning draws since the bar was set


class Contest(NamedTuple):
    posterior: Posterior
    records: Records  # [runs, nodes]
    # For the node that is playing:
    stretch: Records  # [1]
    awake: Array  # the arms that draw in every round
    sleepers: Records  # [K]
    alarms: Array  # for each round of the stretch, the first of a list of arms that propose


def new_contest(posterior: Posterior, runs: int, nodes: int, arms: int) -> Contest:
    return Contest(
        posterior,
        np.zeros((runs, nodes), _RECORD),
        np.zeros(1, _STRETCH),
        np.zeros(arms, np.int64),
        np.zeros(arms, _SLEEPER),
        np.zeros(max(2048, 2 * arms), np.int64),
    )


@helper
def open_stretch(
    contest: Contest, record: Record, slots: Records, among: Array, played: int, stop: int
) -> None:
    """Set the bar, and send the hopeless arms to sleep."""
    stretch = contest.stretch[0]
    length = min(4 + max(played // 4, min(played, len(among))), len(contest.alarms))
    stretch.bar = record.lowest if record.rounds else -np.inf
    stretch.start, stretch.stop, stretch.awake = played, min(stop, played + length), 0
    if record.rounds == 0 or 2 * record.rounds >= length:  # A few rounds make a poor bar.
        record.lowest, record.rounds = np.inf, 0
    for offset in range(stretch.stop - played):
        contest.alarms[offset] = _NONE
    for arm in among:
        if stretch.stop - played < 4 or not _falls_asleep(contest, slots[arm], played):
            contest.awake[stretch.awake] = arm
            stretch.awake += 1


@inlined
def winner(
    contest: Contest, record: Record, slots: Records, among: Array, played: int
) -> tuple[int, int]:
    """The arm with the best draw in this round, and its place among the awake, if it is awake."""
    stretch, best, best_arm, best_place = contest.stretch[0], -np.inf, _NONE, _NONE
    for place in range(stretch.awake):
        value = draw(contest.posterior, slots[contest.awake[place]])
        best_place = place if value > best else best_place
        best = max(best, value)
    if best_place != _NONE:
        best_arm = contest.awake[best_place]
    if contest.alarms[played - stretch.start] != _NONE:
        arm, value = _best_proposal(contest, slots, played, best)
        if arm != _NONE:
            best, best_arm, best_place = value, arm, _NONE
    if not best > stretch.bar:
        best_arm, best = _best_below_bar(contest, slots, among, best_arm, best)
        stretch.stop, best_place = played + 1, _NONE  # The bar was too high.
    record.lowest, record.rounds = min(record.lowest, best), record.rounds + 1
    return best_arm, best_place


@inlined
def settle(contest: Contest, slot: Record, place: int, played: int) -> None:
    """After the winner's posterior has changed, it may have to sleep or wake."""
    stretch = contest.stretch[0]
    if played == stretch.stop or (stretch.awake == 1 and place == 0):
        return
    asleep = _falls_asleep(contest, slot, played)
    if asleep and place != _NONE:
        stretch.awake -= 1
        contest.awake[place] = contest.awake[stretch.awake]
    elif not asleep and place == _NONE:
        contest.awake[stretch.awake] = slot.arm
        stretch.awake += 1


@helper
def _falls_asleep(contest: Contest, slot: Record, played: int) -> bool:
    sd, bar = contest.posterior.sd, contest.stretch[0].bar
    if slot.count > _MOST_SAMPLES or not (0 < bar < 1 if sd == 0 else slot.count > 0):
        return False
    ones, zeros = slot.total, slot.count - slot.total
    if sd == 0:
        slope = zeros / (1 - bar) - ones / bar
        if not slope * abs(slope) * bar * (1 - bar) > slot.count:  # It is within a deviation.
            return False
        height = math.lgamma(slot.count + 2.0) - math.lgamma(ones + 1) - math.lgamma(zeros + 1)
        height += ones * math.log(bar) + zeros * math.log1p(-bar)
    else:
        slope = (bar * slot.count - ones) / sd**2
        height = 0.5 * math.log(slot.count / (2 * math.pi)) - math.log(sd)
        height -= (slope * sd) ** 2 / (2 * slot.count)
    mass = math.exp(height) / slope
    if slope <= 0 or mass > _LARGEST_MASS:
        return False
    sleeper = contest.sleepers[slot.arm]
    sleeper.slope, sleeper.log_quiet = slope, math.log1p(-mass)
    _set_alarm(contest, slot.arm, played)
    return True


@inlined
def _set_alarm(contest: Contest, arm: int, played: int) -> None:
    """After a geometric number of quiet rounds, if that is within the stretch."""
    stretch, sleeper = contest.stretch[0], contest.sleepers[arm]
    quiet = math.log1p(-uniform(contest.posterior.streams[0])) / sleeper.log_quiet
    if 0 <= quiet < stretch.stop - played:
        offset = played + int(quiet) - stretch.start
        sleeper.next, contest.alarms[offset] = contest.alarms[offset], arm


@helper
def _best_proposal(contest: Contest, slots: Records, played: int, best: float) -> tuple[int, float]:
    """The arm whose accepted proposal beats `best`, if any. The others go back to sleep."""
    stretch, stream, sd = contest.stretch[0], contest.posterior.streams[0], contest.posterior.sd
    arm, best_arm, bar = contest.alarms[played - stretch.start], _NONE, stretch.bar
    while arm != _NONE:
        slot, sleeper = slots[arm], contest.sleepers[arm]
        following, loser = sleeper.next, arm
        excess = -math.log1p(-uniform(stream)) / sleeper.slope
        if bar + excess > best and (sd > 0 or bar + excess < 1):
            if sd == 0:
                ratio = slot.total * math.log1p(excess / bar) + sleeper.slope * excess
                ratio += (slot.count - slot.total) * math.log1p(-excess / (1 - bar))
            else:
                ratio = -slot.count * (excess / sd) ** 2 / 2
            if uniform(stream) < math.exp(ratio):
                loser, best_arm, best = best_arm, arm, bar + excess
        if loser != _NONE:
            _set_alarm(contest, loser, played + 1)
        arm = following
    return best_arm, best


@helper
def _best_below_bar(
    contest: Contest, slots: Records, among: Array, best_arm: int, best: float
) -> tuple[int, float]:
    stretch = contest.stretch[0]
    for arm in contest.awake[: stretch.awake]:
        contest.sleepers[arm].slope = 0  # It has drawn already.
    for arm in among:
        if contest.sleepers[arm].slope:
            value = np.inf
            while value > stretch.bar:
                value = draw(contest.posterior, slots[arm])
            if value > best:
                best_arm, best = arm, value
    return best_arm, best
