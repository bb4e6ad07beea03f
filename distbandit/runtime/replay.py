"""One run again, in this process, keeping what happened in it."""

from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Records
from distbandit.bandit.truth import order_of
from distbandit.bandit.world import World
from distbandit.network.messages import with_plans
from distbandit.protocols.mistakes import Mistake
from distbandit.protocols.post import Sent
from distbandit.protocols.puller import Span
from distbandit.protocols.scene import Company
from distbandit.runtime.barrier import Minutes
from distbandit.runtime.batch import Batch, Outcome
from distbandit.runtime.host import Delivery, Host, Reply
from distbandit.runtime.protocol_runs import simulate_protocol
from distbandit.runtime.simulation import simulate

T = TypeVar("T")
MOST_ROWS = 5 * 10**6
_MOST_LETTERS = 10**6


@dataclass
class Phase:
    problem: Problem
    number: int  # from 1 in each problem
    begins: Array  # [nodes]: each plays it from its own round after this one
    stops: Array
    shares: list[Records]  # each node's slots at its end
    plans: Records  # [nodes]
    minutes: Minutes


class Replay(NamedTuple):
    outcome: Outcome
    world: World
    order: Array  # the user's number of each arm
    phases: list[Phase]  # of a lockstep algorithm
    letters: list[Sent]  # of a protocol
    spans: list[list[Span]]  # of each of a protocol's nodes, unless its pulls are recorded


class _Log(list[T]):
    def __init__(self, most: int, what: str) -> None:
        self._most, self._what = most, what

    def append(self, row: T) -> None:
        if len(self) > self._most:
            limit = f"{self._most:,} {self._what}"
            raise Mistake(f"its trace passes the limit of {limit}. Lower the horizon.")
        super().append(row)


def replay(batch: Batch) -> Replay:
    return _replay_protocol(batch) if batch.configuration.is_protocol else _replay_lockstep(batch)


class _Diary:
    def __init__(self, batch: Batch) -> None:
        self._nodes = 0 if batch.record_pulls else batch.configuration.nodes

    def begin(self, company: Company) -> tuple[list[Sent], list[list[Span]]]:
        self.world, self.letters = company.world, _Log[Sent](_MOST_LETTERS, "messages")
        self.spans: list[list[Span]] = [
            _Log(MOST_ROWS // self._nodes, "stretches of play on one node")
            for _ in range(self._nodes)
        ]
        return self.letters, self.spans


def _replay_protocol(batch: Batch) -> Replay:
    outcome = simulate_protocol(batch, diary := _Diary(batch))
    return Replay(
        outcome,
        diary.world,
        order_of(batch.configuration, batch.runs)[0],
        [],
        diary.letters,
        diary.spans,
    )


def _replay_lockstep(batch: Batch) -> Replay:
    host = Host(batch, range(batch.configuration.nodes))
    phases: list[Phase] = []
    log: list[Minutes] = []

    def exchange(delivery: Delivery) -> Reply:
        reply = host.exchange(delivery)
        held = zip(host.nodes.slots[0], host.nodes.sizes[0], strict=True)
        shares = [slots[:size].copy() for slots, size in held]
        rounds = (np.broadcast_to(own[0], len(shares)) for own in (delivery.begins, delivery.stops))
        begins, stops = rounds
        plans = with_plans(delivery.messages).plans[0]
        phases.append(
            Phase(delivery.problem, delivery.phase, begins, stops, shares, plans, log[-1])
        )
        return reply

    outcome = simulate(batch, exchange, log)
    return Replay(outcome, host.world, order_of(batch.configuration, batch.runs)[0], phases, [], [])
