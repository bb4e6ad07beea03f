"""Which runs share their arrays, as a swarm's rows or a world's runs.

NumPy may round differently for another number of rows. So the runs are cut into groups by the
configuration alone, and a group is always played whole, whatever the batches and the backend.
"""

import inspect
from collections.abc import Iterator

import numpy as np

from distbandit.experiment.algorithms import BuiltInProtocol
from distbandit.experiment.configuration import Configuration
from distbandit.protocols.peeking import Check
from distbandit.protocols.stage import MIXING
from distbandit.protocols.swarm.watched import PEEKING

_MOST_ROWS = 2048  # A call to NumPy costs as much as some tens of rows, and more leave the cache.
_MOST_NODES = 512  # coroutines, in a user's world
_MOST_CELLS = 2**17  # rows times arms
_MOST_BYTES = 2e8
_DOUBLE_IN_ROWS = 450  # A double costs as much as this many rows of the original.
_CHECK_SHARE = 0.06
_DOUBLE_ROWS, _DOUBLE_RUNS = 3, 2


def is_swarm(kind: type) -> bool:
    """A class with both is a protocol of nodes, as it was before there were swarms."""
    return not inspect.iscoroutinefunction(inspect.unwrap(getattr(kind, "node", len)))


def on_arrays(each: Configuration) -> bool:
    if not each.is_protocol or each.fleet.liar_code:
        return False
    if isinstance(each.algorithm, BuiltInProtocol):
        return is_swarm(each.algorithm.protocol)
    return each.code is not None and not each.code.awaits("node")


def group_size(each: Configuration) -> int:
    """In runs. It is 1 where runs share nothing."""
    swarm = on_arrays(each)
    if not (swarm or each.world) or (swarm and each.wiring.is_random):
        return 1
    rows = min(_MOST_ROWS if swarm else _MOST_NODES, _MOST_CELLS // each.arms.count)
    rows = min(rows, int(_MOST_BYTES / bytes_per_row(each)))
    return max(1, rows // each.nodes)


def bytes_per_row(each: Configuration) -> float:
    """Of a swarm that sends a few numbers for each arm in every round."""
    network, listed = each.network, each.wiring.listed
    degree = each.nodes if each.wiring.kind == "complete" else 4
    slowest = network.latency
    if listed:
        degree = 2 * len(listed.links) // each.nodes
        slowest = max(slowest, *(link[2] or 0 for link in listed.links), 0)
    under_way = (slowest + network.jitter) * (1 + 4 * (network.loss > 0))
    under_way = each.horizon if network.bandwidth else min(under_way, each.horizon)
    window = min(each.impairment.window, each.horizon) if each.impairment else 0
    held = (under_way + 1) * (16 * each.arms.count + 24 * degree)
    return held + 100 * degree + 4 * window + 64 * each.checkpoints


def groups_of(each: Configuration, runs: range) -> Iterator[range]:
    """Those that hold these runs."""
    size = group_size(each)
    for first in range(runs.start - runs.start % size, runs.stop, size):
        yield range(first, min(first + size, max(each.runs, runs.stop)))


def swarm_check(each: Configuration, group: range, decisive: bool) -> Check | None:
    """Its double has the first node and the last. The fewer its rows, the more a mean differs."""
    rows = len(group) * each.nodes
    if group.start or rows < 2 or not each.code:
        return None
    turns = np.arange(min(_DOUBLE_ROWS, rows // 2))
    nodes = np.linspace(0, each.nodes - 1, min(len(turns), each.nodes)).round().astype(np.int64)
    runs = np.linspace(len(group) - 1, 0, len(turns)).round().astype(np.int64)
    picked = np.unique(runs * each.nodes + nodes[turns % len(nodes)])
    return Check(rows, picked, decisive, _affordable(each), PEEKING)


def world_check(each: Configuration, group: range, decisive: bool) -> Check | None:
    if group.start or len(group) < 2 or not (each.world and each.world.code):
        return None
    picked = np.arange(len(group))[-min(_DOUBLE_RUNS, len(group) - 1) :]
    return Check(len(group), picked, decisive, _affordable(each), MIXING)


def _affordable(each: Configuration) -> float:
    """The rounds for which a double of the first group costs its share of all the work."""
    groups = -(-each.runs // group_size(each))
    return each.horizon * (groups + each.runs * each.nodes / _DOUBLE_IN_ROWS) * _CHECK_SHARE
