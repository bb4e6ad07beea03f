"""A protocol says what to share, and a learner what to pull, by a pooled algorithm's kernel."""

from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_serializer, model_validator

from distbandit.algorithms.nodes import SLOT, learn
from distbandit.algorithms.pooled.held_thompson import HeldThompson
from distbandit.algorithms.pooled.index import index_rule
from distbandit.algorithms.pooled.kl_ucb import kl_rule
from distbandit.algorithms.pooled.nodes import Players, Rule
from distbandit.algorithms.pooled.thompson import Thompson
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Records, direct, inlined, kernel
from distbandit.bandit.pulls import TALLY
from distbandit.bandit.streams import Key
from distbandit.bandit.world import NO_ARM, World, rehearsal
from distbandit.errors import BadKey, InputError
from distbandit.experiment.base import Choice, Count, Positive, Section, explained
from distbandit.limits import MAX_NODES
from distbandit.protocols.mistakes import Mistake, whole_number
from distbandit.protocols.scene import Company

BYTES_PER_ARM = 200  # of one node's learner
_TAKERS = {
    "alpha": ("ucb",),
    "level": ("ucb", "kl_ucb"),
    "hold": ("held_thompson",),
    "min_hold": ("held_thompson",),
}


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


def settings_of(name: Any, changes: dict[str, Any]) -> LearnerSettings:
    try:
        with explained("learner"):
            settings = LearnerSettings.model_validate(name)
            return (
                LearnerSettings.model_validate(settings.given() | changes) if changes else settings
            )
    except InputError as error:
        raise Mistake(str(error)) from None


class Learning:
    """The learners of some nodes. Arrays are [runs, nodes], and `among` is as for a `Rule`."""

    def __init__(
        self, company: Company, world: World, key: Key, settings: LearnerSettings, sharers: Any
    ) -> None:
        problem, shape = company.problem, world.accounts.shape
        if (size := BYTES_PER_ARM * problem.arms * problem.nodes) > company.memory:
            raise Mistake(
                f"a learner on each node would need about {size / 1e9:,.1f} GB of memory, and this "
                f"process may use {company.memory / 1e9:,.1f} GB. Have fewer nodes or arms."
            )
        players = Players(
            shape[0], shape[1], max(1, whole_number(sharers, "sharers", MAX_NODES + 1))
        )
        self._world, self._key, self._rule = world, key[:3], _rule(settings, problem, players)
        self._is_bounded = problem.kind != "gaussian" and settings.name != "ucb"
        self.slots = np.zeros((*shape, problem.arms), SLOT)
        self.unsent = np.zeros(self.slots.shape, TALLY)
        self.slots["arm"] = self.unsent["arm"] = np.arange(problem.arms)
        self.stops = np.zeros(shape, np.int64)
        among, state = np.zeros((1, 1, 1), np.int64), self._rule.state
        self._play = direct(self._rule.play, world, key, self.slots, among, self.stops, state)

    def play(self, among: Array, now: int, world: World | None = None) -> None:
        """Until each node's own round in `stops`."""
        key = Key(*self._key, now)  # Each stretch has its own draws.
        self._play(world or self._world, key, self.slots, among, self.stops, self._rule.state)

    def choose(self, among: Array, now: int, awake: Array | bool) -> Array:
        """What each would pull in the coming round, for a user's world. `observe` must follow."""
        world, played = self._rehearsal, self._world.accounts["round"]
        world.accounts["round"], self.stops[...] = played, played + awake
        self.play(among, now, world)
        return np.where(awake, world.recent[..., 0], np.int64(NO_ARM)).astype(np.int64)

    def observe(self, arms: Array, counts: Array, totals: Array) -> None:
        arguments = self.slots, arms, counts, totals, self._is_bounded
        if (row := direct(_observe, *arguments)(*arguments)) >= 0:
            raise Mistake(
                f"the world shows it a sample of {totals.flat[row]:g}, and its learner needs one "
                'in [0, 1]. Cut the world\'s `seen`, or set arms.kind = "gaussian".',
                row=row if totals.size > 1 else None,
            )
        if self._rule.owed is not None:
            np.subtract(self._rule.owed, counts, out=self._rule.owed)

    @cached_property
    def _rehearsal(self) -> World:
        return rehearsal(*self.slots.shape)


@inlined
def close_play(slots: Records, among: Array, unsent: Records) -> tuple[int, float]:
    """Move one node's new samples to its unsent ones. Returns their count and sum."""
    count, total = 0, 0.0
    for arm in among:
        slot = slots[arm]
        if slot.new_count:
            count += slot.new_count
            total += slot.new_total
            unsent[arm].count += slot.new_count
            unsent[arm].total += slot.new_total
            slot.new_count, slot.new_total = 0, 0.0
    return count, total


@kernel
def _observe(slots: Records, arms: Array, counts: Array, totals: Array, bounded: bool) -> int:
    """Returns the first row whose sample cannot be, or else -1."""
    for row, here in enumerate(np.ndindex(arms.shape)):
        if counts[here]:
            total = float(totals[here])
            if bounded:
                if not -1e-9 <= total <= 1 + 1e-9:
                    return row
                total = min(max(total, 0.0), 1.0)
            learn(slots[here][arms[here]], int(counts[here]), total)
    return -1
