"""A swarm whose rows are all the nodes of some runs.

All rows call the same verbs at the same times, so nothing needs scheduling: an `await` is played at
once, and only the horizon suspends the swarm.
"""

import math
import types
from collections.abc import Generator
from functools import cached_property
from typing import Any

import numpy as np

from distbandit.algorithms.pooled.nodes import choices
from distbandit.bandit.compiled import Array, Records, direct, kernel
from distbandit.bandit.row_draws import draw_rows
from distbandit.bandit.rows import first_bad_arm, pull_rows, pull_rows_once
from distbandit.bandit.streams import ROWS, opened_streams
from distbandit.bandit.world import NO_ARM
from distbandit.limits import MAX_PULLS
from distbandit.network.routes import Routes
from distbandit.protocols.learner import read_only, span_of
from distbandit.protocols.learning import LearnerSettings, Learning, close_play
from distbandit.protocols.mistakes import Mistake, most_waves, stuck, warn_at_caller
from distbandit.protocols.notes import NODES
from distbandit.protocols.puller import Pulled, Span
from distbandit.protocols.scene import Company
from distbandit.protocols.swarm.ground import Ground, Letter, Mail, Steps
from distbandit.protocols.swarm.mailbox import Mailbox

_TWO_MIXES = (
    "it mixes twice between two rounds, on a network with delay. `mix` adds all that has come, so "
    "if these are different quantities, they get added together. Stack them, and mix once."
)


class OnArrays(Ground):
    def __init__(self, company: Company, routes: Routes) -> None:
        self._company, self._world, self._stage = company, company.world, company.stage
        runs, nodes = company.world.accounts.shape
        self._shape: tuple[int, int] = runs, nodes
        self.ids, self.now = np.tile(np.arange(nodes), runs), 0
        self.mailbox = Mailbox(company, routes)
        self.spans: tuple[int, list[list[Span]]] | None = None
        """For a trace: a run's place, and each node's stretches."""
        self._horizon, self._lacks = company.problem.horizon, not company.available.all()
        self._wave, self._most_waves = 0, most_waves(nodes, company.problem.arms)
        self._one_round = np.ones(self._shape, np.int64)
        self._signals, self._mixed_at = read_only(np.zeros(runs * nodes)), -1
        self._learners: list[Learning] = []

    def _degree(self) -> Array:
        return self.mailbox.degrees(self.now)

    def _awake(self) -> Array:
        return self._company.clocks.awake(self.now).ravel()

    def _pulls(self) -> Any:
        return (self._world.accounts["round"] - self._world.accounts["idled"]).ravel()

    def _available(self) -> Array:
        return self._has

    def _signal(self) -> Array:
        return self._signals

    def _context(self) -> Array | None:
        shown = self._stage.shown if self._stage else None
        return None if shown is None else np.array(shown).reshape(len(self.ids), *shown.shape[2:])

    def _draw(self, law: int, shape: tuple[int, ...], *parameters: Array) -> Array:
        return draw_rows(self._streams, law, shape, *parameters)

    async def _pull(self, _: None, arms: Array, rounds: int) -> Pulled:
        self._check_arms(arms)
        start, stop = self.now, min(self.now + rounds, self._horizon)
        if self._stage:
            self._stage.arms[...] = arms.reshape(self._shape)
            for _round in range(start, stop):
                self._stage.play_round()
            counts, totals, self._signals = self._take_observations()
        else:
            counts, totals = np.empty(len(arms), np.int64), np.empty(len(arms))
            arguments = self._world, arms, self._own_rounds(stop), counts, totals
            direct(pull_rows_once if stop == start + 1 else pull_rows, *arguments)(*arguments)
        if self.spans and stop > start:
            for arm, spans in zip(
                arms.reshape(self._shape)[self.spans[0]].tolist(), self.spans[1], strict=True
            ):
                spans.append((start, stop, None if arm == NO_ARM else arm, False))
        await self._move_to(stop)
        return Pulled(stop - start, counts, totals)

    def _send(self, where: Array | None, values: Array, *but: Array) -> None:
        self.mailbox.send((self.now, self._wave + 1), values, where, but)

    async def _receive(self, _: None) -> Mail:
        self._next_wave()
        return self.mailbox.receive(self.now)

    async def _letters(self, _: None) -> list[Letter]:
        self._next_wave()
        return self.mailbox.letters(self.now)

    async def _mix(self, _: None, values: Array) -> Array:
        if self._mixed_at == self.now and self.mailbox.delays:
            warn_at_caller(_TWO_MIXES)
        self._mixed_at = self.now
        self._next_wave()
        return self.mailbox.mix((self.now, self._wave), values)

    async def _exchange(self, where: Array | None, values: Array) -> Steps:
        self._next_wave()
        return self.mailbox.exchange((self.now, self._wave), values, where)

    def _record(self, where: Array | None, name: str, values: Array) -> None:
        mask = True if where is None else where.reshape(self._shape)
        self._company.notes.record(name, self.now, NODES, values.reshape(self._shape), mask)

    def _answer(self, where: Array | None, arms: Array, timed: bool) -> None:
        rows = np.arange(len(arms)) if where is None else where.nonzero()[0]
        if len(rows):
            self._check_arms(arms if where is None else np.where(where, arms, NO_ARM))
            if arms[row := rows[arms[rows].argmin()]] < 0:
                raise Mistake("the answer is -1. Leave rows out with `where`.", row=int(row))
            answers, seats = self._company.notes.answers, np.divmod(rows, self._shape[1])
            answers["arm"][seats], answers["pulls"][seats] = arms[rows], self._pulls()[rows]
            answers["at"][seats] = self.now if timed else -1

    def _new_learner(self, _: None, settings: LearnerSettings, sharers: int) -> None:
        company = self._company
        self._learners.append(Learning(company, self._world, company.key, settings, sharers))

    async def _play(self, _: None, number: int, rounds: int) -> Pulled:
        learning, start, stop = (
            self._learners[number],
            self.now,
            min(self.now + rounds, self._horizon),
        )
        before = self.spans and learning.slots["plays"][self.spans[0]].copy()
        if self._stage:
            self._signals = np.zeros(len(self.ids))
            for now in range(start, stop):
                arms = learning.choose(self._among, now, self._company.clocks.awake(now))
                self._stage.arms[...] = arms
                self._stage.play_round()
                counts, totals, signals = self._take_observations()
                learning.observe(arms, counts.reshape(self._shape), totals.reshape(self._shape))
                self._signals += signals
        elif stop > start:
            np.add(self._world.accounts["round"], self._own_rounds(stop), out=learning.stops)
            learning.play(self._among, start)
        counts, totals = np.empty(len(self.ids), np.int64), np.empty(len(self.ids))
        arguments = learning.slots, self._among, learning.unsent, counts, totals
        direct(_close_plays, *arguments)(*arguments)
        if self.spans and stop > start:
            for plays, spans in zip(
                learning.slots["plays"][self.spans[0]] - before, self.spans[1], strict=True
            ):
                spans.append(span_of(plays, start, stop))
        await self._move_to(stop)
        return Pulled(stop - start, counts, totals)

    def _add(self, where: Array | None, number: int, *samples: Array) -> None:
        mask = np.ones(len(self.ids), bool) if where is None else where
        slots, bounded = self._learners[number].slots, self._company.problem.kind != "gaussian"
        arguments: Any = slots.reshape(len(mask), -1), mask, *samples, bounded
        if (row := direct(_add_samples, *arguments)(*arguments)) >= 0:
            arm, count, total = (each[row] for each in samples)
            text = f"there cannot be {count} rewards of arm {arm} that sum to {total}."
            raise Mistake(text, row=row)

    def _news(self, number: int) -> tuple[Array, Array]:
        unsent = self._learners[number].unsent.reshape(len(self.ids), -1)
        counts, totals = np.empty(unsent.shape, np.int64), np.empty(unsent.shape)
        direct(_take_news, unsent, counts, totals)(unsent, counts, totals)
        return counts, totals

    def _table(self, number: int, name: str) -> Array:
        return np.array(self._learners[number].slots[name]).reshape(len(self.ids), -1)

    @cached_property
    def _streams(self) -> Records:
        return opened_streams(self._company.key, *self._shape, ROWS)

    @cached_property
    def _has(self) -> Array:
        return read_only(self._company.available.reshape(len(self.ids), -1))

    @cached_property
    def _among(self) -> Array:
        has = self._company.available
        has = has if self._lacks else has[:1, :1]
        first = np.argsort(~has, axis=2, kind="stable")
        return np.ascontiguousarray(np.where(np.take_along_axis(has, first, axis=2), first, -1))

    def _check_arms(self, arms: Array) -> None:
        arguments = self._world, arms, self._lacks
        if (row := direct(first_bad_arm, *arguments)(*arguments)) >= 0:
            arm, count = arms[row], self._company.problem.arms
            text = f"the arm is {arm}. Give a whole number, from 0 to {count - 1}, or -1 to idle."
            lacking = f"this node lacks arm {arm}. Choose among `swarm.available`."
            raise Mistake(lacking if 0 <= arm < count else text, row=row)

    def _own_rounds(self, stop: int) -> Array:
        clocks = self._company.clocks
        if clocks.always_awake and stop == self.now + 1:
            return self._one_round
        return clocks.rounds(self.now, stop)

    def _take_observations(self) -> list[Array]:
        assert self._stage
        got = self._stage.got
        observations = [got[field].flatten() for field in ("count", "total", "signal")]
        got.view(np.int64).fill(0)
        return observations

    def _next_wave(self) -> None:
        self._wave += 1
        if self._wave > self._most_waves:
            raise stuck(self._most_waves)

    @types.coroutine
    def _move_to(self, stop: int) -> Generator["OnArrays", None, None]:
        if stop == self.now:
            self._next_wave()
        else:
            self.now, self._wave = stop, 0
        if stop == self._horizon:
            yield self


@kernel
def _close_plays(
    slots: Records, among: Array, unsent: Records, counts: Array, totals: Array
) -> None:
    for run, node in np.ndindex(slots.shape[:2]):
        row, arms = run * slots.shape[1] + node, among[choices(among, run, node)]
        counts[row], totals[row] = close_play(slots[run, node], arms, unsent[run, node])


@kernel
def _add_samples(
    slots: Records, where: Array, arms: Array, counts: Array, totals: Array, bounded: bool
) -> int:
    """Returns the first row whose samples cannot be, or else -1."""
    for row in range(len(slots)):
        if where[row]:
            arm, count, total = arms[row], counts[row], totals[row]
            possible = math.isfinite(total) and (count > 0 or total == 0)
            if bounded:  # Sums of floats may stray.
                possible = -1e-9 * count <= total <= count * (1 + 1e-9)
                total = min(max(total, 0.0), count)
            if not (possible and 0 <= arm < slots.shape[1] and 0 <= count <= MAX_PULLS):
                return row
            if slots[row, arm].count > 2**62:
                return row
            slots[row, arm].count += count
            slots[row, arm].total += total
    return -1


@kernel
def _take_news(unsent: Records, counts: Array, totals: Array) -> None:
    for row in range(len(unsent)):
        for arm, tally in enumerate(unsent[row]):
            counts[row, arm], totals[row, arm] = tally.count, tally.total
            tally.count, tally.total = 0, 0.0
