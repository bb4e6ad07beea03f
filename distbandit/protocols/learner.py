"""A node's learner."""

import math
from collections.abc import Awaitable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from distbandit.bandit.compiled import Array, Records, direct, kernel
from distbandit.bandit.pulls import TALLY
from distbandit.limits import MAX_PULLS
from distbandit.protocols.learning import LearnerSettings, Learning, close_play, settings_of
from distbandit.protocols.mistakes import Mistake, whole_number
from distbandit.protocols.puller import Pulled, Puller, Span


class Learner:
    """From `node.learner(...)`. It learns from its own pulls, and from what it is told.

    Its arrays have an entry for each arm. They are read-only, and change as it learns.
    """

    counts: Array
    """The samples that it knows, its own and those added. A miss is no sample."""
    totals: Array
    """Their sums."""
    plays: Array
    """Its own pulls, misses included."""
    unsent: Array
    """Its own samples that `news` has not yet returned."""

    def __init__(
        self,
        node: Puller,
        name: str | Mapping[str, Any] | LearnerSettings,
        sharers: int,
        changes: dict[str, Any],
    ) -> None:
        key, settings = node._scene.key._replace(first_node=node.id), settings_of(name, changes)
        self._node, self._all = node, np.flatnonzero(node._has)[None, None]
        self._learning = Learning(node._scene.company, node._world, key, settings, sharers)
        self._slots, self._unsent = self._learning.slots[0, 0], self._learning.unsent[0, 0]
        self._news = np.zeros(node.arms, TALLY)
        self._counts, self._totals = self._slots["count"], self._slots["total"]
        views = self._counts, self._totals, self._slots["plays"], self._unsent["count"]
        self.counts, self.totals, self.plays, self.unsent = map(read_only, views)
        self._close_play = direct(_close_play, self._slots, self._all, self._unsent)
        self._take_news = direct(_take_news, self._unsent, self._all, self._news)

    def play(
        self, rounds: int = 1, arms: Iterable[int] | None = None, wake: bool = False
    ) -> Awaitable[Pulled]:
        """Let it pull for that many rounds, among these arms or all. `wake` is as for `pull`."""
        if type(rounds) is not int or rounds < 0:
            rounds = self._node._rounds(rounds)
        among = self._all if arms is None else self._checked(arms)
        if not among.size:
            raise Mistake("the learner is given no arm to play. Give it at least one.")
        if self._node._lacks and not self._node._has[among].all():
            self._node._checked_arm(among[~self._node._has[among]][0])
        play = self._play_on_stage if self._node._stage else self._play
        return self._node._begin(play(rounds, among, wake))

    def add(self, arm: int, count: int, total: float) -> None:
        """Tell it of `count` samples of an arm from elsewhere, which sum to `total`."""
        node = self._node
        if type(arm) is not int or not 0 <= arm < node.arms:
            arm = whole_number(arm, "the arm", node.arms)
        if type(count) is not int or not 0 <= count <= MAX_PULLS:
            count = whole_number(count, "count", MAX_PULLS + 1)
        if type(total) not in (int, float) or not 0 <= total <= count:
            total = self._checked_total(count, total)
        if (known := self._counts.item(arm) + count) > 2**62:
            raise Mistake("the learner's count overflows. Tell it of each sample only once.")
        self._counts[arm] = known
        self._totals[arm] = self._totals.item(arm) + total

    def news(self, arms: Iterable[int] | None = None) -> list[tuple[int, int, float]]:
        """(arm, count, total) of its own samples since they were last returned, ready to send."""
        among = self._all if arms is None else self._checked(arms)
        if not (used := self._take_news(self._unsent, among, self._news)):
            return []
        taken = self._news[:used].tolist() if used > 1 else [self._news.item(0)]
        # msgpack takes nine bytes for a float, and one for a small integer.
        whole = self._node.kind == "bernoulli"
        return [(arm, count, int(total) if whole else total) for arm, count, total in taken]

    async def _play(self, rounds: int, among: Array, wake: bool) -> Pulled:
        node = self._node
        node._unawaited, start = False, node.now
        stop = await node._sleep(start + rounds, wake)
        if stop == start:
            return Pulled(0, 0, 0.0)
        before = None if node._spans is None else self.plays.copy()
        self._learning.stops[0, 0] = node._own_rounds(start, stop)[1]
        self._learning.play(among, start)
        node._held = None
        if node._spans is not None:
            node._spans.append(span_of(self.plays - before, start, stop))
        return Pulled(stop - start, *self._close_play(self._slots, among, self._unsent))

    async def _play_on_stage(self, rounds: int, among: Array, wake: bool) -> Pulled:
        node, learning = self._node, self._learning
        node._unawaited, start, signal = False, node.now, 0.0
        stop = min(start + rounds, node.horizon)
        if stop == start or (wake and node._inbox):
            return await node._pull(None, 0, False)
        while node.now < stop and not (wake and node._inbox):
            before, arms = node.now, learning.choose(among, node.now, node.awake)
            got = await node._pull(arms.item() if arms.item() >= 0 else None, 1, wake)
            learning.observe(arms, np.array([[got.count]]), np.array([[got.total]]))
            if node.now == before and arms.item() >= 0:  # A message came before the round.
                self._slots["plays"][arms.item()] -= 1
            signal += node.signal
        node.signal = signal
        return Pulled(node.now - start, *self._close_play(self._slots, among, self._unsent))

    def _checked(self, arms: Iterable[int]) -> Array:
        if not isinstance(arms, Iterable):
            raise Mistake(f"arms is {arms!r}. Give a list of arms.")
        limit = self._node.arms
        checked = {
            arm if type(arm) is int and 0 <= arm < limit else whole_number(arm, "the arm", limit)
            for arm in arms
        }
        return np.array(sorted(checked), np.int64, ndmin=3)

    def _checked_total(self, count: int, total: Any) -> float:
        if isinstance(total, Real | np.bool_) and math.isfinite(number := float(total)):
            if self._node.kind == "gaussian" and (count or not number):
                return number
            if -1e-9 * count <= number <= count * (1 + 1e-9):  # Sums of floats may stray.
                return min(max(number, 0.0), count)
        raise Mistake(f"{count} rewards cannot sum to {total!r}. It is add(arm, count, total).")


def span_of(plays: Array, start: int, stop: int) -> Span:
    """For a trace: a stretch in which a learner made these pulls."""
    return (
        start,
        stop,
        int(plays.argmax()) if plays.any() else None,
        int(np.count_nonzero(plays)) > 1,
    )


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


@kernel
def _close_play(slots: Records, among: Array, unsent: Records) -> tuple[int, float]:
    return close_play(slots, among[0, 0], unsent)


@kernel
def _take_news(unsent: Records, among: Array, news: Records) -> int:
    used = 0
    for arm in among[0, 0]:
        if unsent[arm].count:
            news[used] = unsent[arm]
            unsent[arm].count, unsent[arm].total = 0, 0.0
            used += 1
    return used
