"""Sharing the active arms out among the nodes.

`sticky`, `blocks` and `random` are one procedure. Each node has room for some arms and each arm
needs some copies; `sticky` first lets nodes keep what they hold; the rest is dealt round the
order. `portions` deals by rate, and after a missed deadline.
"""

import math
from typing import NamedTuple

import numpy as np

from distbandit.bandit.compiled import Array, Record, Records, helper, kernel
from distbandit.bandit.samplers import shuffle
from distbandit.bandit.streams import SHUFFLE, Key, new_streams, open_stream
from distbandit.network.messages import Messages, write_entry, write_removal
from distbandit.network.rounding import top_level

STICKY = ("sticky", "by_rate")  # Where the rates are equal, there is nothing to go by.
ACTIVE, DROPPED_LOCALLY, DROPPED_GLOBALLY = range(3)
# What the coordinator knows about one arm.
ESTIMATE = np.dtype([("count", "i8"), ("total", "f8"), ("slack", "f8"), ("status", "i8")])


class Dealer(NamedTuple):
    sticky: bool
    shuffled: bool
    shares: Array  # [runs, nodes, largest share]: what each node holds, in its order
    sizes: Array  # [runs, nodes]
    # Scratch for one run:
    order: Array  # [K]
    copies: Array  # [K]: still to be placed
    room: Array  # [nodes]
    stays: Array  # [nodes, largest share]
    streams: Records


def new_dealer(partition: str, runs: int, nodes: int, arms: int, largest_share: int) -> Dealer:
    return Dealer(
        sticky=partition in STICKY,
        shuffled=partition == "random",
        shares=np.zeros((runs, nodes, largest_share), np.int32),
        sizes=np.zeros((runs, nodes), np.int64),
        order=np.zeros(arms, np.int64),
        copies=np.zeros(arms, np.int64),
        room=np.zeros(nodes, np.int64),
        stays=np.zeros((nodes, largest_share), np.bool_),
        streams=new_streams(),
    )


@kernel
def deal(messages: Messages, dealer: Dealer, estimates: Records, live: Array, key: Key) -> int:
    """Write each live run's assignments. Returns the entries used."""
    used = 0
    for run in range(len(live)):
        if not live[run]:
            continue
        active = 0
        for arm, estimate in enumerate(estimates[run]):
            dealer.copies[arm] = 0
            if estimate.status == ACTIVE:
                dealer.order[active] = arm
                active += 1
        order = dealer.order[:active]
        if dealer.shuffled:
            shuffle(open_stream(dealer.streams, key, run, 0, SHUFFLE), order)
        if not dealer.sticky:
            for node in range(len(dealer.room)):
                dealer.sizes[run, node] = 0
        _plan_shares(dealer, run, order)
        used = _write_shares(messages, used, dealer, run, order, estimates[run])
    return used


@helper
def _plan_shares(dealer: Dealer, run: int, order: Array) -> None:
    nodes, active = len(dealer.room), len(order)
    for place, arm in enumerate(order):
        dealer.copies[arm] = max(1, nodes // active + (place < nodes % active))
    least, larger = divmod(max(active, nodes), nodes)
    # The larger shares go first to nodes that can fill them without a move.
    for node in range(nodes):
        held = 0
        for arm in dealer.shares[run, node, : dealer.sizes[run, node]]:
            held += dealer.copies[arm] > 0
        dealer.room[node] = least + (larger > 0 and held > least)
        larger -= dealer.room[node] - least
    for node in range(nodes):
        if larger > 0 and dealer.room[node] == least:
            dealer.room[node] += 1
            larger -= 1
        for place in range(dealer.sizes[run, node]):
            arm = dealer.shares[run, node, place]
            stays = dealer.room[node] > 0 and dealer.copies[arm] > 0
            dealer.stays[node, place] = stays
            dealer.room[node] -= stays
            dealer.copies[arm] -= stays


@helper
def _write_shares(
    messages: Messages, used: int, dealer: Dealer, run: int, order: Array, estimates: Records
) -> int:
    nodes, turn = len(dealer.room), 0
    for node in range(nodes):
        head, share, size = messages.heads[run, node], dealer.shares[run, node], 0
        head.start, head.active = used, len(order)
        for place in range(dealer.sizes[run, node]):
            if dealer.stays[node, place]:
                share[size] = share[place]
                size += 1
            elif estimates[share[place]].status != DROPPED_LOCALLY:  # The node knows of those.
                write_removal(messages.entries[used], share[place])
                used += 1
        for _ in range(dealer.room[node]):
            while dealer.copies[order[turn]] == 0:
                turn = (turn + 1) % len(order)
            arm, turn = order[turn], (turn + 1) % len(order)
            dealer.copies[arm] -= 1
            share[size] = arm
            size += 1
            if len(order) > nodes:
                write_estimate(messages, used, head, arm, estimates[arm])
            else:  # A node with one arm compares nothing, so it is not sent the history.
                write_entry(messages.entries[used], arm, 0, 0.0)
            used += 1
        head.stop, dealer.sizes[run, node] = used, size
    return used


@helper
def write_estimate(messages: Messages, at: int, head: Record, arm: int, estimate: Record) -> None:
    write_entry(messages.entries[at], arm, estimate.count, estimate.total)
    if messages.bits and estimate.count:
        # The coordinator's own error, and one level for rounding on the way down.
        inherited = estimate.slack / estimate.count * top_level(messages.bits)
        head.error = max(head.error, math.ceil(inherited - 1e-9) + 1)
