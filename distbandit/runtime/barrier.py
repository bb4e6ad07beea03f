"""When each node of a lockstep algorithm plays, waits and reports, for one problem.

All times here are common time. A host is given each node's own rounds.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from distbandit.algorithms.coordinator import Coordinator, Roll
from distbandit.algorithms.problem import Problem
from distbandit.bandit.clocks import Clocks
from distbandit.bandit.compiled import Array
from distbandit.bandit.streams import Key
from distbandit.experiment.algorithms import Lockstep
from distbandit.network.messages import Messages, blank_messages, only, with_plans
from distbandit.network.syncs import NEVER, Passage, Syncs
from distbandit.runtime.batch import Batch
from distbandit.runtime.host import Delivery


@dataclass
class Minutes:
    """What a trace needs to know of one phase."""

    begins: Array  # [runs, nodes] or [runs, 1]
    stops: Array
    passages: list[Passage] = field(default_factory=list)  # of the sync after it
    closed: Array | None = None  # [runs]: when the sync waited for no more to be sent
    remaining: Array | None = None  # the arms that the sync kept


class Barrier:
    """For nodes that are always awake, and so begin each phase together."""

    def __init__(
        self, problem: Problem, coordinator: Coordinator, syncs: Syncs, log: list[Minutes] | None
    ) -> None:
        self._problem, self._coordinator, self._syncs, self._log = problem, coordinator, syncs, log
        self.phase = 1

    def open(self, key: Key) -> Delivery:
        deals = self._coordinator.begin(key)
        return self._deliver(deals, np.full(len(deals.heads), self._problem.start))

    def sync(self, reports: Messages, key: Key) -> Delivery:
        rounds = self._stops[:, 0]
        live = rounds < self._problem.stop
        deals = self._coordinator.answer(reports, live, key, self.phase)
        up, down, ends = self._syncs.sync(reports, deals, rounds, live, key)
        self._note(up, down)
        self._close(rounds)
        return self._deliver(deals, np.minimum(ends, self._problem.stop))

    def _deliver(self, deals: Messages, starts: Array) -> Delivery:
        begins, stop = starts[:, None], self._problem.stop
        lengths = self._coordinator.lengths(deals, self.phase, starts)
        self._stops: Array = np.minimum(begins + lengths, stop)
        if self._log is not None:
            self._log.append(Minutes(begins, self._stops))
        live = self._stops < stop
        senders = live if live.any() else None
        return Delivery(self._problem, self.phase, deals, begins, self._stops, senders)

    def _note(self, *passages: Passage) -> None:
        if self._log:
            self._log[-1].passages += passages

    def _close(self, closed: Array) -> None:
        if self._log:
            self._log[-1].closed, self._log[-1].remaining = closed, self._coordinator.remaining()
        self.phase += 1


class Timing:
    """The clocks of a batch's nodes."""

    def __init__(self, batch: Batch) -> None:
        each, nodes = batch.configuration, range(batch.configuration.nodes)
        assert isinstance(each.algorithm, Lockstep)
        self.deadline = each.algorithm.deadline if each.fleet.outages else None
        self.clocks = Clocks(each, batch.runs, nodes)
        self.sound = Clocks(replace(each, fleet=replace(each.fleet, outages=())), batch.runs, nodes)
        self._reached = self._own = np.zeros((len(batch.runs), len(nodes)), np.int64)

    def advance(self, times: Array) -> Array:
        """Each node's own rounds by these times, which are no earlier than the last."""
        self._own, self._reached = self._own + self.clocks.rounds(self._reached, times), times
        return self._own

    def next_up(self, times: Array) -> Array:
        """The first moment, from these on, at which each node is not down."""
        for after, until in self.clocks.outages.transpose(2, 3, 0, 1):
            times = np.where((after <= times) & (times < until), until, times)
        return times


class _Terms(NamedTuple):
    """Of a phase. Without a deadline, all are members and none is ever cut off."""

    lengths: Array
    members: Array
    dues: Array  # when each would end it if none were down
    cuts: Array  # the last moment at which it may send its report


class FleetBarrier(Barrier):
    """For nodes that are slow or go down.

    A node that has missed a message or a deadline calls, with an empty message, as soon as it is
    up. The coordinator then sends it what it has for it.
    """

    def __init__(
        self,
        problem: Problem,
        coordinator: Coordinator,
        syncs: Syncs,
        log: list[Minutes] | None,
        timing: Timing,
    ) -> None:
        super().__init__(problem, coordinator, syncs, log)
        self._timing, self._shape = timing, timing.clocks.outages.shape[:2]
        self._heard = np.full(self._shape, NEVER)  # when its unanswered call arrives
        self._awaited = np.ones(self._shape, bool)
        self._waves = [0, 0]  # up and down, in this sync

    def open(self, key: Key) -> Delivery:
        deals, starts = self._coordinator.begin(key), np.full(self._shape[0], self._problem.start)
        terms = self._terms(deals, self.phase, starts, self._awaited)
        return self._begin(deals, starts, np.full(self._shape, self._problem.start), terms)

    def sync(self, reports: Messages, key: Key) -> Delivery:
        stop, self._waves = self._problem.stop, [0, 0]
        closed, answered, roll = self._gather(reports, key)
        live, has_deadline = closed < stop, self._timing.deadline is not None
        deals = self._coordinator.answer(
            reports, live, key, self.phase, roll if has_deadline else None
        )
        if (away := ~roll.reported & live[:, None]).any():
            deals = with_plans(deals)
            deals.plans["phase"][away] = self.phase + 1
        self._syncs.count(closed, live)
        self._awaited = roll.members | ~live[:, None]
        dealt = roll.members & live[:, None]
        arrivals = self._send(deals, dealt, answered[:, None], key, True, closed[:, None])
        got = self._take(dealt, arrivals, NEVER, key)
        if has_deadline:
            starts = np.where(self._awaited, arrivals, 0).max(axis=1).clip(max=stop)
            terms = self._terms(deals, self.phase + 1, starts, self._awaited)
            if not terms.members.all():
                deals.plans["until"] = np.where(terms.members, 0, terms.dues)
            # A call that is too late to be of use in this phase is answered at the next sync.
            patience = np.where(terms.members, terms.cuts, terms.dues) - self._syncs.latencies
            patience = patience.clip(max=stop) * live[:, None]
            got = self._answer_calls(deals, got, patience, terms.cuts, key)
        else:
            got = self._answer_calls(deals, got, stop * dealt, NEVER, key)
            starts = got.max(axis=1).clip(max=stop)
            terms = self._terms(deals, self.phase + 1, starts, self._awaited)
        self._close(closed)
        return self._begin(deals, starts, got, terms)

    def _gather(self, reports: Messages, key: Key) -> tuple[Array, Array, Roll]:
        """When the last report that counts is sent, when the coordinator answers, and to whom."""
        stop, reported = self._problem.stop, self._sends < self._problem.stop
        arrivals = self._send(reports, reported, self._sends, key, False)
        self._call(self._told & ~reported, self._cuts, key)
        silences = np.minimum(self._cuts + self._syncs.latencies, NEVER)
        closed = (np.where(reported, self._sends, self._cuts) * self._awaited).max(axis=1)
        answered = (np.where(reported, arrivals, silences) * self._awaited).max(axis=1)
        # With no one to deal to, it waits for the first call.
        deserted, first = ~reported.any(axis=1), self._heard.min(axis=1)
        answered = np.where(deserted, np.maximum(answered, first), answered)
        back = (self._heard <= answered[:, None]) & (self._heard < stop)
        self._heard = np.where(back, NEVER, self._heard)
        roll = Roll(self._told, self._awaited, reported, reported & self._in_time, reported | back)
        return np.where(deserted, answered, closed), answered, roll

    def _answer_calls(
        self, deals: Messages, got: Array, patience: Array, cuts: Array | int, key: Key
    ) -> Array:
        """Those heard before `patience`. Returns when each node got its message."""
        while (calling := self._heard < patience).any():
            self._awaited = self._awaited | calling
            arrivals = self._send(deals, calling, self._heard, key, True)
            self._heard = np.where(calling, NEVER, self._heard)
            got = np.minimum(got, self._take(calling, arrivals, cuts, key))
        return got

    def _take(self, receivers: Array, arrivals: Array, cuts: Array | int, key: Key) -> Array:
        """The arrivals, but NEVER for a node that is down or gets it too late. That one calls."""
        missed = receivers & ((self._timing.next_up(arrivals) > arrivals) | (arrivals > cuts))
        self._call(missed, arrivals, key)
        return np.where(missed, NEVER, arrivals)

    def _call(self, callers: Array, since: Array, key: Key) -> None:
        backs = self._timing.next_up(since)
        calls = blank_messages(self._shape[0], self._shape[1], 0)
        arrivals = self._send(calls, callers & (backs < self._problem.stop), backs, key, False)
        self._heard = np.where(callers, arrivals, self._heard)

    def _send(
        self,
        messages: Messages,
        whose: Array,
        sent: Array,
        key: Key,
        down: bool,
        charged: Array | None = None,
    ) -> Array:
        """The arrivals, or NEVER where nothing is sent."""
        # Each wave of a sync draws its losses from streams of its own.
        key = key._replace(first_node=self._waves[down] * self._shape[1])
        self._waves[down] += 1
        if not whose.any():
            return np.full(self._shape, NEVER)
        passage = self._syncs.carry(messages, whose, sent, key, down)
        self._syncs.charge(passage, sent if charged is None else charged)
        self._note(passage)
        return np.where(whose, passage.arrivals(), NEVER)

    def _terms(self, deals: Messages, phase: int, starts: Array, members: Array) -> _Terms:
        stop, deadline = self._problem.stop, self._timing.deadline
        lengths = self._coordinator.lengths(deals, phase, starts)
        dues = np.minimum(starts[:, None] + lengths, stop)
        if deadline is None:
            return _Terms(lengths, members, dues, np.full(self._shape, stop))
        if self._coordinator.counts_pulls:
            dues = self._timing.sound.after(starts[:, None], lengths, stop)
        dues = np.where(members, dues, (dues * members).max(axis=1, keepdims=True))
        return _Terms(lengths, members, dues, dues + deadline)

    def _begin(self, deals: Messages, starts: Array, got: Array, terms: _Terms) -> Delivery:
        stop, timing = self._problem.stop, self._timing
        self._told, self._cuts = got < NEVER, terms.cuts
        begins = np.where(self._told, got, 0).clip(starts[:, None], stop)
        ends = np.maximum(begins, terms.dues)
        if self._coordinator.counts_pulls:
            pulls = terms.lengths * (terms.members & self._told)
            ends = np.where(terms.members, timing.clocks.after(begins, pulls, stop), ends)
        stops = np.where(self._told, np.minimum(ends, terms.cuts), begins)
        sends, self._in_time = timing.next_up(stops), ends <= terms.cuts
        self._sends: Array = np.where(self._told & (sends <= terms.cuts), sends, NEVER)
        if self._log is not None:
            self._log.append(Minutes(begins, stops))
        senders = self._sends < stop
        return Delivery(
            self._problem,
            self.phase,
            only(deals, self._told),
            timing.advance(begins),
            timing.advance(stops),
            senders if (stops < stop).any() else None,
            self._told & ~senders & (terms.cuts < stop),
        )
