"""The kernel that posts a swarm's messages, as `Post.send` does a node's."""

from typing import NamedTuple

import numpy as np

from distbandit.bandit.clocks import is_down
from distbandit.bandit.compiled import Array, Record, Records, inlined, kernel
from distbandit.network.links import Conditions, arrival, cross_all, enqueue, link_is_down
from distbandit.network.wire import integer_size
from distbandit.protocols.swarm.store import NONE, Queues, Store, push, release, take_slot
from distbandit.protocols.swarm.vectors import has_nan, weighted_sum

WAY = np.dtype(
    [
        ("other", "i8"),  # the neighbour
        ("back", "i8"),  # the way from there to here
        ("latency", "i8"),
        ("number", "i8"),  # of the link between them, which the path need not take
        ("first", "i8"),  # the path, in `links`
        ("hops", "i8"),
    ]
)
PAIR = np.dtype(
    [
        ("since", "i8"),
        ("backlog", "i8"),
        ("last_arrival", "f8"),
        ("messages", "i8"),
        ("bytes", "i8"),
        ("due", "f8"),  # of the last message, for a trace
    ]
)
RUN = np.dtype([("salt", "i8"), ("syncs", "i8"), ("last_sync", "i8")])


class Lines(NamedTuple):
    conditions: Conditions
    horizon: int
    starts: Array  # [nodes + 1]: each node's ways, ascending by neighbour
    ways: Records
    links: Records
    runs: Records
    pairs: Records  # [runs, ways]
    attempts: Array  # [runs, links]: of the last message
    streams: Records  # [rows]
    outages: Array


class Posting(NamedTuple):
    now: int
    wave: int
    in_step: bool
    factor: float  # by which floats are multiplied
    form: int
    least_size: int
    integers: Array
    floats: Array
    where: Array  # empty for all rows
    but: Array  # [any number, rows]


@kernel
def post(store: Store, lines: Lines, queues: Queues, values: Array, posting: Posting) -> bool:
    """Says whether NaN was sent. Each run has a queue from each way's neighbour, and then one for
    each node's own steps."""
    nodes, sent_nan, now = len(lines.starts) - 1, False, posting.now
    suspect = len(posting.floats) > 0 and has_nan(values)
    for run in range(len(lines.runs)):
        charged = 0
        for node in range(nodes):
            row = run * nodes + node
            if len(posting.where) and not posting.where[row]:
                continue
            slot = take_slot(store, values.shape[1])
            size = _fill(store, slot, values[row], posting)
            if posting.in_step:
                push(queues, _first_queue(lines, run) + len(lines.ways) + node, now, slot)
                store.slots[slot].readers += 1
            silent, before = is_down(lines.outages[run, node], now), charged
            for way in range(lines.starts[node], lines.starts[node + 1]):
                left_out = False
                for but in range(len(posting.but)):
                    left_out |= posting.but[but, row] == lines.ways[way].other
                if not left_out:
                    charged += _carry(
                        store, lines, queues, (run, row, way), slot, size, silent, posting
                    )
            release(store, slot)
            if suspect and charged > before:
                for place in posting.floats:
                    sent_nan |= values[row, place] != values[row, place]
        if charged:
            _note_sync(lines.runs[run], now)
    return sent_nan


@inlined
def _first_queue(lines: Lines, run: int) -> int:
    return run * (len(lines.ways) + len(lines.starts) - 1)


@inlined
def _fill(store: Store, slot: int, values: Array, posting: Posting) -> int:
    """Returns the size in bytes."""
    about, words, size = store.slots[slot], store.words[slot], posting.least_size
    about.sent, about.wave = posting.now, posting.wave
    about.readers, about.form, about.whole = 1, posting.form, len(posting.floats) == 0
    if len(posting.floats) == len(values):
        weighted_sum(words[: len(values)], (posting.factor,), (values,))
        return size
    for place in range(len(values)):
        words[place] = values[place]
    for place in posting.integers:
        size += integer_size(store.integers[slot, place]) - 1
    return size


@inlined
def _carry(
    store: Store,
    lines: Lines,
    queues: Queues,
    place: tuple[int, int, int],
    slot: int,
    size: int,
    silent: bool,
    posting: Posting,
) -> int:
    """One message, as `Post.send` carries it. Returns the attempts."""
    (run, row, number), conditions, now = place, lines.conditions, posting.now
    way, pair, salt = lines.ways[number], lines.pairs[run, number], lines.runs[run].salt
    attempts, due = 0, np.inf
    if not silent and not link_is_down(conditions, salt, way.number, now):
        attempts, underway = way.hops, float(way.latency)
        if conditions.loss or conditions.jitter or conditions.drop:
            links = lines.links[way.first : way.first + way.hops]
            tries = lines.attempts[run, way.first : way.first + way.hops]
            attempts, underway = cross_all(conditions, lines.streams[row], links, salt, now, tries)
        queue = enqueue(conditions, pair.since, pair.backlog, now, size)
        pair.since, pair.backlog = queue
        pair.due = due = max(
            arrival(conditions, queue, size, way.hops, underway), pair.last_arrival
        )
        pair.last_arrival = pair.last_arrival if due == np.inf else due
        pair.messages += attempts
        pair.bytes += attempts * size
    if due == np.inf or is_down(lines.outages[run, way.other], due):
        slot = NONE
        due = max(now + float(way.latency), pair.last_arrival) if posting.in_step else np.inf
    if due < lines.horizon:
        push(queues, _first_queue(lines, run) + way.back, int(due), slot)
        if slot != NONE:
            store.slots[slot].readers += 1
    return int(attempts)


@inlined
def _note_sync(meter: Record, now: int) -> None:
    meter.syncs += meter.last_sync != now
    meter.last_sync = now


@kernel
def count_sync(runs: Records, now: int) -> None:
    for meter in runs:
        _note_sync(meter, now)


@kernel
def count_linked(lines: Lines, now: int, degrees: Array) -> None:
    for run, node in np.ndindex(degrees.shape):
        for way in lines.ways[lines.starts[node] : lines.starts[node + 1]]:
            down = link_is_down(lines.conditions, lines.runs[run].salt, way.number, now)
            degrees[run, node] += not down
