"""The messages of one run: charging them, holding them until they are due, and the limits."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from heapq import heappop, heappush
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from distbandit.bandit.clocks import is_down
from distbandit.bandit.compiled import Array, Records, direct, kernel
from distbandit.bandit.streams import LOSS_UP, Key, opened_streams
from distbandit.network.links import LINK, Conditions, arrival, cross_all, enqueue, link_is_down
from distbandit.network.routes import Routes
from distbandit.protocols.mistakes import Mistake

MOST_UNREAD = 2 * 10**6  # messages, those under way included
MOST_UNREAD_BYTES = 5 * 10**8

# The sender, the receiver, the payload, and whether it is a step of `exchange`. A step that is
# lost for good comes empty when it would have come, so that nobody waits for it.
Letter = tuple[int, int, bytes, bool]


class Sent(NamedTuple):
    sender: int
    receiver: int
    sent: int
    arrived: float  # infinite if a link dropped it
    attempts: list[int]  # on each link of its path, and 0 on those that it did not reach
    data: bytes


@dataclass(slots=True)
class _Pair:
    hops: int
    latency: int
    links: Records | None  # where chance has a part
    queue: tuple[int, int] = (0, 0)
    last_arrival: float = 0
    messages: int = 0
    bytes: int = 0


class Post:
    def __init__(
        self,
        routes: Routes,
        conditions: Conditions,
        key: Key,
        checkpoints: Array,
        salt: int,
        outages: Array,
    ) -> None:
        self._routes, self._conditions, self._salt = routes, conditions, salt
        self._checkpoints: list[int] = checkpoints.tolist()
        self._horizon = self._checkpoints[-1]
        self._outages: Records = [*outages.tolist(), []] if outages.size else None
        self._pairs: list[dict[int, _Pair]] = [{} for _ in range(routes.nodes + 1)]
        if conditions.by_chance:  # A stream for each sender, so it does not matter who runs first.
            self._streams = opened_streams(key, 1, routes.nodes + 1, LOSS_UP)
            self._attempts = np.zeros(routes.nodes + 1, np.int64)
        self._letters: dict[float, list[Letter]] = {}
        self._unread = self._unread_bytes = 0
        self._syncs = self._messages = self._bytes_up = self._bytes_down = 0
        self._last_sync, self._next_checkpoint = -1, 0
        self._curve: list[tuple[int, ...]] = []
        self.times: list[int] = []  # a heap of the rounds after which letters are due
        self.log: list[Sent] | None = None

    def send(
        self, now: int, sender: int, receivers: Iterable[int], data: bytes, in_step: bool
    ) -> None:
        if now >= self._next_checkpoint:
            if len(self._curve) == len(self._checkpoints):
                return
            self._record_until(now)
        letters, pairs, size, charged = self._letters, self._pairs[sender], len(data), 0
        conditions, outages = self._conditions, self._outages
        silent = outages and is_down(outages[sender], now)
        for receiver in receivers:
            pair = pairs.get(receiver) or self._new_pair(sender, receiver)
            if silent or (in_step and not self.is_linked(sender, receiver, now)):
                self._lose(now + pair.latency, pair, (sender, receiver, data, in_step))
                continue
            attempts, underway = pair.hops, pair.latency + 0.0
            if pair.links is not None:
                arguments = conditions, self._streams, sender, pair.links, self._salt, now
                attempts, underway = direct(_cross, *arguments, self._attempts)(
                    *arguments, self._attempts
                )
            due = now + underway
            if conditions.bandwidth:
                pair.queue = enqueue(conditions, *pair.queue, now, size)
                due = arrival(conditions, pair.queue, size, pair.hops, underway)
            if due < pair.last_arrival:
                due = pair.last_arrival
            pair.messages += attempts
            pair.bytes += attempts * size
            charged += attempts
            if self.log is not None:
                each = [1] * pair.hops if pair.links is None else self._attempts.tolist()
                self.log.append(Sent(sender, receiver, now, due, each[: pair.hops], data))
            if due != math.inf:
                pair.last_arrival = due
            if due == math.inf or (outages and is_down(outages[receiver], due)):
                self._lose(now + pair.latency, pair, (sender, receiver, data, in_step))
            elif due in letters:
                letters[due].append((sender, receiver, data, in_step))
            else:
                self._hold(due, (sender, receiver, data, in_step))
        self._messages += charged
        if sender == self._routes.nodes:
            self._bytes_down += charged * size
        elif charged:
            self._bytes_up += charged * size
            self._syncs += now != self._last_sync
            self._last_sync = now

    def is_linked(self, one: int, other: int, now: int) -> bool:
        if not self._conditions.drop:
            return True
        arguments = self._conditions, self._salt, self._routes.link_number(one, other), now
        return not direct(_is_down, *arguments)(*arguments)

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
        routes, links = self._routes, None
        if self._conditions.by_chance:
            links = np.array(routes.links(routes.path(sender, receiver)), LINK)
        pair = self._pairs[sender][receiver] = _Pair(*routes.route(sender, receiver), links)
        return pair

    def _hold(self, due: float, letter: Letter) -> None:
        if due >= self._horizon:
            self.reserve(-1, -len(letter[2]))
        elif due in self._letters:
            self._letters[due].append(letter)
        else:
            self._letters[due] = [letter]
            heappush(self.times, int(due))

    def _lose(self, due: float, pair: _Pair, letter: Letter) -> None:
        sender, receiver, data, in_step = letter
        self.reserve(in_step - 1, -len(data))
        if in_step:
            self._hold(max(due, pair.last_arrival), (sender, receiver, b"", True))

    def _record_until(self, now: int) -> None:
        totals = self._syncs, self._messages, self._bytes_up, self._bytes_down
        for checkpoint in self._checkpoints[len(self._curve) :]:
            if checkpoint > now:
                self._next_checkpoint = checkpoint
                break
            self._curve.append(totals)


@kernel
def _cross(
    conditions: Conditions,
    streams: Records,
    sender: int,
    links: Records,
    salt: int,
    now: int,
    attempts: Array,
) -> tuple[int, float]:
    return cross_all(conditions, streams[sender], links, salt, now, attempts)


@kernel
def _is_down(conditions: Conditions, salt: int, number: int, now: int) -> bool:
    return link_is_down(conditions, salt, number, now)
