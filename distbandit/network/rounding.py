"""Means in a few bits: one of 2^bits evenly spaced levels from 0 to 1."""

import numpy as np

from distbandit.bandit.compiled import Record, Records, inlined, kernel
from distbandit.bandit.streams import Key, new_streams, open_stream, uniform
from distbandit.network.messages import Messages


def round_means(messages: Messages, key: Key, purpose: int) -> Messages:
    """Replace each sum, in place, by a level next to its mean, drawn so that there is no bias."""
    if messages.bits:
        _round_means(messages, new_streams(), key, purpose)
    return messages


@kernel
def _round_means(messages: Messages, streams: Records, key: Key, purpose: int) -> None:
    top = top_level(messages.bits)
    for run, node in np.ndindex(messages.heads.shape):
        head = messages.heads[run, node]
        stream = open_stream(streams, key, run, node, purpose)
        for entry in messages.entries[head.start : head.stop]:
            if entry.count:
                level = min(entry.value / entry.count, 1.0) * top
                entry.value = int(level) + (uniform(stream) < level - int(level))


@inlined
def top_level(bits: int) -> int:
    return (1 << bits) - 1


@inlined
def total_of(entry: Record, bits: int) -> float:
    """The sum of rewards that an entry stands for."""
    return float(entry.value / top_level(bits) * entry.count if bits else entry.value)


@inlined
def slack_of(entry: Record, bits: int, levels: int) -> float:
    """How far that sum may be off, if its mean may be off by this many levels."""
    return float(levels / top_level(bits) * entry.count) if bits else 0.0
