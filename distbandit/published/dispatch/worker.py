"""A node's side."""

import math
from typing import Any, NamedTuple

from distbandit import Node
from distbandit.published.dispatch.courier import Courier
from distbandit.published.dispatch.line import LIGHT, line_of
from distbandit.published.dispatch.notebook import Notebook
from distbandit.published.dispatch.rule import first_rewards
from distbandit.published.dispatch.terms import allowance, bucket_size, slowness_of

ALONE = -1  # in place of an arm: it chooses for itself, among all arms
_CUT_OFF = 4  # It is on its own once it has waited for this many times its patience.
_PACE_PULLS = 16  # the fewest over which it measures its pace anew
_VETO, _DECLINE = 1.5, 2  # standard errors by which its own samples overrule a leader, and a job


class Done(NamedTuple):
    arm: int
    ordered: int
    samples: int
    total: float


class Worker:
    def __init__(self, node: Node) -> None:
        self.node, self.line, self.courier = node, line_of(node, node.id), Courier(node)
        self.book = Notebook(node, self.line.trip > 0)
        self.warm = self.last_job = self.first_choice = self.book.order[0]
        self.leader: int | None = None
        self.jobs: list[tuple[int, int]] = []
        self.pulls, self.pace = 0, 1.0
        self.mark = 0, 0  # `now` and `pulls`, since when it measures its pace
        self.numbered = node.network.drop > 0  # whether its next report will be
        self.number = 0  # of its last report, or 0 if that had none
        self.unanswered: Any = None  # that report
        self.asked_at = self.pulls_then = self.overdue_at = 0
        self.patience = self.line.trip + math.ceil(self.line.slack) + 1

    async def run(self) -> None:
        if self.line.useless:
            await self.node.learner("held_thompson").play(self.node.horizon)
        await self.begin()
        while True:
            await self.wait_for_jobs()
            self.report(await self.work())

    @property
    def wary(self) -> bool:
        """Whether an answer may come early, late or never."""
        return self.numbered or self.line.slack > 0

    async def begin(self) -> None:
        """It learns by itself, from before its first report until the answer is due."""
        node, trip, arm, rewards = self.node, self.line.trip, self.warm, first_rewards(self.node)
        while not node.awake:
            await self.pull(arm, 1, self.wary)
            self.mark = node.now, 0
        first = Done(arm, rewards, *await self.collect(arm, rewards, asked=True))
        report_at = max(node.now, trip // 3)
        while node.now < report_at:
            await self.learn_in_bucket(report_at, report_at + trip)
        self.report([first])
        answer_at = node.now + trip
        while node.now < answer_at and not self.jobs:
            await self.learn_in_bucket(answer_at, answer_at)
        self.first_choice = self.book.best_in_bucket()

    async def learn_in_bucket(self, until: int, answer_at: int) -> None:
        """One job of its own choice. The bucket grows as it waits."""
        node, pace, trip = self.node, self.measure_pace(), self.line.trip
        if self.wary and self.line.remote:
            await self.learn_alone(until)
            return
        rounds = 2.0 * (answer_at - node.now)  # The others gain from it too.
        if self.wary:
            rounds = max(rounds, node.now - self.asked_at, trip)
            rounds = max(1, pace * min(rounds, node.horizon - node.now))
        waited = 0 if self.unanswered is None else self.pulls - self.pulls_then
        self.book.widen(bucket_size(node, max(pace * trip, waited)), self.leader)
        await self.collect(*self.book.next_job(self.warm, rounds), asked=False, until=until)

    async def learn_alone(self, until: int) -> None:
        """For a while, by whichever rule is better for a single node."""
        node = self.node
        if node.d_max <= LIGHT:
            await self.pull(ALONE, min(until - node.now, (self.pulls + 64) / self.pace), True)
        else:
            self.book.widen(node.arms, None)
            job = self.book.next_job(self.warm, max(1, self.pace * (node.horizon - node.now)))
            await self.collect(*job, asked=False, until=until)

    async def work(self) -> list[Done]:
        """It gives up what is left once the jobs are overdue, as they are after an outage."""
        node, jobs, self.jobs, done = self.node, self.jobs, [], []
        until = node.now + sum(allowance(node, rewards) for _, rewards in jobs) / self.pace
        for arm, rewards in jobs:
            if arm == ALONE:
                stop = node.now + math.ceil(rewards / self.pace)
                while node.now < stop:
                    await self.learn_alone(stop)
            elif self.line.room < math.inf and (known := self.known_already(arm, rewards)):
                done.append(known)
            else:
                in_vain_at = self.pulls + allowance(node, rewards)
                count, total = await self.collect(arm, rewards, asked=True, until=until)
                self.numbered |= count < rewards
                if count or self.pulls >= in_vain_at:
                    done.append(Done(arm, rewards, count, total))
        return done

    def known_already(self, arm: int, rewards: int) -> Done | None:
        """Over a thin line it knows more than it could tell, which may make a job needless."""
        if arm == self.leader:
            return None
        count, total = self.book.draw_spare(arm, rewards / 4)
        hopeless = self.leader is not None and self.book.overrules(self.leader, arm, _DECLINE)
        return Done(arm, rewards, count, total) if count or hopeless else None

    async def collect(
        self, arm: int, rewards: int, asked: bool, until: float = math.inf
    ) -> tuple[int, float]:
        node, count, total, led = self.node, 0, 0.0, asked and arm == self.leader
        limit = self.pulls + allowance(node, rewards)
        while count < rewards and node.now < until and self.pulls < limit and not self.jobs:
            rounds = min(rewards - count, until - node.now, limit - self.pulls)
            more, gain = await self.pull(arm, rounds, self.wary)
            count, total = count + more, total + gain
            if led and self.numbered and arm != self.leader:
                break
        if count < rewards and self.pulls >= limit:
            self.numbered = True
            self.book.note_in_vain(arm, 0 if count else allowance(node, rewards))
        self.book.note(arm, count, total, asked)
        return count, total

    async def pull(self, arm: int, rounds: float, listening: bool) -> tuple[int, float]:
        """For at most that many rounds; or, if it sleeps, no pull until it wakes."""
        node, start, count, total, due = self.node, self.node.now, 0, 0.0, self.courier.due
        rounds = math.ceil(min(rounds, due - start))
        if due == math.inf and not node.awake:
            await node.turn(listening)
        elif arm == ALONE:
            await self.book.play_alone(rounds)
        else:
            _, count, total = await node.pull(arm, rounds, listening)
            self.warm = arm if node.now > start else self.warm
        self.pulls = node.pulls if count < node.now - start else self.pulls + count
        self.numbered |= self.pulls < node.now  # It may have been down, and have missed an order.
        if listening:
            for sender, message in await self.courier.receive():
                if sender == "coordinator":
                    self.read(message)
        return count, total

    def measure_pace(self) -> float:
        then, pulls = self.mark
        self.pace = (self.pulls - pulls + 1) / (self.node.now - then + 1 / self.pace)
        return self.pace

    def report(self, done: list[Done]) -> None:
        node, book = self.node, self.book
        self.numbered |= not node.awake  # It may be down, so that this never leaves.
        entries: list[Any] = []
        for arm, ordered, count, total in done:
            units = book.in_units(total)
            if self.numbered:
                entries += arm, count, units
            else:
                entries.append(units if count == ordered else [count, units])
        entries += book.take_spare(max(1, (self.line.room - len(entries)) / 4))
        if self.numbered:
            self.number += 1
            self.unanswered = {self.number: [slowness_of(self.measure_pace()), *entries]}
            if self.pulls - self.mark[1] >= _PACE_PULLS:
                self.mark = node.now, self.pulls
        else:
            self.unanswered = entries if entries[1:] or type(entries[0]) is list else entries[0]
        self.asked_at, self.pulls_then = node.now, self.pulls
        self.overdue_at = node.now + self.patience
        self.courier.send(node.id, self.unanswered)

    def insist(self) -> int:
        """Ask again, if the answer is overdue and may be lost. Returns when to look next."""
        node = self.node
        if node.now >= self.overdue_at and node.awake:
            self.overdue_at = node.now + self.patience
            if self.number:
                self.courier.send(node.id, self.unanswered)
            elif self.numbered:  # Its last report did arrive, and must not count twice.
                self.report([])
        return max(self.overdue_at, node.now + 1)

    async def wait_for_jobs(self) -> None:
        node, trip = self.node, self.line.trip
        # A short wait is not worth letting the arm go cold.
        leave_at = node.now + 2 * node.d_max * (self.pace * trip <= 2 * node.d_max) / self.pace
        while not self.jobs:
            until = self.insist()
            if node.now < leave_at:
                await self.play(self.warm, min(until, leave_at))
            elif self.wary:
                await self.wait_warily(until)
            else:
                await self.play(self.first_choice if self.leader is None else self.leader, until)

    async def wait_warily(self, until: int) -> None:
        """It plays the leader, unless it has none, is cut off, or knows better."""
        node, book, leader = self.node, self.book, self.leader
        cut_off = self.pulls - self.pulls_then > _CUT_OFF * self.patience + node.arms
        if cut_off or self.last_job == ALONE or (self.line.remote and book.favourite != leader):
            await self.learn_alone(until)
        elif leader is None and node.now - self.asked_at >= self.line.trip > 0:
            await self.learn_in_bucket(until, node.now)
        else:
            own = book.favourite
            arm = own if leader is None or book.overrules(own, leader, _VETO) else leader
            # It thinks again when its samples have doubled.
            await self.play(arm, min(until, node.now + (book.count(arm) + 8) / self.pace))

    async def play(self, arm: int, until: float) -> None:
        self.book.note(arm, *await self.pull(arm, until - self.node.now, True), asked=False)

    def read(self, message: Any) -> None:
        arms = self.node.arms
        number, orders = next(iter(message.items())) if isinstance(message, dict) else (0, message)
        if isinstance(orders, int) and 0 <= orders < arms:
            self.leader = orders
        elif number == self.number and self.unanswered is not None:
            self.unanswered = None
            self.courier.recall(self.node.id)
            for order in orders if isinstance(orders, list) else [orders]:
                if order is None:
                    self.numbered, self.last_job, rewards = True, ALONE, self.pulls + 1
                else:
                    size, arm = divmod(order, arms) if order >= 0 else (-order, self.last_job)
                    self.last_job, rewards = arm, 1 << size - 1
                self.jobs.append((self.last_job, rewards))
