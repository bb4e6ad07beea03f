"""Dispatch: the coordinator hands each node jobs, with no barrier. It has no proven bound.

A job is an arm and a power of two of rewards. The node reports their sum, and gets its next job.
Under latency a node does not waste the round trip: at first it learns in a bucket of its own, and
later it plays the leading arm, of which the coordinator keeps it told.

An order is one integer, or a list of them. With size, arm = divmod(order, K), size 0 says that the
arm leads, and any other asks for 2^(size - 1) rewards. An order below 0 is a size for the last arm.
A report is the sum of each job, and then arm, count and sum of any other samples worth their bytes.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from distbandit import Hub, Node
from distbandit.published.dispatch.rule import Estimates, first_rewards


def _bucket_size(me: Node | Hub, round_trip: float) -> int:
    """Its share of the arms if there is time, and more if it must wait long for news of others."""
    tries = round_trip / (first_rewards(me) + me.d_max)
    return min(max(1, round(tries / 3), min(-(-me.arms // me.nodes), int(tries))), me.arms)


def _share(me: Node | Hub, node: int) -> range:
    return range(node % me.arms, me.arms, me.nodes)


def _unit(me: Node | Hub) -> float:
    """Sums travel as whole numbers of this, rounded at random without bias."""
    return 1 if me.kind == "bernoulli" else me.scale / 8


class Worker:
    """A node's side."""

    def __init__(self, node: Node) -> None:
        self.node, self.trip = node, 2 * node.latency_to("coordinator")
        others = node.rng.permutation(node.arms).tolist() if self.trip else []
        order = dict.fromkeys([*_share(node, node.id), *others])
        self.bucket = list(order)[: _bucket_size(node, self.trip)]
        self.jobs = [(self.bucket[0], first_rewards(node))]
        self.spare: dict[int, tuple[int, float]] = {}  # samples that no job asked for
        self.reported: Counter[int] = Counter()
        self.leader = self.bucket[0]

    async def run(self) -> None:
        await self.learn_in_bucket()
        while True:
            self.report([(await self.collect(*job))[1] for job in self.jobs])
            await self.wait_for_jobs()

    async def learn_in_bucket(self) -> None:
        """By the coordinator's own rule, from before its first report until the answer."""
        node, own, place = self.node, Estimates(self.node, len(self.bucket), 1), 0
        own.counts[0], own.totals[0] = _, first = await self.collect(*self.jobs[0])
        report_at = max(node.now, self.trip // 3)

        async def learn(until: int) -> None:
            nonlocal place
            while node.now < until:
                rounds = 2 * (report_at + self.trip - node.now)  # The others gain from it too.
                place, size = own.next_job(own.assess(), place, rounds)
                count, total = await self.collect(self.bucket[place], 1 << size - 1, until)
                own.counts[place] += count
                own.totals[place] += total
                self.keep(self.bucket[place], count, total)

        await learn(report_at)
        self.report([first])
        await learn(report_at + self.trip)
        self.leader = self.bucket[own.assess()]
        await self.wait_for_jobs()

    async def collect(self, arm: int, rewards: int, until: float = math.inf) -> tuple[int, float]:
        count, total = 0, 0.0
        while count < rewards and self.node.now < until:
            got = await self.node.pull(arm, int(min(rewards - count, until - self.node.now)))
            count, total = count + got.count, total + got.total
        return count, total

    def keep(self, arm: int, count: int, total: float) -> None:
        if count:
            earlier = self.spare.get(arm, (0, 0.0))
            self.spare[arm] = earlier[0] + count, earlier[1] + total

    def report(self, sums: list[float]) -> None:
        """Spare samples wait until they would double what this node has told of their arm."""
        entries = [*map(self.in_units, sums)]
        for arm, rewards in self.jobs:
            self.reported[arm] += rewards
        for arm in [arm for arm, (count, _) in self.spare.items() if count >= self.reported[arm]]:
            count, total = self.spare.pop(arm)
            self.reported[arm] += count
            entries += arm, count, self.in_units(total)
        self.node.send("coordinator", entries if len(entries) > 1 else entries[0])

    def in_units(self, total: float) -> float:
        if abs(units := total / _unit(self.node)) >= 2**53:
            return units
        return int(units) if units.is_integer() else math.floor(units + self.node.rng.random())

    async def wait_for_jobs(self) -> None:
        node, (arm, _), self.jobs = self.node, self.jobs[-1], []
        # A short wait is not worth letting the arm go cold.
        leave_at = node.now + 2 * node.d_max * (self.trip <= 2 * node.d_max)
        while not self.jobs:
            played, until = (arm, leave_at) if node.now < leave_at else (self.leader, node.horizon)
            _, count, total = await node.pull(played, until - node.now, wake=True)
            self.keep(played, count, total)
            for _, orders in await node.receive():
                for order in orders if isinstance(orders, list) else [orders]:
                    size, named = divmod(order, node.arms) if order >= 0 else (-order, arm)
                    if size:
                        arm = named
                        self.jobs.append((arm, 1 << size - 1))
                    else:
                        self.leader = named


class Dispatcher:
    """The coordinator's side."""

    def __init__(self, hub: Hub) -> None:
        self.hub, self.known = hub, Estimates(hub, hub.arms, hub.nodes)
        self.trips = np.array([2 * hub.latency_to(node) for node in range(hub.nodes)], float)
        self.told = np.full(hub.nodes, -1)  # the leader that each node has heard of
        self.known_to_all: int | None = None
        self.jobs = [
            [(arm, first_rewards(hub)) for arm in _share(hub, node)[: _bucket_size(hub, trip)]]
            for node, trip in enumerate(self.trips.tolist())
        ]
        self.last_arms = [jobs[0][0] for jobs in self.jobs]
        for arm, rewards in (job for jobs in self.jobs for job in jobs):
            self.known.pending[arm] += rewards
        self.opening = set(range(hub.nodes))  # Of their buckets, only the first arm is a job.

    async def run(self) -> None:
        while True:
            await self.hub.wait()
            reports = await self.hub.receive()
            for node, report in reports:
                self.take(node, report)
            leader = self.known.assess()
            self.announce(leader)
            for node, _ in reports:
                self.hand_out(node, leader)

    def take(self, node: int, report: Any) -> None:
        known, entries = self.known, report if isinstance(report, list) else [report]
        for arm, rewards in self.jobs[node]:
            known.pending[arm] -= rewards
        jobs = self.jobs[node][: 1 if node in self.opening else None]
        self.opening.discard(node)
        samples = [(*job, units) for job, units in zip(jobs, entries, strict=False)]
        spare = entries[len(jobs) :]
        samples += zip(spare[::3], spare[1::3], spare[2::3], strict=True)
        for arm, count, units in samples:
            known.counts[arm] += count
            known.totals[arm] += units * _unit(self.hub)

    def announce(self, leader: int) -> None:
        """To the nodes that would gain more in a round trip than the change costs them."""
        hub, means = self.hub, self.known.means
        if leader == self.known_to_all:
            return
        gains = np.where(self.told < 0, hub.scale, means[leader] - means[self.told]) * self.trips
        stale = np.flatnonzero(gains > 0.2 * (hub.scale + hub.d_max * max(means[leader], 0)))
        if len(stale):
            self.told[stale] = leader
            hub.send(stale.tolist(), leader)
        self.known_to_all = leader if ((self.told == leader) | (self.trips == 0)).all() else None

    def hand_out(self, node: int, leader: int) -> None:
        """One job, or under latency enough for a third of a round trip."""
        hub, trip, last = self.hub, self.trips.item(node), self.last_arms[node]
        arm = self.told.item(node) if trip > 2 * hub.d_max and self.told[node] >= 0 else last
        rounds, work = hub.horizon - hub.now - trip / 2, 0.0
        orders: list[int] = []
        self.jobs[node] = []
        while rounds > 0 and 3 * work <= trip and len(orders) < 64:
            arm, size = self.known.next_job(leader, arm, rounds)
            orders.append(-size if arm == last else size * hub.arms + arm)
            self.jobs[node].append((arm, rewards := 1 << size - 1))
            self.known.pending[arm] += rewards
            self.last_arms[node] = last = arm
            work += math.inf if arm == leader else rewards + hub.d_max
        if orders:
            hub.send(node, orders if len(orders) > 1 else orders[0])


@dataclass
class Dispatch:
    """A coordinator hands out jobs by an index of evidence, and nodes report their sums."""

    async def node(self, node: Node) -> None:
        await Worker(node).run()

    async def coordinator(self, hub: Hub) -> None:
        await Dispatcher(hub).run()
