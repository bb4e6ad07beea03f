"""The rough cost of simulating an algorithm, for sizing batches and for warnings."""

from typing import NamedTuple

from distbandit.algorithms.costs import LEAP, PYTHON_STEP, SCORE, STEP, SYNC_PER_NODE, SYNC_PER_SLOT
from distbandit.algorithms.elimination import elimination_seconds
from distbandit.algorithms.phased.schedule import Schedule
from distbandit.algorithms.phased.settings import Phased
from distbandit.algorithms.pooled.nodes import Compiled
from distbandit.algorithms.pooled.schedule import most_syncs
from distbandit.algorithms.problem import Problem
from distbandit.experiment.algorithms import Lockstep, Pooled


class Effort(NamedTuple):
    """Of one run."""

    seconds: float
    syncs: int  # at most, roughly
    slots: int  # arms held, over all nodes
    notes: list[str]  # for `distbandit check`
    warnings: list[str]


def effort_of(settings: Lockstep, problem: Problem, latency: int, leaps: bool) -> Effort:
    if isinstance(settings, Phased):
        effort = _phased(Schedule(settings, problem), leaps)
    else:
        assert isinstance(settings, Pooled)
        effort = _pooled(settings, problem, latency, leaps)
    if settings.restarts and not (isinstance(settings, Pooled) and effort.syncs > 100):
        effort = effort._replace(syncs=effort.syncs * problem.horizon.bit_length() // 2)
    per_node = SYNC_PER_NODE + SCORE * 4 * min(problem.window, problem.horizon)
    per_sync = effort.slots * SYNC_PER_SLOT + problem.nodes * per_node
    return effort._replace(seconds=effort.seconds + (effort.syncs + 1) * per_sync)


def _phased(schedule: Schedule, leaps: bool) -> Effort:
    problem, size = schedule.problem, schedule.bucket_size
    # Phases are most where two arms last to the end.
    phases = 1
    while schedule.pulls_by(phases) * 2 < problem.nodes * problem.horizon:
        phases += 1
    syncs = min(phases - 1, schedule.settings.max_syncs or phases)
    share = schedule.largest_share
    if leaps and min(size, share) == 1:
        seconds = phases * share * (LEAP + problem.d_max * STEP)
    else:
        seconds = elimination_seconds(problem, share, phases * -(-share // size), leaps)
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


def _pooled(settings: Pooled, problem: Problem, latency: int, leaps: bool) -> Effort:
    arms, horizon = problem.arms, problem.horizon
    syncs = most_syncs(settings.sync, horizon, latency)
    if isinstance(settings, Compiled):
        seconds = settings.seconds(problem, syncs, leaps)
    else:
        seconds = horizon * PYTHON_STEP
    notes = [f"about {syncs:,} syncs" if syncs else "no syncs"]
    return Effort(problem.nodes * seconds, syncs, problem.nodes * arms, notes, [])
