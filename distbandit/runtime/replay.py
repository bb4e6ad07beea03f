"""One run again, in this process, keeping what happened in it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Records
from distbandit.bandit.world import World
from distbandit.network.links import Passage
from distbandit.runtime.batch import Batch, Outcome
from distbandit.runtime.host import Delivery, Host, Reply
from distbandit.runtime.simulation import simulate


@dataclass
class Phase:
    problem: Problem
    number: int  # from 1 in each problem
    start: int  # it is played from the round after this one
    stop: int
    shares: list[Records]  # each node's slots at its end
    sync: list[Passage] = field(default_factory=list)  # up and down, if a sync followed


class Replay(NamedTuple):
    outcome: Outcome
    phases: list[Phase]
    world: World


def replay(batch: Batch) -> Replay:
    host = Host(batch, range(batch.configuration.nodes))
    phases: list[Phase] = []

    def exchange(delivery: Delivery) -> Reply:
        reply = host.exchange(delivery)
        held = zip(host.nodes.slots[0], host.nodes.sizes[0], strict=True)
        shares = [slots[:size].copy() for slots, size in held]
        start, stop = int(delivery.arrivals[0]), int(reply.rounds[0])
        phases.append(Phase(delivery.problem, delivery.phase, start, stop, shares))
        return reply

    outcome = simulate(batch, exchange, lambda *ways: phases[-1].sync.extend(ways))
    return Replay(outcome, phases, host.world)
