"""What a message costs and when it arrives, for every kind of algorithm.

Times are floats, as delays far past the horizon would overflow; those within it are exact.
"""

from typing import NamedTuple

import numpy as np

from distbandit.bandit.compiled import Array, Record, Records, inlined
from distbandit.bandit.samplers import failures
from distbandit.bandit.streams import salted, uniform, uniform_at
from distbandit.experiment.network import Network

TRAFFIC = ("syncs", "messages", "bytes_up", "bytes_down")
# A message's whole charge, on all its links, counts for its sender and again for its receiver.
NODE_TRAFFIC = ("messages_sent", "bytes_sent", "messages_received", "bytes_received")
LINK = np.dtype([("latency", "i8"), ("number", "i8")])  # the same number both ways


class Conditions(NamedTuple):
    """What holds on every link."""

    loss: float
    jitter: int
    bandwidth: float  # 0 if unlimited
    drop: float

    @property
    def by_chance(self) -> bool:
        return bool(self.loss or self.jitter or self.drop)


def conditions_of(network: Network) -> Conditions:
    return Conditions(
        float(network.loss), network.jitter, float(network.bandwidth or 0), float(network.drop)
    )


@inlined
def cross(conditions: Conditions, stream: Record, latency: int) -> tuple[int, float]:
    """The attempts on one link, each charged as a message and its bytes, and their rounds."""
    retries = failures(stream, conditions.loss)
    rounds = latency + retries * (2.0 * latency + 1)
    if conditions.jitter:
        rounds += int(uniform(stream) * (conditions.jitter + 1))
    return retries + 1, rounds


@inlined
def link_is_down(conditions: Conditions, salt: int, number: int, now: int) -> bool:
    return conditions.drop > 0 and uniform_at(salted(salt, number), now) < conditions.drop


@inlined
def cross_all(
    conditions: Conditions, stream: Record, links: Records, salt: int, now: int, attempts: Array
) -> tuple[int, float]:
    """The attempts on a path, and its rounds, which are infinite if the message is dropped.

    `attempts` gets those on each link, and 0 for the links that it does not reach.
    """
    total, underway = 0, 0.0
    for place, link in enumerate(links):
        if underway == np.inf:
            attempts[place] = 0
        elif link_is_down(conditions, salt, link.number, now):
            attempts[place], underway = 1, np.inf
        else:
            attempts[place], rounds = cross(conditions, stream, link.latency)
            underway += rounds
        total += attempts[place]
    return total, underway


@inlined
def _transfer(conditions: Conditions, size: int) -> float:
    # The nudge keeps 21 bytes at 0.7 a round, 30.000000000000004 in floats, at 30.
    return -(-size / conditions.bandwidth * (1 - 2.0**-51) // 1)


@inlined
def enqueue(
    conditions: Conditions, since: int, backlog: int, sent: int, size: int
) -> tuple[int, int]:
    """A pair's queue with one more message: since when it is busy, and the bytes since then.

    Both are whole numbers, so no rounding builds up. Kernels and plain Python both call this.
    """
    if conditions.bandwidth and since + _transfer(conditions, backlog) > sent:
        return since, backlog + size
    return sent, size


@inlined
def arrival(
    conditions: Conditions, queue: tuple[int, int], size: int, hops: int, underway: float
) -> float:
    """Of the last message in the queue, unless the one before it arrives later."""
    since, backlog = queue
    if conditions.bandwidth:
        underway += _transfer(conditions, backlog) + (hops - 1) * _transfer(conditions, size)
    return since + underway
