"""The messages of one run: charging them, holding them until they are due, and the limits."""

from collections.abc import Iterable
from dataclasses import dataclass
from heapq import heappop, heappush
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from distbandit.bandit.compiled import Array, Records, direct, kernel
from distbandit.bandit.streams import LOSS_UP, Key, new_streams, open_stream
from distbandit.network.links import Conditions, arrival, cross, enqueue
from distbandit.network.routes import Routes
from distbandit.protocols.mistakes import Mistake

MOST_UNREAD = 2 * 10**6  # messages, those under way included
MOST_UNREAD_BYTES = 5 * 10**8

Letter = tuple[int, int, bytes]  # the sender, the receiver and the payload


class Sent(NamedTuple):
    sender: int
    receiver: int
    sent: int
    arrived: float
    attempts: list[int]  # on each link
    data: bytes


@dataclass(slots=True)
class _Pair:
    hops: int
    latency: int
    latencies: Array | None  # of each link, where chance has a part
    queue: tuple[int, int] = (0, 0)
    last_arrival: float = 0
    messages: int = 0
    bytes: int = 0


class Post:
    def __init__(
        self, routes: Routes, conditions: Conditions, key: Key, checkpoints: Array
    ) -> None:
        self._routes, self._conditions, self._key = routes, conditions, key
        self._checkpoints: list[int] = checkpoints.tolist()
        self._horizon = self._checkpoints[-1]
        self._pairs: list[dict[int, _Pair]] = [{} for _ in range(routes.nodes + 1)]
        # One for each sender, so that it does not matter who runs first.
        self._streams: dict[int, Records] = {}
        self._attempts = np.zeros(routes.nodes + 1, np.int64)
        self._letters: dict[float, list[Letter]] = {}
        self._unread = self._unread_bytes = 0
        self._syncs = self._messages = self._bytes_up = self._bytes_down = 0
        self._last_sync, self._next_checkpoint = -1, 0
        self._curve: list[tuple[int, ...]] = []
        self.times: list[int] = []  # a heap of the rounds after which letters are due
        self.log: list[Sent] | None = None

    def send(self, now: int, sender: int, receivers: Iterable[int], data: bytes) -> None:
        if now >= self._next_checkpoint:
            if len(self._curve) == len(self._checkpoints):
                return
            self._record_until(now)
        letters, pairs, size, charged = self._letters, self._pairs[sender], len(data), 0
        for receiver in receivers:
            pair = pairs.get(receiver) or self._new_pair(sender, receiver)
            attempts, underway = pair.hops, pair.latency + 0.0
            if pair.latencies is not None:
                attempts, underway = self._cross_by_chance(sender, pair.latencies)
            pair.queue = enqueue(self._conditions, *pair.queue, now, size)
            due = arrival(self._conditions, pair.queue, size, pair.hops, underway)
            pair.last_arrival = due = max(due, pair.last_arrival)
            pair.messages += attempts
            pair.bytes += attempts * size
            charged += attempts
            if due in letters:
                letters[due].append((sender, receiver, data))
            elif due < self._horizon:
                letters[due] = [(sender, receiver, data)]
                heappush(self.times, int(due))
            else:
                self.reserve(-1, -size)
            if self.log is not None:
                each = [1] * pair.hops if attempts == pair.hops else self._attempts.tolist()
                self.log.append(Sent(sender, receiver, now, due, each[: pair.hops], data))
        self._messages += charged
        if sender == self._routes.nodes:
            self._bytes_down += charged * size
        elif charged:
            self._bytes_up += charged * size
            self._syncs += now != self._last_sync
            self._last_sync = now

    def due(self) -> list[Letter]:
        """The next letters, by sender. Those of one sender keep their order."""
        letters = self._letters.pop(heappop(self.times))
        letters.sort(key=itemgetter(0))
        return letters

    def reserve(self, count: int, size: int) -> None:
        """Before letters are sent; and with negative numbers, when they have been read."""
        self._unread += count
        self._unread_bytes += size
        if self._unread > MOST_UNREAD or self._unread_bytes > MOST_UNREAD_BYTES:
            raise Mistake(
                f"{self._unread:,} messages of {self._unread_bytes:,} bytes are unread or under "
                f"way, above the limit of {MOST_UNREAD:,} or {MOST_UNREAD_BYTES // 10**6} MB. "
                "Let the receivers `await receive()`, or send less."
            )

    def close(self) -> None:
        self._record_until(self._horizon)
        self._next_checkpoint = 0  # Every later `send` then sees that it is closed.
        self._letters.clear()

    def traffic(self) -> Array:
        """[C, TRAFFIC]: the totals of what was sent before each checkpoint, once it is closed."""
        return np.array(self._curve, float)

    def by_node(self) -> Array:
        """[nodes, NODE_TRAFFIC]."""
        meters = [[0, 0, 0, 0] for _ in self._pairs]
        for sender, pairs in enumerate(self._pairs):
            for receiver, pair in pairs.items():
                for node, first in ((sender, 0), (receiver, 2)):
                    meters[node][first] += pair.messages
                    meters[node][first + 1] += pair.bytes
        return np.array(meters[:-1], float)

    def _new_pair(self, sender: int, receiver: int) -> _Pair:
        routes, latencies = self._routes, None
        if self._conditions.loss or self._conditions.jitter:
            latencies = np.array(routes.latencies(routes.path(sender, receiver)), np.int64)
        pair = self._pairs[sender][receiver] = _Pair(*routes.route(sender, receiver), latencies)
        return pair

    def _cross_by_chance(self, sender: int, latencies: Array) -> tuple[int, float]:
        if sender not in self._streams:
            self._streams[sender] = new_streams()
            _open(self._streams[sender], self._key, sender)
        arguments = self._conditions, self._streams[sender], latencies, self._attempts
        return direct(_cross_all, *arguments)(*arguments)

    def _record_until(self, now: int) -> None:
        totals = self._syncs, self._messages, self._bytes_up, self._bytes_down
        for checkpoint in self._checkpoints[len(self._curve) :]:
            if checkpoint > now:
                self._next_checkpoint = checkpoint
                break
            self._curve.append(totals)


@kernel
def _open(streams: Records, key: Key, sender: int) -> None:
    open_stream(streams, key, 0, sender, LOSS_UP)


@kernel
def _cross_all(
    conditions: Conditions, streams: Records, latencies: Array, attempts: Array
) -> tuple[int, float]:
    total, underway = 0, 0.0
    for link, latency in enumerate(latencies):
        attempts[link], rounds = cross(conditions, streams[0], latency)
        total += attempts[link]
        underway += rounds
    return total, underway
