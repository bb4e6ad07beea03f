"""Where a swarm's messages wait.

Each payload is held once, in a slot, however many get it. Each ordered pair of neighbours in each
run has a queue of letters, which point at slots.
"""

from typing import NamedTuple

import numpy as np

from distbandit.bandit.compiled import Array, Records, inlined, prefetch
from distbandit.protocols.mistakes import Mistake

MOST_BYTES = 2 * 10**9
NONE, NEVER = -1, 2**62
_ENDS = np.dtype([("due", "i8"), ("first", "i4"), ("length", "i4")])  # `due` is the first letter's
_LETTER = np.dtype([("due", "i8"), ("slot", "i4")])
# `sent` and `wave` order the letters that come between the same two rounds.
_SLOT = np.dtype(
    [("sent", "i8"), ("wave", "i4"), ("readers", "i4"), ("form", "i2"), ("whole", "?")], align=True
)


class Store(NamedTuple):
    stock: Array  # [1]: how many slots are free
    free: Array  # a stack of those
    slots: Records
    words: Array  # [slots, width], as floats
    integers: Array  # the same memory


class Queues(NamedTuple):
    ends: Records
    rings: Records  # [room, queues], so that a posting writes one stretch of memory
    longest: Array  # [1]: the most letters that a queue has held


def empty_store() -> Store:
    words, free = np.zeros((0, 1)), np.zeros(0, np.int32)
    return Store(np.zeros(1, np.int64), free, np.zeros(0, _SLOT), words, words.view(np.int64))


def empty_queues(count: int) -> Queues:
    ends = np.full(count, np.array((NEVER, 0, 0), _ENDS))
    return Queues(ends, np.zeros((0, count), _LETTER), np.zeros(1, np.int64))


def with_slots(store: Store, wanted: int, width: int) -> Store:
    """With at least that many free slots, at least that wide."""
    count, held = store.words.shape
    more = max(wanted, count // 2) if store.stock[0] < wanted else 0
    if not more and width <= held:
        return store
    _check_size((count + more) * (8 * max(width, held) + _SLOT.itemsize))
    words, slots = np.empty((count + more, max(width, held))), np.zeros(count + more, _SLOT)
    words[:count, :held], slots[:count] = store.words, store.slots
    free = np.append(np.arange(count, count + more, dtype=np.int32)[::-1], store.free)
    return Store(store.stock + more, free, slots, words, words.view(np.int64))


def with_room(queues: Queues) -> Queues:
    """For one more letter in each."""
    room, count = queues.rings.shape
    if queues.longest[0] < room:
        return queues
    _check_size((2 * room + 1) * count * _LETTER.itemsize)
    # Twice round, so that each queue's letters lie in order from where they begin.
    rings = np.concatenate([queues.rings, queues.rings, np.zeros((1, count), _LETTER)])
    return queues._replace(rings=rings)


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise Mistake(
            f"the messages unread or under way need more than {MOST_BYTES // 10**6:,} MB. Let the "
            "swarm read them, or send less."
        )


@inlined
def fetch(store: Store, slot: int, width: int) -> None:
    """Under delay the payloads outgrow the cache, so each is asked for before it is needed."""
    for word in range(0, width + 7, 8):
        prefetch(store.words, slot * store.words.shape[1] + word)
    prefetch(store.slots, slot)


@inlined
def take_slot(store: Store, width: int) -> int:
    store.stock[0] = top = store.stock[0] - 1
    if top >= 8:
        fetch(store, store.free[top - 8], width)
    return int(store.free[top])


@inlined
def release(store: Store, slot: int) -> None:
    """Its words last until the next posting."""
    about, top = store.slots[slot], store.stock[0]
    about.readers -= 1
    store.free[top] = slot  # Without a branch, which could not be foreseen.
    store.stock[0] = top + (about.readers == 0)


@inlined
def push(queues: Queues, number: int, due: int, slot: int) -> None:
    """The caller counts it among the slot's readers."""
    ends, room = queues.ends[number], len(queues.rings)
    place = ends.first + ends.length
    letter = queues.rings[place - room * (place >= room), number]
    letter.due, letter.slot = due, slot
    ends.due, ends.length = min(ends.due, due), ends.length + 1
    queues.longest[0] = max(queues.longest[0], ends.length)


@inlined
def pop(queues: Queues, number: int) -> int:
    """Returns the first letter's slot, which the caller releases."""
    ends = queues.ends[number]
    slot = queues.rings[ends.first, number].slot
    ends.first = ends.first + 1 if ends.first + 1 < len(queues.rings) else 0
    ends.length -= 1
    ends.due = queues.rings[ends.first, number].due if ends.length else NEVER
    return int(slot)
