"""The kernels that post a swarm's messages and read them.

Each payload is held once, in a slot, however many get it. Each ordered pair of neighbours in each
run has a queue of letters, as a linked list, which point at slots.
"""

from typing import NamedTuple

import numpy as np

from distbandit.bandit.clocks import is_down
from distbandit.bandit.compiled import Array, Record, Records, inlined, kernel
from distbandit.network.links import Conditions, arrival, cross_all, enqueue, link_is_down
from distbandit.network.wire import integer_size

NONE = -1
SENT, NO_ROOM, SENT_NAN = range(3)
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
QUEUE = np.dtype([("head", "i4"), ("tail", "i4")])
# `wave` orders those that were sent and came between the same two rounds. Others have 0.
LETTER = np.dtype([("due", "i8"), ("wave", "i8"), ("slot", "i4"), ("next", "i4")])
SLOT = np.dtype([("readers", "i4"), ("next", "i4"), ("form", "i2"), ("whole", "?")], align=True)
STOCK = np.dtype([("letter", "i8"), ("letters", "i8"), ("slot", "i8"), ("slots", "i8")])
RUN = np.dtype([("salt", "i8"), ("syncs", "i8"), ("last_sync", "i8")])


class Store(NamedTuple):
    stock: Records  # [1]: the first free letter and slot, and how many are free
    letters: Records
    slots: Records
    words: Array  # [slots, width], as floats
    integers: Array  # the same memory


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
def post(store: Store, lines: Lines, queues: Records, values: Array, posting: Posting) -> int:
    """`queues` is [runs, ways + nodes]: from each way's neighbour, then each node's own steps."""
    stock, nodes, status = store.stock[0], len(lines.starts) - 1, SENT
    if stock.slots < len(values) or stock.letters < queues.size:
        return NO_ROOM
    for run, node in np.ndindex(len(queues), nodes):
        row = run * nodes + node
        if len(posting.where) and not posting.where[row]:
            continue
        slot = stock.slot
        stock.slot, stock.slots = store.slots[slot].next, stock.slots - 1
        size, has_nan = _fill(store, slot, values[row], posting)
        if posting.in_step:
            _push(store, queues[run, len(lines.ways) + node], posting.now, 0, slot)
        silent, charged = is_down(lines.outages[run, node], posting.now), 0
        for way in range(lines.starts[node], lines.starts[node + 1]):
            left_out = False
            for but in posting.but:
                left_out |= but[row] == lines.ways[way].other
            if not left_out:
                charged += _carry(
                    store, lines, queues, (run, row, way), slot, size, silent, posting
                )
        _release(store, slot)
        meter = lines.runs[run]
        if charged:
            status = SENT_NAN if has_nan else status
            meter.syncs += meter.last_sync != posting.now
            meter.last_sync = posting.now
    return status


@inlined
def _fill(store: Store, slot: int, values: Array, posting: Posting) -> tuple[int, bool]:
    about, words, size, nans = store.slots[slot], store.words[slot], posting.least_size, 0
    about.readers, about.form, about.whole = 1, posting.form, len(posting.floats) == 0
    if len(posting.floats) == len(values):
        for place in range(len(values)):
            words[place] = value = posting.factor * values[place]
            nans += value != value
        return size, nans > 0
    for place in range(len(values)):
        words[place] = values[place]
    for place in posting.floats:
        nans += values[place] != values[place]
    for place in posting.integers:
        size += integer_size(store.integers[slot, place]) - 1
    return size, nans > 0


@inlined
def _carry(
    store: Store,
    lines: Lines,
    queues: Records,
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
        _push(store, queues[run, way.back], int(due), posting.wave if due == now else 0, slot)
    return int(attempts)


@inlined
def _push(store: Store, queue: Record, due: int, wave: int, slot: int) -> None:
    stock = store.stock[0]
    number = stock.letter
    letter = store.letters[number]
    stock.letter, stock.letters = letter.next, stock.letters - 1
    letter.due, letter.wave, letter.slot, letter.next = due, wave, slot, NONE
    if queue.head == NONE:
        queue.head = number
    else:
        store.letters[queue.tail].next = number
    queue.tail = number
    if slot != NONE:
        store.slots[slot].readers += 1


@inlined
def _is_due(store: Store, letter: int, now: int) -> bool:
    return letter != NONE and bool(store.letters[letter].due <= now)


@inlined
def _pop(store: Store, queue: Record) -> int:
    """Returns the first letter's slot, whose words last until the next posting."""
    stock, number = store.stock[0], queue.head
    letter = store.letters[number]
    queue.head, letter.next = letter.next, stock.letter
    stock.letter, stock.letters = number, stock.letters + 1
    if letter.slot != NONE:
        _release(store, letter.slot)
    return int(letter.slot)


@inlined
def _release(store: Store, slot: int) -> None:
    stock, about = store.stock[0], store.slots[slot]
    about.readers -= 1
    if not about.readers:
        about.next = stock.slot
        stock.slot, stock.slots = slot, stock.slots + 1


@inlined
def _add(store: Store, slot: int, total: Array) -> None:
    if store.slots[slot].whole:
        integers = store.integers[slot]
        for place in range(len(total)):
            total[place] += integers[place]
    else:
        words = store.words[slot]
        for place in range(len(total)):
            total[place] += words[place]


@kernel
def survey(store: Store, starts: Array, queues: Records, now: int, forms: Array) -> int:
    """Mark the forms of the letters that are due. Returns the most that one row has."""
    most = 0
    for run, node in np.ndindex(len(queues), len(starts) - 1):
        count = 0
        for queue in queues[run, starts[node] : starts[node + 1]]:
            letter = queue.head
            while _is_due(store, letter, now):
                forms[store.slots[store.letters[letter].slot].form] = True
                letter, count = store.letters[letter].next, count + 1
        most = max(most, count)
    return most


@kernel
def sum_floats(
    store: Store,
    starts: Array,
    queues: Records,
    now: int,
    counts: Array,
    totals: Array,
    own: Array,
    kept: Array,
) -> None:
    """Each row's sum begins with `kept` times its `own`, unless those are empty."""
    for run, node in np.ndindex(len(queues), len(starts) - 1):
        row, count = run * (len(starts) - 1) + node, 0
        total = totals[row]
        if len(kept):
            values, share = own[row], kept[row]
            for place in range(len(total)):
                total[place] = share * values[place]
        for queue in queues[run, starts[node] : starts[node + 1]]:
            while _is_due(store, queue.head, now):
                _add(store, _pop(store, queue), total)
                count += 1
        counts[row] = count


@kernel
def sum_integers(
    store: Store, starts: Array, queues: Records, now: int, counts: Array, totals: Array
) -> None:
    for run, node in np.ndindex(len(queues), len(starts) - 1):
        row = run * (len(starts) - 1) + node
        for queue in queues[run, starts[node] : starts[node + 1]]:
            while _is_due(store, queue.head, now):
                slot = _pop(store, queue)
                counts[row] += 1
                for place in range(totals.shape[1]):
                    totals[row, place] += store.integers[slot, place]


@kernel
def lay_out(
    store: Store,
    lines: Lines,
    queues: Records,
    now: int,
    senders: Array,
    words: Array,
    as_floats: bool,
    order: Array,
) -> None:
    """Each row's letters in order of arrival, along the first axis of `senders` and `words`.

    `order` is scratch: for each of a row's letters, when it came, its sender and its slot.
    """
    nodes = len(lines.starts) - 1
    for run, node in np.ndindex(len(queues), nodes):
        row, count = run * nodes + node, 0
        for way in range(lines.starts[node], lines.starts[node + 1]):
            while _is_due(store, queues[run, way].head, now):
                letter, place = store.letters[queues[run, way].head], count
                while place and (order[place - 1, 0], order[place - 1, 1]) > (
                    letter.due,
                    letter.wave,
                ):
                    for field in range(4):
                        order[place, field] = order[place - 1, field]
                    place -= 1
                order[place, 0], order[place, 1] = letter.due, letter.wave
                order[place, 2], order[place, 3] = (
                    lines.ways[way].other,
                    _pop(store, queues[run, way]),
                )
                count += 1
        for place in range(count):
            senders[place, row], slot = order[place, 2], order[place, 3]
            if as_floats:
                _add(store, slot, words[place, row])
            else:
                for word in range(words.shape[2]):
                    words[place, row, word] = store.words[slot, word]


@kernel
def sum_steps(
    store: Store, starts: Array, queues: Records, now: int, counts: Array, sums: Array
) -> None:
    """`sums` is [3, rows, width]: as `own`, `total` and `change` in `Steps`."""
    nodes = len(starts) - 1
    for run, node in np.ndindex(len(queues), nodes):
        row, mine = run * nodes + node, queues[run, starts[nodes] + node]
        own, total, change = sums[0, row], sums[1, row], sums[2, row]
        theirs, complete = queues[run, starts[node] : starts[node + 1]], True
        while complete:
            complete = mine.head != NONE
            for queue in theirs:
                complete &= _is_due(store, queue.head, now)
            if complete:
                sent, heard = _pop(store, mine), 0
                for queue in theirs:
                    slot = _pop(store, queue)
                    if slot != NONE:
                        _add(store, slot, total)
                        heard += 1
                _add_own(store, sent, heard, own, change)
                counts[row] += 1
        if counts[row]:
            for place in range(len(total)):
                change[place] = total[place] - change[place]


@inlined
def _add_own(store: Store, slot: int, heard: int, own: Array, weighted: Array) -> None:
    whole, integers, words = store.slots[slot].whole, store.integers[slot], store.words[slot]
    for place in range(len(own)):
        value = float(integers[place]) if whole else words[place]
        own[place] += value
        weighted[place] += heard * value


@kernel
def count_linked(lines: Lines, now: int, degrees: Array) -> None:
    for run, node in np.ndindex(degrees.shape):
        for way in lines.ways[lines.starts[node] : lines.starts[node + 1]]:
            down = link_is_down(lines.conditions, lines.runs[run].salt, way.number, now)
            degrees[run, node] += not down
