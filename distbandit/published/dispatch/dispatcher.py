"""The coordinator's side."""

import math
from typing import Any

import numpy as np

from distbandit import Hub
from distbandit.published.dispatch.courier import Courier
from distbandit.published.dispatch.line import line_of
from distbandit.published.dispatch.rule import Estimates, first_rewards
from distbandit.published.dispatch.terms import (
    allowance,
    bucket_size,
    check_sum,
    pace_of,
    share,
    unit,
)

_THRIFT = 0.02  # A remote node explores by itself, so its jobs plan for this share of its rounds.
_ONLY_ONE = 1.5  # A fleet that pulls less than this many times one node is that node.


class Dispatcher:
    def __init__(self, hub: Hub) -> None:
        self.hub, self.known, self.courier = hub, Estimates(hub, hub.arms), Courier(hub)
        self.lines = [line_of(hub, node) for node in range(hub.nodes)]
        self.trips = np.array([0 if line.useless else line.trip for line in self.lines], float)
        self.paces = np.ones(hub.nodes)
        self.present = np.array([not line.useless for line in self.lines])  # and not overdue
        self.power = float(self.present.sum())  # the sum of their paces
        self.told = np.full(hub.nodes, -1)  # the leader that each node has been sent
        self.quiet_until = np.zeros(hub.nodes)  # News would hold up what follows it.
        self.announce_at = math.inf
        self.leader = -1
        self.explored = [0] * hub.nodes  # their samples of other arms than the leader
        self.known_to_all: int | None = None
        self.numbers = [0] * hub.nodes  # of their last reports
        self.jobs: list[list[tuple[int, int]]] = [[] for _ in range(hub.nodes)]
        self.due = np.full(hub.nodes, math.inf)  # It is finite while it counts on their jobs.
        self.first_due = math.inf
        self.answered_at = [0] * hub.nodes
        for node, line in enumerate(self.lines):
            if not line.useless:
                for arm in share(hub, node)[: bucket_size(hub, line.trip)]:
                    self.assign(node, arm, first_rewards(hub))
                self.count_on(node)
        self.last_arms = [share(hub, node)[0] for node in range(hub.nodes)]
        self.opening = set(range(hub.nodes))  # Of their buckets, only the first arm is a job.

    async def run(self) -> None:
        hub = self.hub
        while True:
            alarm = min(self.courier.due, self.announce_at, hub.horizon)
            await hub.wait(math.ceil(alarm) - hub.now)
            reports = await self.courier.receive()
            asking = [*dict.fromkeys(node for node, report in reports if self.take(node, report))]
            if asking or hub.now >= self.announce_at:
                self.write_off()
                leader = self.leader = self.known.assess()
                self.announce(leader, asking)
                for node in asking:
                    self.hand_out(node, leader)

    def take(self, node: int, report: Any) -> bool:
        """Enter it in the books, and say whether the node needs new jobs."""
        try:
            asks = self.read(node, report)
        except (TypeError, ValueError, IndexError) as error:  # A user's liar may send anything.
            raise ValueError(f"node {node} sent {report!r:.60}, no report of dispatch") from error
        if asks and (self.numbers[node] or not self.present.item(node)):
            self.present[node] = True
            self.power = float(self.paces @ self.present)
        return asks

    def read(self, node: int, report: Any) -> bool:
        if isinstance(report, dict):
            [(number, (slowness, *spare))] = report.items()
            if number <= self.numbers[node]:
                return self.hear_again(node)
            self.release(node)
            self.numbers[node], self.paces[node], samples = number, pace_of(slowness), []
        else:
            self.release(node)
            entries = report if isinstance(report, list) else [report]
            jobs = self.jobs[node][: 1 if node in self.opening else None]
            samples = [
                (arm, *entry) if isinstance(entry, list) else (arm, rewards, entry)
                for (arm, rewards), entry in zip(jobs, entries, strict=False)
            ]
            spare = entries[len(jobs) :]
        self.opening.discard(node)
        self.answered_at[node] = self.hub.now
        samples += zip(spare[::3], spare[1::3], spare[2::3], strict=True)
        for arm, count, units in samples:
            self.enter(node, arm, count, units * unit(self.hub))
        return True

    def enter(self, node: int, arm: int, count: int, total: float) -> None:
        known = self.known
        check_sum(self.hub, count, total)
        known.counts[arm] += count
        known.totals[arm] += total
        if arm != self.leader:
            self.explored[node] += count
        if not count:  # As a job that never ends, it keeps the arm from being tried for ever.
            rewards = dict(self.jobs[node]).get(arm, first_rewards(self.hub))
            known.pending[arm] += rewards if known.counts[arm] else allowance(self.hub, rewards)

    def hear_again(self, node: int) -> bool:
        """A copy is no news. But a node that asks again has missed its answer."""
        if self.hub.now <= self.answered_at[node] + self.lines[node].trip:
            return False
        self.release(node)
        self.answered_at[node] = self.hub.now
        return True

    def assign(self, node: int, arm: int, rewards: int) -> None:
        self.jobs[node].append((arm, rewards))
        self.known.pending[arm] += rewards

    def count_on(self, node: int) -> None:
        hub, pace, line = self.hub, self.paces.item(node), self.lines[node]
        work = sum(allowance(hub, rewards) for _, rewards in self.jobs[node])
        self.due[node] = due = hub.now + line.trip + 2 * line.slack + work / pace
        self.first_due = min(self.first_due, due)

    def release(self, node: int) -> None:
        if self.due.item(node) < math.inf:
            self.due[node] = math.inf
            for arm, rewards in self.jobs[node]:
                self.known.pending[arm] -= rewards

    def write_off(self) -> None:
        """Overdue jobs go to others. Their report still counts, if it ever comes."""
        if self.hub.now > self.first_due:
            for node in np.flatnonzero(self.due < self.hub.now).tolist():
                self.release(node)
                self.present[node] = False
            self.first_due = self.due.min().item()
            self.power = float(self.paces @ self.present)

    def announce(self, leader: int, asking: list[int]) -> None:
        """A node whose reports are numbered may have missed the last news, and gets it again."""
        again = [node for node in asking if self.numbers[node] and self.told[node] >= 0]
        for node in dict.fromkeys(self.choose_hearers(leader, asking) + again):
            self.courier.send(node, self.told.item(node))

    def choose_hearers(self, leader: int, asking: list[int]) -> list[int]:
        """The nodes that would gain more in a round trip than the change costs them."""
        hub, means = self.hub, self.known.means
        if leader == self.known_to_all:
            return []
        gains = np.where(self.told < 0, hub.scale, means[leader] - means[self.told]) * self.trips
        stale = gains * self.paces > 0.2 * (hub.scale + hub.d_max * max(means[leader], 0))
        later = stale & (self.quiet_until > hub.now)
        later[asking] = False
        self.announce_at = self.quiet_until[later].min() if later.any() else math.inf
        chosen: list[int] = np.flatnonzero(stale & ~later).tolist()
        for node in chosen:
            self.told[node], self.quiet_until[node] = leader, hub.now + self.lines[node].slack / 4
        self.known_to_all = leader if ((self.told == leader) | (self.trips == 0)).all() else None
        return chosen

    def hand_out(self, node: int, leader: int) -> None:
        self.jobs[node], number = [], self.numbers[node]
        # The only node left, if it has found out most of what is known, needs no coordinator.
        only_one = self.hub.nodes > 1 and self.power < _ONLY_ONE * self.paces.item(node)
        alone = only_one and 2 * self.explored[node] > sum(self.explored)
        orders = [None] if alone else self.plan(node, leader)
        self.count_on(node)
        if orders:
            answer = orders if len(orders) > 1 else orders[0]
            self.courier.send(node, {number: answer} if number else answer)

    def plan(self, node: int, leader: int) -> list[int]:
        """One job, or under latency enough for a third of a round trip, at the node's pace."""
        hub, line, last = self.hub, self.lines[node], self.last_arms[node]
        pace, number = self.paces.item(node), self.numbers[node]
        trip = line.trip * pace
        arm = self.told.item(node) if trip > 2 * hub.d_max and self.told[node] >= 0 else last
        rounds = (hub.horizon - hub.now - line.trip / 2) * pace
        if line.remote and (number or line.slack):
            rounds *= _THRIFT
        work = 0.0
        orders: list[int] = []
        while rounds > 0 and 3 * work <= trip and len(orders) < min(64, line.room / 2):
            arm, size = self.known.next_job(leader, arm, rounds, self.power / pace)
            orders.append(-size if arm == last and not number else size * hub.arms + arm)
            self.assign(node, arm, rewards := 1 << size - 1)
            self.last_arms[node] = last = arm
            work += math.inf if arm == leader else rewards + hub.d_max
        return orders
