"""How long Python code will take, from a short trial of it."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from distbandit.bandit.compiled import seconds_compiling
from distbandit.errors import InputError
from distbandit.runtime.batch import Batch
from distbandit.runtime.plan import Plan, Simulation
from distbandit.runtime.simulation import simulate_timed
from distbandit.usercode.watching import Seen

_STEP = 4  # from one trial's horizon to the next
_ENOUGH_SECONDS = 0.2
_ALL_SECONDS = 4  # After this, only an algorithm's first configuration is tried.
_MOST_FAILURES = 6  # A protocol may need a longer horizon than the first trials have.


class Estimate(NamedTuple):
    seconds: float  # of one core
    tried: int  # simulations
    failures: list[tuple[str, InputError]]  # with their labels


def estimate(plan: Plan, on_seen: Callable[[Seen], None]) -> Estimate:
    """Protocols and users' classes are tried, the largest first. Kernels' speeds are known."""
    seconds, tried, failures = 0.0, 0, {}
    rates: dict[str, float] = {}  # seconds for a pull, by algorithm
    end = time.monotonic() - seconds_compiling() + _ALL_SECONDS
    for simulation in sorted(plan.simulations.values(), key=_pulls, reverse=True):
        each = simulation.configuration
        if not (each.is_protocol or each.codes):
            seconds += simulation.foreseen_seconds
            continue
        has_time = time.monotonic() - seconds_compiling() < end
        if each.series not in failures and (has_time or each.series not in rates):
            try:
                rates[each.series] = _seconds(simulation, on_seen) / _pulls(simulation)
                tried += 1
            except InputError as error:
                failures[each.series] = each.label, error
        seconds += rates.get(each.series, 0) * _pulls(simulation)
    return Estimate(seconds, tried, list(failures.values()))


def _pulls(simulation: Simulation) -> int:
    each = simulation.configuration
    return each.runs * each.nodes * each.horizon


def _seconds(simulation: Simulation, on_seen: Callable[[Seen], None]) -> float:
    """Of all its runs. One group of them is tried at longer and longer horizons, up to its own."""
    each, times, failures = simulation.configuration, list[float](), 0
    group = min(simulation.group_size, each.runs)
    steps = max(int(math.log(each.horizon, _STEP)) - 1, 0)
    for left in range(steps, -1, -1):
        try:
            times.append(_time(simulation, each.horizon // _STEP**left, group, on_seen))
        except InputError as error:
            on_seen(replace(getattr(error, "seen", Seen()), printed=[]))
            times, failures = [], failures + 1
            if not left or failures == _MOST_FAILURES:
                raise
        # The first trial pays for imports, and the cost of starting must not pass for growth.
        if left and len(times) > 2 and times[-1] - times[-2] > _ENOUGH_SECONDS:
            return each.runs / group * extrapolate(times, left)
    runs = min(each.runs, simulation.batch_size, int(_ENOUGH_SECONDS / max(times[-1], 1e-4)))
    if runs > 1 and group == 1:  # Short runs share the cost of their batch.
        return each.runs * _time(simulation, each.horizon, runs, on_seen) / runs
    return each.runs / group * times[-1]


def extrapolate(times: list[float], steps: int) -> float:
    """The time that many steps later. Growth that is not clearly slower is taken as linear."""
    gain, before = times[-1] - times[-2], times[-2] - times[-3]
    ratio = max(gain / before, 1) if gain < 2.5 * before else _STEP
    return times[-1] + gain * sum(ratio ** (step + 1) for step in range(steps))


def _time(
    simulation: Simulation, horizon: int, runs: int, on_seen: Callable[[Seen], None]
) -> float:
    batch = Batch(
        replace(simulation.configuration, horizon=horizon), range(runs), simulation.engine
    )
    while True:
        # The processor's time, so that other work on this machine does not count.
        compiling, start = seconds_compiling(), time.thread_time()
        on_seen(replace(simulate_timed(batch, keep_output=True).seen, printed=[]))
        if seconds_compiling() == compiling:
            return time.thread_time() - start
