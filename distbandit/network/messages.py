"""Messages for a batch of runs, as packed arrays.

A message is a list of entries, each about one arm, two numbers, and on a fleet perhaps a plan.
`wire` defines its encoding.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distbandit.bandit.compiled import Array, Record, Records, inlined

_ENTRY = np.dtype(
    [
        ("arm", "i4"),
        ("removed", "?"),  # such an entry is sent without count or value
        ("count", "i8"),
        ("value", "f8"),  # the sum of the rewards, or with `bits` the level of their mean
    ],
    align=True,
)
_HEAD = np.dtype(
    [
        ("start", "i8"),  # the message's entries
        ("stop", "i8"),
        ("active", "i8"),  # in a deal: the arms still active
        ("error", "i8"),  # in a deal with `bits`: how many levels a mean may be off
    ]
)
# What a node cannot work out alone on a fleet. With a quota, the arms sent replace those it holds.
PLAN = np.dtype(
    [
        ("pulls", "i8"),  # in the phase
        ("quota", "i8"),  # the pulls of a whole arm
        ("first_part", "i8"),  # the pulls of its last one or two arms, which other nodes share
        ("second_part", "i8"),
        ("phase", "i8"),  # for a node that has missed a sync
        ("until", "i8"),  # for one that joins a phase under way: the last round of that
    ]
)


class Messages(NamedTuple):
    """One message for each run and node."""

    heads: Records  # [runs, nodes]
    entries: Records
    bits: int  # 0 for exact sums. Both ends know it from the experiment, so it is not sent.
    plans: Records = np.zeros((0, 0), PLAN)  # [runs, nodes], or empty if no message has one


def blank_messages(runs: int, nodes: int, capacity: int, bits: int = 0) -> Messages:
    return Messages(np.zeros((runs, nodes), _HEAD), np.empty(capacity, _ENTRY), bits)


def with_plans(messages: Messages) -> Messages:
    if len(messages.plans):
        return messages
    return messages._replace(plans=np.zeros(messages.heads.shape, PLAN))


def packed(chosen: Array, **fields: Array) -> Messages:
    """Messages with an entry for each chosen place. All arrays are [runs, nodes, places]."""
    lengths = chosen.sum(axis=2)
    messages = blank_messages(len(lengths), lengths.shape[1], int(lengths.sum()))
    messages.heads["stop"] = lengths.cumsum().reshape(lengths.shape)
    messages.heads["start"] = messages.heads["stop"] - lengths
    messages.entries["removed"] = False
    for name, values in fields.items():
        messages.entries[name] = np.broadcast_to(values, chosen.shape)[chosen]
    return messages


def only(messages: Messages, kept: Array) -> Messages:
    """With the others blank. `kept` broadcasts to [runs, nodes]."""
    return messages._replace(heads=np.where(kept, messages.heads, np.zeros((), _HEAD)))


@inlined
def write_entry(entry: Record, arm: int, count: int, value: float) -> None:
    entry.arm, entry.removed, entry.count, entry.value = arm, False, count, value


@inlined
def write_removal(entry: Record, arm: int) -> None:
    entry.arm, entry.removed, entry.count, entry.value = arm, True, 0, 0.0


def trimmed(messages: Messages, used: int) -> Messages:
    return messages._replace(entries=messages.entries[:used])


def select(messages: Messages, nodes: range) -> Messages:
    """Only what is addressed to these nodes."""
    heads = messages.heads[:, nodes.start : nodes.stop].copy()
    lengths = (heads["stop"] - heads["start"]).ravel()
    stops = lengths.cumsum()
    places = np.arange(stops[-1]) + np.repeat(heads["stop"].ravel() - stops, lengths)
    heads["stop"] = stops.reshape(heads.shape)
    heads["start"] = (stops - lengths).reshape(heads.shape)
    plans = messages.plans[:, nodes.start : nodes.stop].copy()
    return Messages(heads, messages.entries.take(places), messages.bits, plans)


def join(parts: Sequence[Messages]) -> Messages:
    """The messages from consecutive groups of nodes, as one batch. Nodes send no plans."""
    heads = np.concatenate([part.heads for part in parts], axis=1)
    starts = np.cumsum([0] + [len(part.entries) for part in parts[:-1]])
    shifts = np.repeat(starts, [part.heads.shape[1] for part in parts])
    heads["start"] += shifts
    heads["stop"] += shifts
    entries = np.concatenate([part.entries for part in parts], dtype=_ENTRY)
    return Messages(heads, entries, parts[0].bits)
