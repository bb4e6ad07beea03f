"""The coordinator that pools samples: each node is sent the news of all the others."""

import numpy as np

from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Records, kernel
from distbandit.bandit.streams import Key
from distbandit.network.messages import Messages, blank_messages, trimmed, write_entry

_POOL = np.dtype([("count", "i8"), ("total", "f8")])


class PoolingCoordinator:
    def __init__(self, problem: Problem, runs: int) -> None:
        self._shape = runs, problem.nodes
        self._pool = np.zeros(problem.arms, _POOL)
        self._with_news = np.zeros(problem.arms, np.int64)

    def begin(self, key: Key) -> Messages:
        return blank_messages(*self._shape, capacity=0)

    def answer(self, reports: Messages, live: Array, key: Key, phase: int) -> Messages:
        runs, nodes = self._shape
        messages = blank_messages(
            runs, nodes, nodes * min(runs * len(self._pool), len(reports.entries))
        )
        return trimmed(messages, _pool(messages, reports, live, self._pool, self._with_news))

    def remaining(self) -> Array:
        return np.ones(1, np.bool_)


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
