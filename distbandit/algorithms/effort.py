"""Rough costs of simulating an algorithm, for sizing batches and for warnings.

The constants are seconds on one core of a recent server. No result depends on them.
"""

import math
from typing import NamedTuple

from distbandit.algorithms.phased.schedule import Schedule
from distbandit.algorithms.pooled.schedule import most_syncs
from distbandit.algorithms.problem import Problem
from distbandit.experiment import algorithms as named

_STEP = 12e-9
_LEAP = 200e-9  # for each arm in it
_SCORE = 1e-9
_DRAW = 15e-9
_PYTHON_STEP = 8e-6
_SYNC_PER_SLOT = 15e-9
_SYNC_PER_NODE = 200e-9


class Effort(NamedTuple):
    """Of one run."""

    seconds: float
    syncs: int  # at most, roughly
    slots: int  # arms held, over all nodes
    notes: list[str]  # for `distbandit check`
    warnings: list[str]


def effort_of(settings: named.Algorithm, problem: Problem, latency: int, leaps: bool) -> Effort:
    if isinstance(settings, named.Phased):
        effort = _phased(Schedule(settings, problem), leaps)
    else:
        assert isinstance(settings, named.Pooled)
        effort = _pooled(settings, problem, latency, leaps)
    if settings.restarts and not (isinstance(settings, named.Pooled) and effort.syncs > 100):
        effort = effort._replace(syncs=effort.syncs * problem.horizon.bit_length() // 2)
    per_node = _SYNC_PER_NODE + _SCORE * 4 * min(problem.window, problem.horizon)
    per_sync = effort.slots * _SYNC_PER_SLOT + problem.nodes * per_node
    return effort._replace(seconds=effort.seconds + (effort.syncs + 1) * per_sync)


def _elimination_seconds(problem: Problem, arms: int, buckets: int, leaps: bool) -> float:
    """For one node. A leap is about sqrt(n ℓ) passes long, and close arms part after 10^8."""
    stepping = problem.horizon * _STEP
    if not leaps or problem.kind == "gaussian":
        return stepping
    leaping = arms * math.sqrt(min(problem.horizon / arms, 1e8)) * _LEAP / 2
    return min(stepping, leaping + buckets * problem.window * _STEP)


def _phased(schedule: Schedule, leaps: bool) -> Effort:
    problem, size = schedule.problem, schedule.bucket_size
    # Phases are most where two arms last to the end.
    phases = 1
    while schedule.pulls_by(phases) * 2 < problem.nodes * problem.horizon:
        phases += 1
    syncs = min(phases - 1, schedule.settings.max_syncs or phases)
    share = schedule.largest_share
    if leaps and min(size, share) == 1:
        seconds = phases * share * (_LEAP + problem.d_max * _STEP)
    else:
        seconds = _elimination_seconds(problem, share, phases * -(-share // size), leaps)
    warnings = []
    if min(size, share) > schedule.capacity:
        warnings.append(
            f"algorithm.bucket_size = {size} is above the {schedule.capacity} arms that window = "
            f"{problem.window} keeps warm at d_max = {problem.d_max}, so some pulls will not pay."
        )
    if share * schedule.quota(1) > problem.horizon and problem.arms >= problem.nodes:
        warnings.append(
            f"horizon = {problem.horizon:,} ends inside the first phase, of "
            f"{share * schedule.quota(1):,} rounds, so there will be no sync."
        )
    notes = [f"bucket size {size}", f"at most {syncs + 1} phases"]
    slots = problem.nodes * share
    return Effort(problem.nodes * seconds, syncs, slots, notes, warnings)


def _pooled(settings: named.Pooled, problem: Problem, latency: int, leaps: bool) -> Effort:
    arms, horizon = problem.arms, problem.horizon
    syncs = most_syncs(settings.sync, horizon, latency)
    match settings:
        case named.SE():
            seconds = _elimination_seconds(problem, arms, arms + syncs, leaps)
        case named.HeldThompson():
            per_arm = problem.nodes / settings.hold * math.log(horizon + 1)
            holds = min(horizon / settings.min_hold, 2 * arms + 3 * per_arm)
            seconds = holds * (arms * _DRAW + _LEAP) + (0 if leaps else horizon * _STEP)
        case named.Thompson():
            seconds = horizon * (_STEP + arms * _DRAW)
        case named.OwnPolicy():
            seconds = horizon * _PYTHON_STEP
        case _:
            seconds = horizon * (_STEP + arms * _SCORE / 4)
    notes = [f"about {syncs:,} syncs" if syncs else "no syncs"]
    return Effort(problem.nodes * seconds, syncs, problem.nodes * arms, notes, [])
