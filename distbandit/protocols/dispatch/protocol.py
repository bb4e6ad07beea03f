"""Dispatch: the coordinator hands each node jobs, with no barrier. It has no proven bound.

A job is an arm and a power of two of rewards. The node reports their sum, and gets its next job.
Under latency a node does not waste the round trip: at first it learns in a bucket of its own, and
later it plays the leading arm, of which the coordinator keeps it told.

An order is one integer, or a list of them. With size, arm = divmod(order, K), size 0 says that the
arm leads, and any other asks for 2^(size - 1) rewards. An order below 0 is a size for the last arm.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from distbandit import Hub, Node, Pulled
from distbandit.protocols.dispatch.rule import Estimates, first_rewards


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
        self.unsent: dict[int, tuple[int, float]] = {}
        self.leader = self.bucket[0]

    async def run(self) -> None:
        await self.learn_in_bucket()
        while True:
            for arm, rewards in self.jobs:
                await self.collect(arm, rewards)
            self.report()
            await self.wait_for_jobs()

    async def learn_in_bucket(self) -> None:
        """By the coordinator's own rule, from before its first report until the answer."""
        node, own, place = self.node, Estimates(self.node, len(self.bucket), 1), 0
        own.counts[0], own.totals[0] = await self.collect(*self.jobs[0])
        report_at = max(node.now, self.trip // 3)

        async def learn(until: int) -> None:
            nonlocal place
            while node.now < until:
                rounds = 2 * (report_at + self.trip - node.now)  # The others gain from it too.
                place, size = own.next_job(own.assess(), place, rounds)
                count, total = await self.collect(self.bucket[place], 1 << size - 1, until)
                own.counts[place] += count
                own.totals[place] += total

        await learn(report_at)
        self.report()
        await learn(report_at + self.trip)
        self.leader = self.bucket[own.assess()]
        await self.wait_for_jobs()

    async def collect(self, arm: int, rewards: int, until: float = math.inf) -> tuple[int, float]:
        count, total = 0, 0.0
        while count < rewards and self.node.now < until:
            got = await self.play(arm, int(min(rewards - count, until - self.node.now)))
            count, total = count + got.count, total + got.total
        return count, total

    async def play(self, arm: int, rounds: int, wake: bool = False) -> Pulled:
        if (got := await self.node.pull(arm, rounds, wake)).count:
            count, total = self.unsent.get(arm, (0, 0.0))
            self.unsent[arm] = count + got.count, total + got.total
        return got

    def report(self) -> None:
        """Arm, count and sum of all that is new; or the sum alone, if that is just the one job."""
        node, entries = self.node, list[float]()
        for arm, (count, total) in self.unsent.items():
            units = total / _unit(node)
            if abs(units) < 2**53:
                units = int(units) if units.is_integer() else math.floor(units + node.rng.random())
            entries += arm, count, units
        implied = len(self.jobs) == len(self.unsent) == 1 and (*entries[:2],) == self.jobs[0]
        node.send("coordinator", entries[2] if implied else entries)
        self.unsent = {}

    async def wait_for_jobs(self) -> None:
        node, (arm, _), self.jobs = self.node, self.jobs[-1], []
        # A short wait is not worth letting the arm go cold.
        leave_at = node.now + 2 * node.d_max * (self.trip <= 2 * node.d_max)
        while not self.jobs:
            if node.now < leave_at:
                await self.play(arm, leave_at - node.now, wake=True)
            else:
                await self.play(self.leader, node.horizon, wake=True)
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
        known, entries = (
            self.known,
            report if isinstance(report, list) else [*self.jobs[node][0], report],
        )
        for arm, count, units in zip(entries[::3], entries[1::3], entries[2::3], strict=True):
            known.counts[arm] += count
            known.totals[arm] += units * _unit(self.hub)
        for arm, rewards in self.jobs[node]:
            known.pending[arm] -= rewards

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
        rounds, work, orders, self.jobs[node] = (
            hub.horizon - hub.now - trip / 2,
            0.0,
            list[int](),
            [],
        )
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
