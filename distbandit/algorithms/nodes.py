"""What the nodes of every algorithm share: their estimates, reports and play during a sync."""

from abc import ABC, abstractmethod

import numpy as np

from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Record, Records, helper, inlined, kernel
from distbandit.bandit.pulls import World, enter, hold, idle, leave, now
from distbandit.bandit.streams import WAITING, Key
from distbandit.network.messages import (
    Messages,
    blank_messages,
    packed,
    trimmed,
    write_entry,
    write_removal,
)

# What a node knows about one arm that it holds.
SLOT = np.dtype(
    [
        ("arm", "i8"),
        ("count", "i8"),
        ("total", "f8"),
        ("slack", "f8"),  # how far rounding in messages may have moved the total
        ("new_count", "i8"),  # the part that is not yet reported
        ("new_total", "f8"),
        ("plays", "i8"),  # its own pulls, where a protocol may ask for them
        ("dropped", "i8"),  # the own round in which the node dropped it, or 0
    ]
)


class Nodes(ABC):
    """Some of the nodes, in every run of a batch."""

    def __init__(self, problem: Problem, runs: int, nodes: int, capacity: int) -> None:
        self.problem = problem
        self.slots = np.zeros((runs, nodes, capacity), SLOT)
        self.sizes = np.zeros((runs, nodes), np.int64)  # slots in use

    @abstractmethod
    def receive(self, messages: Messages) -> None:
        """Take in the coordinator's messages."""

    @abstractmethod
    def play(self, world: World, key: Key, phase: int, stops: Array) -> None:
        """Play each node until its own round in `stops`."""

    @abstractmethod
    def report(self, key: Key, phase: int, senders: Array) -> Messages:
        """The messages to the coordinator. Only those in the mask have news."""

    def forfeit(self, late: Array) -> None:
        """The unreported samples of the nodes in this mask will reach no one else."""
        self.slots["new_count"][late], self.slots["new_total"][late] = 0, 0.0

    def unreported(self) -> Messages:
        """The samples that they have not reported, and the arms that they have dropped."""
        slots, dropped = self.slots, self.slots["dropped"] > 0
        held = np.arange(slots.shape[2]) < self.sizes[..., None]
        news = {"count": slots["new_count"], "value": slots["new_total"]}
        return packed(held, arm=slots["arm"], removed=dropped, **news)

    def wait(self, world: World, key: Key, until: Array, playing: bool) -> None:
        """Pass the rounds of a sync, learning nothing."""
        _wait(world, key, self.slots, self.sizes, until, playing)

    def _news(self, senders: Array, with_drops: bool, bits: int = 0) -> Messages:
        runs, nodes = self.sizes.shape
        messages = blank_messages(runs, nodes, int(self.sizes.sum()), bits)
        sizes = self.sizes * senders
        return trimmed(messages, _write_news(messages, self.slots, sizes, with_drops))


@inlined
def learn(slot: Record, count: int, total: float) -> None:
    slot.count += count
    slot.total += total
    slot.new_count += count
    slot.new_total += total


@kernel
def _write_news(messages: Messages, slots: Records, sizes: Array, with_drops: bool) -> int:
    used = 0
    for run, node in np.ndindex(sizes.shape):
        messages.heads[run, node].start = used
        for slot in slots[run, node, : sizes[run, node]]:
            if with_drops and slot.dropped:
                write_removal(messages.entries[used], slot.arm)
                used += 1
            elif slot.new_count:
                write_entry(messages.entries[used], slot.arm, slot.new_count, slot.new_total)
                used += 1
            slot.new_count, slot.new_total = 0, 0.0
        messages.heads[run, node].stop = used
    return used


@kernel
def _wait(
    world: World, key: Key, slots: Records, sizes: Array, until: Array, playing: bool
) -> None:
    for run, node in np.ndindex(sizes.shape):
        bandit = enter(world, key, run, node, WAITING)
        if playing:
            arm = _best_known(slots[run, node, : sizes[run, node]])
            hold(bandit, arm, int(until[run, node]), now(bandit))
        else:
            idle(bandit, int(until[run, node]) - now(bandit))
        leave(bandit)


@helper
def _best_known(slots: Records) -> int:
    """The undropped arm with the best mean, the lowest on a tie. One without a sample is last."""
    best_arm, best_mean = -1, -np.inf
    for slot in slots:
        mean = slot.total / slot.count if slot.count else -np.inf
        better = best_arm < 0 or mean > best_mean or (mean == best_mean and slot.arm < best_arm)
        if better and not slot.dropped:
            best_arm, best_mean = slot.arm, mean
    return best_arm
