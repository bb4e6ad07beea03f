"""What the network's settings promise between one node and the coordinator."""

import math
from typing import NamedTuple

from distbandit import Hub, Node

_TERSE, _NUMBERED, _RELAYED = 4, 7, 12  # the usual bytes of a message
_LEAST_ROOM = 8
_FEW_TRIPS = 120  # of all nodes in a run
LIGHT = 2  # Above this d_max, held Thompson loses too much by changing arms.
_MISS = 0.03  # the chance that all copies of a message are dropped


class Line(NamedTuple):
    trip: int
    """The mean rounds of a report and its answer."""
    slack: float
    """The part of those that is not latency. It is 0 just where the network is steady."""
    room: float
    """The bytes that a message may have before they, and not the other delays, set its pace."""
    remote: bool
    """Whether it is so slow that the node explores better than jobs would."""
    useless: bool
    """Whether it is unsteady, and so slow that no answer is to be expected within the run."""


def line_of(me: Node | Hub, node: int) -> Line:
    latency = me.latency_to(node if isinstance(me, Hub) else "coordinator")
    net = me.network
    if not any(net):
        return Line(2 * latency, 0.0, math.inf, _is_remote(me, 2 * latency), False)
    hops = len(me.path(node, "coordinator")) - 1
    chance = hops * net.jitter / 2 + (2 * latency + hops) * net.loss / (1 - net.loss)
    stride = min(hops, reach(me))
    through = (1 - net.drop) ** stride
    each = spacing(me, _RELAYED if hops > stride else _NUMBERED if net.drop else _TERSE)
    chance += hops / stride * (1 / through - 1) * each if through else math.inf
    transfer, room = 0.0, math.inf
    if net.bandwidth:
        transfer = hops * each
        room = max(_LEAST_ROOM, (latency + chance) * net.bandwidth / hops)
    slack = min(2 * (chance + transfer), me.horizon)
    trip = 2 * latency + math.ceil(slack)
    return Line(trip, slack, room, _is_remote(me, trip), trip >= me.horizon)


def _is_remote(me: Node | Hub, trip: int) -> bool:
    return me.d_max <= LIGHT and me.nodes * me.horizon < _FEW_TRIPS * trip


def reach(me: Node | Hub) -> int:
    """The most links that a message crosses in one go: at least one copy in e² gets that far."""
    if (drop := me.network.drop) in (0, 1):
        return me.nodes
    return max(1, int(min(-2 / math.log1p(-drop), me.nodes)))


def copies(me: Node | Hub, links: int, stages: float) -> int:
    """To send over that many links, on one of that many stages."""
    lost = 1 - (1 - me.network.drop) ** links
    return math.ceil(math.log(_MISS / stages) / math.log(lost)) if 0 < lost < 1 else 1


def spacing(me: Node | Hub, size: int) -> int:
    """The rounds for which a message of that many bytes has a link to itself."""
    bandwidth = me.network.bandwidth
    return math.ceil(min(size / bandwidth, me.horizon)) if bandwidth else 1
