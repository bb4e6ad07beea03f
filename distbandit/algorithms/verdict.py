"""The answer of an algorithm that eliminates: its remaining arm of the best mean.

It counts for `found_best` alone, so nothing here is charged, and no pull depends on it.
"""

import numpy as np

from distbandit.bandit.compiled import Array, Records, kernel
from distbandit.bandit.streams import SHUFFLE, Key, salts, uniform_at
from distbandit.network.messages import Messages
from distbandit.network.rounding import total_of

_EVIDENCE = np.dtype([("count", "i8"), ("total", "f8"), ("drops", "i8")])


class Verdict:
    def __init__(self, runs: int, arms: int) -> None:
        self._evidence = np.zeros((runs, arms), _EVIDENCE)

    def restart(self) -> None:
        """The doubling trick brings every arm back. Its samples still count here."""
        self._evidence["drops"] = 0

    def hear(self, messages: Messages) -> None:
        _add(self._evidence, messages)

    def arms(self, remaining: Array, key: Key) -> Array:
        """[runs]. Where nodes disagree, the arms that the fewest have dropped remain."""
        runs = len(self._evidence)
        drops = np.where(remaining, self._evidence["drops"], np.iinfo(np.int64).max)
        best = np.empty(runs, np.int64)
        fewest = drops == drops.min(axis=1, keepdims=True)
        _choose(best, self._evidence, fewest, salts(key, runs, 1, SHUFFLE))
        return best


@kernel
def _add(evidence: Records, messages: Messages) -> None:
    for run, node in np.ndindex(messages.heads.shape):
        head = messages.heads[run, node]
        for entry in messages.entries[head.start : head.stop]:
            arm = evidence[run, entry.arm]
            arm.count += entry.count
            arm.total += total_of(entry, messages.bits)
            arm.drops += entry.removed


@kernel
def _choose(best: Array, evidence: Records, remaining: Array, lots: Array) -> None:
    """A tie goes by lot, so that the order of the arms does not decide it."""
    for run in range(len(best)):
        top = -np.inf, -1.0
        for index, arm in enumerate(evidence[run]):
            mean = arm.total / arm.count if arm.count else -np.inf
            score = mean, uniform_at(lots[run, 0], index)
            if remaining[run, index] and score > top:
                best[run], top = index, score
