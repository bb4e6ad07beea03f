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

_UPLINK = np.dtype([("parent", "i8"), ("latency", "i8")])
_WAY = np.dtype(
    [
        ("hops", "i8"),
        ("attempts", "i8"),  # on all links together
        ("delay", "f8"),
        ("link_messages", "i8"),  # all that crossed this node's link towards the coordinator
        ("link_bytes", "i8"),
    ]
)


class Passage(NamedTuple):
    """The way of each message in one direction. The arrays are [runs, nodes]."""

    messages: Messages
    ways: Records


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
    ) -> tuple[Passage, Passage]:
        """Carry and charge a sync for each live run. It begins after `rounds`."""
        up, down = (
            self._carry(reports, live, key, LOSS_UP),
            self._carry(deals, live, key, LOSS_DOWN),
        )
        charges = np.ones((len(rounds), len(TRAFFIC)))
        charges[:, 1] = (up.ways["attempts"] + down.ways["attempts"]).sum(axis=1)
        charges[:, 2] = up.ways["link_bytes"].sum(axis=1)
        charges[:, 3] = down.ways["link_bytes"].sum(axis=1)
        self._charges[live, self._checkpoints.searchsorted(rounds[live] + 1)] += charges[live]
        return up, down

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

    def _carry(self, messages: Messages, live: Array, key: Key, purpose: int) -> Passage:
        lengths, ways = sizes(messages), np.zeros(messages.heads.shape, _WAY)
        lines = _Lines(self._uplinks, self._conditions, new_streams(), self.by_node)
        _carry(ways, lengths, live, lines, key, purpose)
        return Passage(messages, ways)


@kernel
def _carry(
    ways: Records, lengths: Array, live: Array, lines: _Lines, key: Key, purpose: int
) -> None:
    uplinks, conditions, streams, by_node = lines
    meter = 0 if purpose == LOSS_UP else 2
    for run, node in np.ndindex(ways.shape):
        if not live[run]:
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
        way.delay = arrival(conditions, (0, size), size, way.hops, underway)
        by_node[run, node, meter] += way.attempts
        by_node[run, node, meter + 1] += way.attempts * lengths[run, node]
