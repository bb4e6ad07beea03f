"""What a message costs and when it arrives, for every kind of algorithm.

Times are floats, as delays far past the horizon would overflow; those within it are exact.
"""

from typing import NamedTuple

from distbandit.bandit.compiled import Record, inlined
from distbandit.bandit.samplers import failures
from distbandit.bandit.streams import uniform
from distbandit.experiment.network import Network

TRAFFIC = ("syncs", "messages", "bytes_up", "bytes_down")
# A message's whole charge, on all its links, counts for its sender and again for its receiver.
NODE_TRAFFIC = ("messages_sent", "bytes_sent", "messages_received", "bytes_received")


class Conditions(NamedTuple):
    """What holds on every link."""

    loss: float
    jitter: int
    bandwidth: float  # 0 if unlimited


def conditions_of(network: Network) -> Conditions:
    return Conditions(float(network.loss), network.jitter, float(network.bandwidth or 0))


@inlined
def cross(conditions: Conditions, stream: Record, latency: int) -> tuple[int, float]:
    """The attempts on one link, each charged as a message and its bytes, and their rounds."""
    retries = failures(stream, conditions.loss)
    rounds = latency + retries * (2.0 * latency + 1)
    if conditions.jitter:
        rounds += int(uniform(stream) * (conditions.jitter + 1))
    return retries + 1, rounds


@inlined
def arrival(conditions: Conditions, unhindered: float, ahead: float, hops: int, size: int) -> float:
    """`unhindered` is the round of sending plus those of the crossings, and `ahead` the arrival
    of the last message between the same two. Kernels and plain Python both call this."""
    start = unhindered if unhindered > ahead else ahead
    if conditions.bandwidth:
        # The nudge keeps 21 bytes at 0.7 a round, 30.000000000000004 in floats, at 30.
        return start + hops * -(-size / conditions.bandwidth * (1 - 2.0**-51) // 1)
    return start
