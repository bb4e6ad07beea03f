"""Carrying the reports and replies of a batch's syncs, and charging for them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from distbandit.bandit.compiled import Array, Records, kernel
from distbandit.bandit.streams import LOSS_DOWN, LOSS_UP, Key, new_streams, open_stream
from distbandit.experiment.configuration import Configuration
from distbandit.network.links import (
    NODE_TRAFFIC,
    TRAFFIC,
    Conditions,
    arrival,
    conditions_of,
    cross,
)
from distbandit.network.messages import Messages
from distbandit.network.routes import routes_of
from distbandit.network.wire import sizes

NEVER = 2**62
_LONGEST = 2.0**61  # delay, which added to NEVER still does not overflow
_UPLINK = np.dtype([("parent", "i8"), ("latency", "i8")])
_WAY = np.dtype(
    [
        ("hops", "i8"),
        ("attempts", "i8"),  # on all links together
        ("bytes", "i8"),
        ("delay", "i8"),
        ("link_messages", "i8"),  # all that crossed this node's link towards the coordinator
        ("link_bytes", "i8"),
    ]
)


class Passage(NamedTuple):
    """The way of each message in one direction. The arrays are [runs, nodes]."""

    messages: Messages
    ways: Records  # with no hops where none was sent
    sent: Array  # or [runs, 1]
    down: bool

    def arrivals(self) -> Array:
        return np.asarray(np.minimum(self.sent + self.ways["delay"], NEVER))


class _Lines(NamedTuple):
    uplinks: Records
    conditions: Conditions
    streams: Records
    by_node: Array


class Syncs:
    """The network of a batch of runs, with its meters."""

    def __init__(self, configuration: Configuration, runs: range, checkpoints: Array) -> None:
        self._configuration, self._runs, self._checkpoints = configuration, runs, checkpoints
        self._conditions = conditions_of(configuration.network)
        self._charges = np.zeros((len(runs), len(checkpoints), len(TRAFFIC)))
        self.by_node = np.zeros((len(runs), configuration.nodes, len(NODE_TRAFFIC)))

    def sync(
        self, reports: Messages, deals: Messages, rounds: Array, live: Array, key: Key
    ) -> tuple[Passage, Passage, Array]:
        """A whole sync for each live run, in which all report after `rounds`, and when it ends."""
        up = self.carry(reports, live[:, None], rounds[:, None], key, False)
        answered = rounds + up.ways["delay"].max(axis=1)
        down = self.carry(deals, live[:, None], answered[:, None], key, True)
        charges = np.ones((len(rounds), len(TRAFFIC)))
        charges[:, 1] = (up.ways["attempts"] + down.ways["attempts"]).sum(axis=1)
        charges[:, 2] = up.ways["bytes"].sum(axis=1)
        charges[:, 3] = down.ways["bytes"].sum(axis=1)
        self._charges[live, self._checkpoints.searchsorted(rounds[live] + 1)] += charges[live]
        return up, down, answered + down.ways["delay"].max(axis=1)

    def carry(self, messages: Messages, whose: Array, sent: Array, key: Key, down: bool) -> Passage:
        """The messages to or from the nodes in a mask, which is [runs, nodes] or [runs, 1]."""
        lengths, ways = sizes(messages), np.zeros(messages.heads.shape, _WAY)
        lines = _Lines(self._uplinks, self._conditions, new_streams(), self.by_node)
        whose = np.ascontiguousarray(whose)
        _carry(ways, lengths, whose, lines, key, LOSS_DOWN if down else LOSS_UP)
        return Passage(messages, ways, sent, down)

    def charge(self, passage: Passage, times: Array) -> None:
        """For what was carried, each message at its own time."""
        sent = passage.ways["hops"] > 0
        places = self._checkpoints.searchsorted(np.broadcast_to(times, sent.shape)[sent] + 1)
        for meter, name in ((1, "attempts"), (2 + passage.down, "bytes")):
            np.add.at(self._charges, (sent.nonzero()[0], places, meter), passage.ways[name][sent])

    def count(self, times: Array, live: Array) -> None:
        """A sync in each live run."""
        self._charges[live, self._checkpoints.searchsorted(times[live] + 1), 0] += 1

    @cached_property
    def latencies(self) -> Array:
        """Of each node's path to the coordinator: [runs, nodes] or [1, nodes]."""
        latencies = np.zeros(self._uplinks.shape, np.int64)
        _add_up_paths(latencies, self._uplinks)
        return latencies

    def traffic(self) -> Array:
        """[runs, C, TRAFFIC]: the totals of the syncs begun by each checkpoint."""
        return self._charges.cumsum(axis=1)

    @cached_property
    def _uplinks(self) -> Records:
        """[runs, nodes], or [1, nodes] where all runs share a graph."""
        rows = []
        for run in self._runs[: None if self._configuration.wiring.is_random else 1]:
            routes = routes_of(self._configuration, run)
            hops = enumerate(routes.towards_coordinator())
            rows.append([(parent, routes.link_latency(node, parent)) for node, parent in hops])
        return np.array(rows, _UPLINK)


@kernel
def _add_up_paths(latencies: Array, uplinks: Records) -> None:
    for run, node in np.ndindex(latencies.shape):
        at = node
        while at < uplinks.shape[1]:
            latencies[run, node] = min(latencies[run, node] + uplinks[run, at].latency, NEVER // 2)
            at = uplinks[run, at].parent


@kernel
def _carry(
    ways: Records, lengths: Array, whose: Array, lines: _Lines, key: Key, purpose: int
) -> None:
    uplinks, conditions, streams, by_node = lines
    meter = 0 if purpose == LOSS_UP else 2
    for run, node in np.ndindex(ways.shape):
        if not whose[run, min(node, whose.shape[1] - 1)]:
            continue
        if conditions.loss or conditions.jitter:
            open_stream(streams, key, run, node, purpose)
        way, tree, at, underway = ways[run, node], uplinks[min(run, len(uplinks) - 1)], node, 0.0
        while at < len(tree):
            attempts, rounds = cross(conditions, streams[0], tree[at].latency)
            underway += rounds
            way.hops += 1
            way.attempts += attempts
            ways[run, at].link_messages += attempts
            ways[run, at].link_bytes += attempts * lengths[run, node]
            at = tree[at].parent
        # Nothing is ahead of it, as a sync waits for all its messages.
        size = int(lengths[run, node])
        way.delay = int(min(arrival(conditions, (0, size), size, way.hops, underway), _LONGEST))
        way.bytes = way.attempts * size
        by_node[run, node, meter] += way.attempts
        by_node[run, node, meter + 1] += way.bytes
