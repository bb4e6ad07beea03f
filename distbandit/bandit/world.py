"""The simulator's own state for a batch of runs: true means, windows and accounts.

Algorithms hold a `World` only to hand it to the functions in `pulls`.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from distbandit.bandit.accrual import Accrual
from distbandit.bandit.compiled import Array, Records, kernel
from distbandit.bandit.samplers import shuffle
from distbandit.bandit.streams import ARM_ORDER, MEANS, Key, new_streams, open_stream, uniform
from distbandit.experiment.configuration import Configuration

BERNOULLI, DISCRETE, GAUSSIAN = range(3)
NO_ARM = -1
GAP, LOST = range(2)

_KINDS = {"bernoulli": BERNOULLI, "discrete": DISCRETE, "gaussian": GAUSSIAN}
_ACCOUNT = np.dtype(
    [
        ("round", "i8"),  # rounds played
        ("gap", "f8"),
        ("lost", "f8"),
        ("reward", "f8"),
        ("checkpoint", "i8"),  # the next one to record
        ("oldest", "i8"),  # its place in the ring of recent pulls
    ]
)
TALLY = np.dtype([("arm", "i8"), ("count", "i8"), ("total", "f8")])
# `reward` is NaN for a miss. `leap` is the round in which the pull's leap began, or 0 for a step.
PULL = np.dtype([("arm", "i8"), ("reward", "f8"), ("leap", "i8")])


class Laws(NamedTuple):
    """What all runs and nodes share."""

    kind: int
    sd: float
    leaps: bool
    values: Array  # [V]
    tails: Array  # [K, V]: the chance of this value or a later one
    accrual: Accrual
    checkpoints: Array  # [C + 1], ending in a round that never comes


class World(NamedTuple):
    laws: Laws
    # Arms are numbered as the algorithm sees them. These are [runs, K], or [1, K] where shared.
    means: Array
    order: Array  # the user's number of each arm, by which the laws go
    best: Array  # the largest mean in each row
    plays: Array  # [runs, K]: the pulls by these nodes
    accounts: Records  # [runs, nodes]
    recent: Array  # [runs, nodes, N]: a ring of the last N pulls
    curves: Array  # [runs, nodes, C, 2]: gap regret and lost reward
    log: Records  # [runs, nodes, T] when pulls are recorded, or [runs, nodes, 0]
    # Scratch, lent to one node at a time:
    warmth: Array  # [K]: pulls in the ring
    streams: Records
    tallies: Records
    resident: bool = False  # It has one node, which keeps that scratch from one call to the next.


@lru_cache(maxsize=64)
def checkpoints_of(horizon: int, count: int) -> Array:
    """Half evenly spaced and half geometrically, for plots on either scale. The last is T."""
    if horizon <= count:
        return np.arange(1, horizon + 1)
    steps = count - count // 2
    even = [horizon * step // steps for step in range(1, steps + 1)]
    early = np.geomspace(1, horizon, count // 2, endpoint=False).round().astype(np.int64)
    return np.union1d(even, early)


def means_of(configuration: Configuration, runs: range) -> Array:
    arms = configuration.arms
    if arms.means is not None:
        return arms.means[None].copy()
    means = np.empty((len(runs), arms.count))
    _draw_means(means, new_streams(), Key(configuration.seed, runs.start, 0, 0))
    return means


@kernel
def _draw_means(means: Array, streams: Records, key: Key) -> None:
    for run in range(len(means)):
        stream = open_stream(streams, key, run, 0, MEANS)
        for arm in range(means.shape[1]):
            means[run, arm] = uniform(stream)


def order_of(configuration: Configuration, runs: range) -> Array:
    """[runs, K] with `shuffle`, and otherwise [1, K]. It is drawn from the seed and run alone."""
    arms = configuration.arms
    order = np.tile(np.arange(arms.count, dtype=np.uint32), (len(runs) if arms.shuffle else 1, 1))
    if arms.shuffle:
        _shuffle_arms(order, new_streams(), Key(configuration.seed, runs.start, 0, 0))
    return order


@kernel
def _shuffle_arms(order: Array, streams: Records, key: Key) -> None:
    for run in range(len(order)):
        shuffle(open_stream(streams, key, run, 0, ARM_ORDER), order[run])


def new_world(
    configuration: Configuration,
    accrual: Accrual,
    runs: range,
    nodes: range,
    leaps: bool,
    record_pulls: bool,
) -> World:
    arms, horizon, shape = configuration.arms, configuration.horizon, (len(runs), len(nodes))
    checkpoints = checkpoints_of(horizon, configuration.checkpoints)
    tails = arms.probabilities[:, ::-1].cumsum(axis=1)[:, ::-1].copy()
    means, order = means_of(configuration, runs), order_of(configuration, runs)
    if arms.shuffle:
        means = np.take_along_axis(means, order, axis=1)
    return World(
        laws=Laws(
            kind=_KINDS[arms.kind],
            sd=arms.sd,
            leaps=leaps,
            values=arms.values.copy(),
            tails=tails,
            accrual=accrual,
            checkpoints=np.append(checkpoints, horizon + 1),
        ),
        means=means,
        order=order,
        best=means.max(axis=1),
        plays=np.zeros((len(runs), arms.count), np.int64),
        accounts=np.zeros(shape, _ACCOUNT),
        recent=np.full((*shape, min(accrual.window, horizon)), NO_ARM, np.int32),
        curves=np.zeros((*shape, len(checkpoints), 2)),
        log=np.full((*shape, horizon if record_pulls else 0), np.array((NO_ARM, np.nan, 0), PULL)),
        warmth=np.zeros(arms.count, np.int32),
        streams=new_streams(),
        tallies=np.zeros(1, TALLY),
    )
