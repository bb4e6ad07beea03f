"""Random streams, keyed by (seed, run, node, phase, purpose).

The generator is xoshiro256++ (Blackman and Vigna). It is written out because a batch opens a
stream for every node, run and phase, and a kernel cannot make a NumPy generator.
"""

from typing import NamedTuple

import numpy as np

from distbandit.bandit.compiled import Array, Record, Records, helper, inlined, kernel

MEANS, REWARDS, WAITING, POLICY, SHUFFLE, ROUND_UP, ROUND_DOWN, LOSS_UP, LOSS_DOWN = range(9)
TOPOLOGY, ARM_ORDER, SPREAD, TIMING, DROPS, ROWS, WORLD = range(9, 16)
FLEET = 16  # A kernel's stream has room for sixteen purposes, so only `new_generator` takes this.

_STREAM = np.dtype([("a", "u8"), ("b", "u8"), ("c", "u8"), ("d", "u8")])
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Key(NamedTuple):
    """Where a batch stands. A kernel adds its own indices of run and node."""

    seed: int
    first_run: int
    first_node: int
    phase: int


def new_generator(seed: int, run: int, node: int, start: int, purpose: int) -> np.random.Generator:
    """For plain Python, which draws from NumPy. `start` is the round in which its user begins."""
    return np.random.default_rng(
        np.random.SeedSequence(seed, spawn_key=(run, node, start, purpose))
    )


def new_streams() -> Records:
    """Room for one stream."""
    return np.zeros(1, _STREAM)


def opened_streams(key: Key, runs: int, nodes: int, purpose: int) -> Records:
    """[runs * nodes]: a stream for each node of each run."""
    streams = np.zeros(runs * nodes, _STREAM)
    _open_all(streams, key, nodes, purpose)
    return streams


def salts(key: Key, runs: int, nodes: int, purpose: int) -> Array:
    """[runs, nodes]: what `uniform_at` draws from."""
    words: Array = opened_streams(key, runs, nodes, purpose)["d"]
    return words.astype(np.int64).reshape(runs, nodes)


@inlined
def _mix(word: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser: a bijection in which every bit reaches every other."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@helper
def open_stream(streams: Records, key: Key, run: int, node: int, purpose: int) -> Record:
    a = _mix(np.uint64(key.seed) + _GOLDEN)
    b = _mix(a + np.uint64(key.first_run + run) + _GOLDEN)
    c = _mix(b + np.uint64(16 * (key.first_node + node) + purpose) + _GOLDEN)
    d = _mix(c + np.uint64(key.phase) + _GOLDEN)
    # Every step can be undone, so two keys never share a state; and every word has every key in it.
    stream = streams[0]
    stream.a = _mix(a + d)
    stream.b = _mix(b + stream.a)
    stream.c = _mix(c + stream.b)
    stream.d = _mix(d + stream.c)
    return stream


@inlined
def _rotate(word: np.uint64, by: int) -> np.uint64:
    return (word << np.uint64(by)) | (word >> np.uint64(64 - by))


@inlined
def random_word(stream: Record) -> int:
    """64 random bits, as a signed integer."""
    a, b, c, d = stream.a, stream.b, stream.c, stream.d
    word = _rotate(a + d, 23) + a
    c ^= a
    d ^= b
    stream.a, stream.b = a ^ d, b ^ c
    stream.c, stream.d = c ^ (b << np.uint64(17)), _rotate(d, 45)
    return int(np.int64(word))


@inlined
def uniform(stream: Record) -> float:
    """Uniform on [0, 1), in steps of 2^-53."""
    return (random_word(stream) >> 11 & (2**53 - 1)) * 2.0**-53


@inlined
def salted(salt: int, place: int) -> int:
    """64 random bits at any place of a sequence, for draws that are not made in order."""
    return int(np.int64(_mix(_mix(np.uint64(salt) + np.uint64(place) * _GOLDEN))))


@inlined
def uniform_at(salt: int, place: int) -> float:
    return (salted(salt, place) >> 11 & (2**53 - 1)) * 2.0**-53


@kernel
def _open_all(streams: Records, key: Key, nodes: int, purpose: int) -> None:
    for row in range(len(streams)):
        open_stream(streams[row:], key, row // nodes, row % nodes, purpose)
