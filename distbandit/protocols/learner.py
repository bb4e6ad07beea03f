"""A protocol says what to share, and a learner what to pull, by a pooled algorithm's kernel."""

import math
from collections.abc import Awaitable, Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_serializer, model_validator

from distbandit.algorithms.nodes import SLOT
from distbandit.algorithms.pooled.held_thompson import HeldThompson
from distbandit.algorithms.pooled.index import index_rule
from distbandit.algorithms.pooled.kl_ucb import kl_rule
from distbandit.algorithms.pooled.nodes import Players, Rule
from distbandit.algorithms.pooled.thompson import Thompson
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Records, direct, kernel
from distbandit.bandit.pulls import TALLY
from distbandit.bandit.streams import Key
from distbandit.errors import BadKey, InputError
from distbandit.experiment.base import Choice, Count, Positive, Section, explained
from distbandit.limits import MAX_NODES, MAX_PULLS
from distbandit.protocols.mistakes import Mistake, whole_number

if TYPE_CHECKING:
    from distbandit.protocols.node import Node

_TAKERS = {
    "alpha": ("ucb",),
    "level": ("ucb", "kl_ucb"),
    "hold": ("held_thompson",),
    "min_hold": ("held_thompson",),
}


class Pulled(NamedTuple):
    """What came of `pull` or `play`."""

    rounds: int
    """The rounds played."""
    count: int  # type: ignore[assignment]
    """The rewards that accrued."""
    total: float
    """Their sum."""


class LearnerSettings(Section):
    """Which learner a node hands its rounds to. A bare name stands for its defaults."""

    name: Choice[Literal["ucb", "kl_ucb", "thompson", "held_thompson"]] = "ucb"
    """The rule."""
    alpha: Positive = 2.0
    """For ucb: the index is mean + sqrt(alpha * level / n)."""
    level: Choice[Literal["ln_t", "ln_f"]] = "ln_t"
    """For ucb and kl_ucb: ln t, or ln f(t) with f(t) = 1 + t ln² t."""
    hold: Positive = HeldThompson.model_fields["hold"].default
    """For held_thompson: a hold lasts max(min_hold, hold * n / sharers) rewards."""
    min_hold: Count = HeldThompson.model_fields["min_hold"].default
    """For held_thompson: the fewest rewards in a hold."""

    @classmethod
    def prepare(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, takers in _TAKERS.items():
            changed = (value := getattr(self, key)) != type(self).model_fields[key].default
            if changed and self.name not in takers:
                raise BadKey(key, value, f"applies only to {' and '.join(takers)}. Remove it.")
        return self

    @model_serializer(mode="wrap")
    def _without_idle_keys(self, dump: Any) -> Any:
        return {k: v for k, v in dump(self).items() if self.name in _TAKERS.get(k, [self.name])}


def _rule(settings: LearnerSettings, problem: Problem, players: Players) -> Rule:
    inflated = settings.level == "ln_f"
    if settings.name == "ucb":
        return index_rule(problem, players, alpha=settings.alpha, inflated=inflated)
    if settings.name == "kl_ucb":
        return kl_rule(problem, players, inflated, counts_misses=False)
    if settings.name == "thompson":
        return Thompson().rule(problem, players)
    return HeldThompson(hold=settings.hold, min_hold=settings.min_hold).rule(problem, players)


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
        node: "Node",
        name: str | Mapping[str, Any] | LearnerSettings,
        sharers: int,
        changes: dict[str, Any],
    ) -> None:
        try:
            with explained("learner"):
                settings = LearnerSettings.model_validate(name)
                if changes:
                    settings = LearnerSettings.model_validate(settings.given() | changes)
        except InputError as error:
            raise Mistake(str(error)) from None
        players = Players(1, 1, max(1, whole_number(sharers, "sharers", MAX_NODES + 1)))
        self._node, self._rule = node, _rule(settings, node._scene.problem, players)
        self._slots, self._all = np.zeros((1, 1, node.arms), SLOT), np.arange(node.arms)
        self._unsent, self._news = np.zeros((2, node.arms), TALLY)
        self._slots["arm"] = self._unsent["arm"] = self._all
        self._place = (*node._scene.key[:2], node.id)
        self._stops = np.zeros(1, np.int64)
        self._counts, self._totals = self._slots["count"][0, 0], self._slots["total"][0, 0]
        views = self._counts, self._totals, self._slots["plays"][0, 0], self._unsent["count"]
        self.counts, self.totals, self.plays, self.unsent = map(_read_only, views)
        self._play_until = direct(self._rule.play, *self._arguments(self._all, 0))
        self._close_play = direct(_close_play, self._slots, self._all, self._unsent)
        self._take_news = direct(_take_news, self._unsent, self._all, self._news)

    def play(
        self, rounds: int = 1, arms: Iterable[int] | None = None, wake: bool = False
    ) -> Awaitable[Pulled]:
        """Let it pull for that many rounds, among these arms or all. `wake` is as for `pull`."""
        if type(rounds) is not int or rounds < 0:
            rounds = self._node._rounds(rounds)
        if not len(among := self._all if arms is None else self._checked(arms)):
            raise Mistake("the learner is given no arm to play. Give it at least one.")
        return self._node._begin(self._play(rounds, among, wake))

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
        self._stops[0] = stop = await node._sleep(start + rounds, wake)
        if stop == start:
            return Pulled(0, 0, 0.0)
        before = None if node._spans is None else self.plays.copy()
        self._play_until(*self._arguments(among, start))
        node._held = None
        if node._spans is not None:
            plays = self.plays - before
            node._spans.append((start, stop, int(plays.argmax()), bool(plays.max() < stop - start)))
        return Pulled(stop - start, *self._close_play(self._slots, among, self._unsent))

    def _arguments(self, among: Array, start: int) -> tuple[Any, Key, Records, Array, Array, Any]:
        node = self._node
        key = Key(*self._place, start)  # Each stretch has its own draws.
        return node._world, key, self._slots, among, self._stops, self._rule.state

    def _checked(self, arms: Iterable[int]) -> Array:
        if not isinstance(arms, Iterable):
            raise Mistake(f"arms is {arms!r}. Give a list of arms.")
        limit = self._node.arms
        checked = {
            arm if type(arm) is int and 0 <= arm < limit else whole_number(arm, "the arm", limit)
            for arm in arms
        }
        return np.array(sorted(checked), np.int64)

    def _checked_total(self, count: int, total: Any) -> float:
        if isinstance(total, Real | np.bool_) and math.isfinite(number := float(total)):
            if self._node.kind == "gaussian" and (count or not number):
                return number
            if -1e-9 * count <= number <= count * (1 + 1e-9):  # Sums of floats may stray.
                return min(max(number, 0.0), count)
        raise Mistake(f"{count} rewards cannot sum to {total!r}. It is add(arm, count, total).")


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


@kernel
def _close_play(slots: Records, among: Array, unsent: Records) -> tuple[int, float]:
    count, total = 0, 0.0
    for arm in among:
        slot = slots[0, 0, arm]
        count += slot.new_count
        total += slot.new_total
        unsent[arm].count += slot.new_count
        unsent[arm].total += slot.new_total
        slot.new_count, slot.new_total = 0, 0.0
    return count, total


@kernel
def _take_news(unsent: Records, among: Array, news: Records) -> int:
    used = 0
    for arm in among:
        if unsent[arm].count:
            news[used] = unsent[arm]
            unsent[arm].count, unsent[arm].total = 0, 0.0
            used += 1
    return used
