"""The kernels that read a swarm's messages: take those that are due, then add or lay them out."""

import numpy as np

from distbandit.bandit.compiled import Array, Records, inlined, kernel
from distbandit.protocols.swarm.store import NONE, Queues, Store, fetch, pop, release
from distbandit.protocols.swarm.vectors import has_nan, weighted_sum

TAKEN = np.dtype([("due", "i8"), ("slot", "i4"), ("way", "i4")])
_AHEAD = 12


@kernel
def take_due(queues: Queues, starts: Array, now: int, counts: Array, taken: Records) -> int:
    """List the letters by row and then by sender, and count each row's. Returns their number."""
    used, row, ways = 0, 0, starts[-1]
    for base in range(0, len(queues.ends), ways + len(starts) - 1):
        for node in range(len(starts) - 1):
            first = used
            for way in range(starts[node], starts[node + 1]):
                while queues.ends[base + way].due <= now:
                    letter = taken[used]
                    letter.due, letter.way = queues.ends[base + way].due, way
                    letter.slot = pop(queues, base + way)
                    used += 1
            counts[row], row = used - first, row + 1
    return used


@kernel
def take_steps(queues: Queues, starts: Array, now: int, counts: Array, taken: Records) -> int:
    """The same for the steps that are complete. Each begins with the row's own letter."""
    used, row, ways = 0, 0, starts[-1]
    for base in range(0, len(queues.ends), ways + len(starts) - 1):
        for node in range(len(starts) - 1):
            mine, first, stop = base + ways + node, base + starts[node], base + starts[node + 1]
            count = 0
            while _is_complete(queues.ends[first:stop], queues.ends[mine].due, now):
                taken[used].slot = pop(queues, mine)
                for number in range(first, stop):
                    taken[used + 1 + number - first].slot = pop(queues, number)
                used, count = used + 1 + stop - first, count + 1
            counts[row], row = count, row + 1
    return used


@inlined
def _is_complete(theirs: Records, due: int, now: int) -> bool:
    for ends in theirs:
        due = max(due, ends.due)
    return due <= now


@inlined
def _next_slot(store: Store, taken: Records, place: int, width: int) -> int:
    if place + _AHEAD < len(taken):
        fetch(store, max(taken[place + _AHEAD].slot, 0), width)
    slot = taken[place].slot
    if slot != NONE:
        release(store, slot)
    return int(slot)


@inlined
def _add(store: Store, slot: int, total: Array) -> None:
    if store.slots[slot].whole:
        integers = store.integers[slot]
        for place in range(len(total)):
            total[place] += integers[place]
    else:
        weighted_sum(total, (1.0, 1.0), (total, store.words[slot]))


@kernel
def add_floats(
    store: Store, taken: Records, counts: Array, totals: Array, own: Array, kept: Array
) -> None:
    """Each row's sum begins with `kept` times its `own`, unless those are empty."""
    place = 0
    for row in range(len(totals)):
        total = totals[row]
        if len(kept):
            weighted_sum(total, (kept[row],), (own[row],))
        for _ in range(counts[row]):
            _add(store, _next_slot(store, taken, place, len(total)), total)
            place += 1


@kernel
def add_integers(store: Store, taken: Records, counts: Array, totals: Array) -> None:
    place = 0
    for row in range(len(totals)):
        total = totals[row]
        for _ in range(counts[row]):
            integers = store.integers[_next_slot(store, taken, place, len(total))]
            for word in range(len(total)):
                total[word] += integers[word]
            place += 1


@kernel
def add_steps(
    store: Store, taken: Records, counts: Array, degrees: Array, share: float, sums: Array
) -> None:
    """`sums` is [3, rows, width] of zeros, and becomes `own`, `total` and `mixed` of `Steps`."""
    place, width = 0, sums.shape[2]
    for row, count in enumerate(counts):
        own, total, mixed = sums[0, row], sums[1, row], sums[2, row]
        for _ in range(count):
            sent = _next_slot(store, taken, place, width)
            _add(store, sent, own)
            for other in range(place + 1, place + 1 + degrees[row]):
                slot = _next_slot(store, taken, other, width)
                if slot == NONE:  # It keeps the share that it would have swapped.
                    _add(store, sent, mixed)
                else:
                    _add(store, slot, total)
            place += 1 + degrees[row]
        if count:
            weighted_sum(mixed, (1 - share * degrees[row], share, share), (own, total, mixed))


@kernel
def lay_out(
    store: Store,
    taken: Records,
    counts: Array,
    ways: Records,
    senders: Array,
    words: Array,
    as_floats: bool,
) -> None:
    """Each row's letters in order of arrival, along the first axis of `senders` and `words`."""
    first = 0
    for row, count in enumerate(counts):
        for place in range(first + 1, first + count):
            while place > first and _comes_before(store, taken, place):
                one, other = taken[place - 1], taken[place]
                one.due, other.due = other.due, one.due
                one.slot, other.slot = other.slot, one.slot
                one.way, other.way = other.way, one.way
                place -= 1
        for layer in range(count):
            slot = _next_slot(store, taken, first + layer, words.shape[2])
            senders[layer, row] = ways[taken[first + layer].way].other
            converts = as_floats and store.slots[slot].whole
            for word in range(words.shape[2]):
                words[layer, row, word] = (
                    store.integers[slot, word] if converts else store.words[slot, word]
                )
        first += count


@inlined
def _comes_before(store: Store, taken: Records, place: int) -> bool:
    """Than the letter listed before it. Those that took time come in the first wave."""
    before, letter = taken[place - 1], taken[place]
    if letter.due != before.due:
        return bool(letter.due < before.due)
    ours, theirs = store.slots[letter.slot], store.slots[before.slot]
    return bool(ours.wave * (ours.sent == letter.due) < theirs.wave * (theirs.sent == letter.due))


@kernel
def mix_at_once(starts: Array, ways: Records, values: Array, share: float, mixed: Array) -> bool:
    """What posting and adding would give, where all messages come at once. Says if there is NaN."""
    nodes, row = len(starts) - 1, 0
    for first in range(0, len(values), nodes):
        for node in range(nodes):
            way, stop, own, out = starts[node], starts[node + 1], values[row], mixed[row]
            kept, row = 1 - share * (stop - way), row + 1
            if stop - way >= 2:  # One pass for the commonest case.
                one, other = values[first + ways[way].other], values[first + ways[way + 1].other]
                weighted_sum(out, (kept, share, share), (own, one, other))
                way += 2
            else:
                weighted_sum(out, (kept,), (own,))
            for rest in range(way, stop):
                weighted_sum(out, (1.0, share), (out, values[first + ways[rest].other]))
    return has_nan(values)


@kernel
def step_at_once(starts: Array, ways: Records, values: Array, share: float, sums: Array) -> bool:
    """The same for `exchange`."""
    nodes, row = len(starts) - 1, 0
    for first in range(0, len(values), nodes):
        for node in range(nodes):
            sent, own, total, mixed = values[row], sums[0, row], sums[1, row], sums[2, row]
            way, stop = starts[node], starts[node + 1]
            kept, row = 1 - share * (stop - way), row + 1
            if stop - way >= 2:
                one, other = values[first + ways[way].other], values[first + ways[way + 1].other]
                weighted_sum(total, (1.0, 1.0), (one, other))
                way += 2
            else:
                total[:] = 0
            for rest in range(way, stop):
                weighted_sum(total, (1.0, 1.0), (total, values[first + ways[rest].other]))
            weighted_sum(own, (1.0,), (sent,))
            weighted_sum(mixed, (kept, share), (sent, total))
    return has_nan(values)
