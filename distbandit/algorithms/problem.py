"""All that an algorithm is told."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from distbandit.experiment.algorithms import Lockstep


@dataclass(frozen=True)
class Problem:
    arms: int
    nodes: int
    horizon: int  # the rounds that the algorithm plans for
    kind: str  # of the rewards
    scale: float  # the width of the rewards: 1, or 2 sd
    window: int
    d_max: int
    expected_d: float
    start: int  # it plays from the round after this one
    stop: int  # to this one


def epochs(settings: Lockstep, problem: Problem) -> Iterator[Problem]:
    """The whole problem, or for the doubling trick fresh ones with horizons 2, 4, 8, ..."""
    if not settings.restarts:
        yield problem
        return
    start, horizon = 0, 2
    while start < problem.stop:
        yield replace(
            problem, horizon=horizon, start=start, stop=min(start + horizon, problem.stop)
        )
        start, horizon = start + horizon, 2 * horizon
