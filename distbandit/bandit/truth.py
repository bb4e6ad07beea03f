"""Each node's true means, what each arm is worth to it, and which nodes lie."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from distbandit.bandit.compiled import Array, Records, kernel
from distbandit.bandit.samplers import normal, shuffle
from distbandit.bandit.streams import (
    ARM_ORDER,
    FLEET,
    MEANS,
    SPREAD,
    Key,
    new_generator,
    new_streams,
    open_stream,
    uniform,
)
from distbandit.experiment.configuration import Configuration
from distbandit.experiment.fleet import Chosen


class Truth(NamedTuple):
    """Arms are numbered as the algorithm sees them. An axis along which all agree has size 1."""

    means: Array  # [runs, nodes, K], NaN where a node lacks the arm
    worth: Array  # the same
    shared: Array  # [runs, K]: the mean over the honest nodes that have the arm
    liars: Array  # [runs, nodes]
    order: Array  # [runs, K]: the user's number of each arm


def truth_of(configuration: Configuration, runs: range) -> Truth:
    arms, order = configuration.arms, order_of(configuration, runs)
    means = _node_means(configuration, runs)
    if arms.shuffle:
        means = np.take_along_axis(means, order[:, None], axis=2)
    liars = np.zeros((1, 1), bool)
    if configuration.fleet.liars:
        liars = members(configuration, configuration.fleet.liars, runs, draw=0)
    if not arms.differ:
        return Truth(means, means, means[:, 0], liars, order)
    counted = ~np.isnan(means) & ~liars[..., None]
    with np.errstate(invalid="ignore"):
        shared = sum_over_nodes(np.where(counted, means, 0)) / counted.sum(axis=1)
    worth = arms.goal * means + (1 - arms.goal) * np.nan_to_num(shared)[:, None]
    return Truth(means, worth, shared, liars, order)


def sum_over_nodes(values: Array) -> Array:
    """In node order. `sum` picks its order by the array's shape, which depends on the batch."""
    return np.asarray(reduce(np.add, values.swapaxes(0, 1)))


def members(configuration: Configuration, who: Chosen, runs: range, draw: int) -> Array:
    """[runs, nodes], as a mask. Each choice by count has a `draw` of its own."""
    mask = np.zeros((len(runs) if who.count else 1, configuration.nodes), bool)
    mask[:, list(who.nodes)] = True
    for place, run in enumerate(runs if who.count else ()):
        rng = new_generator(configuration.seed, run, 0, draw, FLEET)
        mask[place, rng.permutation(configuration.nodes)[: who.count]] = True
    return mask


def means_of(configuration: Configuration, runs: range) -> Array:
    """[runs, K], in the user's order, before the nodes differ."""
    arms = configuration.arms
    if arms.means is not None:
        return arms.means[None].copy()
    means = np.empty((len(runs), arms.count))
    _draw_means(means, new_streams(), Key(configuration.seed, runs.start, 0, 0))
    return means


def order_of(configuration: Configuration, runs: range) -> Array:
    """[runs, K] with `shuffle`, and otherwise [1, K]. It is drawn from the seed and run alone."""
    arms = configuration.arms
    order = np.tile(np.arange(arms.count, dtype=np.uint32), (len(runs) if arms.shuffle else 1, 1))
    if arms.shuffle:
        _shuffle_arms(order, new_streams(), Key(configuration.seed, runs.start, 0, 0))
    return order


def _node_means(configuration: Configuration, runs: range) -> Array:
    arms = configuration.arms
    rows = arms.node_means
    means = means_of(configuration, runs)[:, None] if rows is None else rows[None]
    if not arms.spread:
        return means
    deviations = np.empty((len(runs), configuration.nodes, arms.count))
    _draw_deviations(deviations, new_streams(), Key(configuration.seed, runs.start, 0, 0))
    means = means + arms.spread * deviations
    return means.clip(0, 1) if arms.kind == "bernoulli" else means


@kernel
def _draw_means(means: Array, streams: Records, key: Key) -> None:
    for run in range(len(means)):
        stream = open_stream(streams, key, run, 0, MEANS)
        for arm in range(means.shape[1]):
            means[run, arm] = uniform(stream)


@kernel
def _draw_deviations(deviations: Array, streams: Records, key: Key) -> None:
    for run, node in np.ndindex(deviations.shape[:2]):
        stream = open_stream(streams, key, run, node, SPREAD)
        for arm in range(deviations.shape[2]):
            deviations[run, node, arm] = normal(stream)


@kernel
def _shuffle_arms(order: Array, streams: Records, key: Key) -> None:
    for run in range(len(order)):
        shuffle(open_stream(streams, key, run, 0, ARM_ORDER), order[run])
