"""The coordinator that pools samples: each node is sent the news of all the others."""

import numpy as np

from distbandit.algorithms.coordinator import Roll
from distbandit.algorithms.pooled.schedule import next_sync
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Records, kernel
from distbandit.bandit.streams import Key
from distbandit.experiment.algorithms import Sync
from distbandit.network.messages import Messages, blank_messages, only, packed, trimmed, write_entry

_POOL = np.dtype([("count", "i8"), ("total", "f8")])


class PoolingCoordinator:
    counts_pulls = False

    def __init__(self, sync: Sync | None, problem: Problem, runs: int) -> None:
        self._sync, self._problem = sync, problem
        self._last: Messages | None = None
        self._shape = runs, problem.nodes
        self._pool = np.zeros(problem.arms, _POOL)
        self._with_news = np.zeros(problem.arms, np.int64)

    def begin(self, key: Key) -> Messages:
        return blank_messages(*self._shape, capacity=0)

    def answer(
        self, reports: Messages, live: Array, key: Key, phase: int, roll: Roll | None = None
    ) -> Messages:
        runs, nodes = self._shape
        messages = blank_messages(
            runs, nodes, nodes * min(runs * len(self._pool), len(reports.entries))
        )
        messages = trimmed(messages, _pool(messages, reports, live, self._pool, self._with_news))
        if roll:
            if self._last and not roll.told.all():
                messages = _merged([only(self._last, ~roll.told), messages], self._problem.arms)
            self._last = messages
        return messages

    def lengths(self, deals: Messages, phase: int, starts: Array) -> Array:
        return np.asarray(next_sync(self._sync, self._problem, phase, starts) - starts)[:, None]

    def remaining(self) -> Array:
        return np.ones(1, np.bool_)


def _merged(parts: list[Messages], arms: int) -> Messages:
    """News that never arrived, and the latest, as one message."""
    sums = np.zeros((*parts[0].heads.shape, arms), _POOL)
    for messages in parts:
        _add_news(sums, messages)
    return packed(sums["count"] > 0, arm=np.arange(arms), count=sums["count"], value=sums["total"])


@kernel
def _add_news(sums: Records, messages: Messages) -> None:
    for run, node in np.ndindex(messages.heads.shape):
        head = messages.heads[run, node]
        for entry in messages.entries[head.start : head.stop]:
            sums[run, node, entry.arm].count += entry.count
            sums[run, node, entry.arm].total += entry.value


@kernel
def _pool(
    messages: Messages, reports: Messages, live: Array, pool: Records, with_news: Array
) -> int:
    used = 0
    for run in range(len(live)):
        if not live[run]:
            continue
        arms = 0
        for report in reports.heads[run]:
            for entry in reports.entries[report.start : report.stop]:
                pool[entry.arm].count += entry.count
                pool[entry.arm].total += entry.value
        for arm in range(len(pool)):
            if pool[arm].count:
                with_news[arms] = arm
                arms += 1
        for node, report in enumerate(reports.heads[run]):
            messages.heads[run, node].start = used
            own = report.start  # A report is in arm order too.
            for arm in with_news[:arms]:
                count, total = pool[arm].count, pool[arm].total
                if own < report.stop and reports.entries[own].arm == arm:
                    count -= reports.entries[own].count
                    total -= reports.entries[own].value
                    own += 1
                if count:
                    write_entry(messages.entries[used], arm, count, total)
                    used += 1
            messages.heads[run, node].stop = used
        for arm in with_news[:arms]:
            pool[arm].count, pool[arm].total = 0, 0.0
    return used
