"""The Ray actors: thin shells around `Host` and `simulate`."""

import pickle
from typing import Any

import numpy as np
import ray

from distbandit.network.messages import join, select
from distbandit.runtime.batch import Batch, Outcome
from distbandit.runtime.events import Worker, this_worker
from distbandit.runtime.host import Accounts, Delivery, Host, Reply
from distbandit.runtime.plan import split
from distbandit.runtime.release import RELEASE
from distbandit.runtime.simulation import simulate

Greeting = tuple[Worker, str]


def _greeting(role: str) -> Greeting:
    address = ray.util.get_node_ip_address()  # type: ignore[no-untyped-call]
    return this_worker(role, address), RELEASE


def _pack(value: object) -> bytes:
    # Ray's own transport makes arrays read-only, which to a kernel is another type.
    return pickle.dumps(value, protocol=pickle.HIGHEST_PROTOCOL)


class NodeActor:
    """Hosts one or more simulated nodes, for each batch in flight."""

    def __init__(self) -> None:
        self._hosts: dict[int, Host] = {}

    def greet(self) -> Greeting:
        return _greeting("node")

    def exchange(self, ticket: int, packed: bytes) -> bytes:
        opening, delivery = pickle.loads(packed)
        if opening:
            self._hosts[ticket] = Host(*opening)
        reply = self._hosts[ticket].exchange(delivery)
        if reply.accounts is not None:
            del self._hosts[ticket]
        return _pack(reply)


class CoordinatorActor:
    """Runs batches, calling the node actors directly."""

    def __init__(self, node_actors: list[Any]) -> None:
        self._node_actors = node_actors

    def greet(self) -> list[Greeting]:
        nodes = ray.get([actor.greet.remote() for actor in self._node_actors])
        return [_greeting("coordinator"), *nodes]

    def run(self, ticket: int, packed: bytes, places: list[int]) -> Outcome:
        batch: Batch = pickle.loads(packed)
        groups = split(range(batch.configuration.nodes), len(places))

        def exchange(delivery: Delivery) -> Reply:
            first = delivery.phase == 1 and delivery.problem.start == 0
            calls = []
            for place, nodes in zip(places, groups, strict=True):
                theirs = delivery._replace(messages=select(delivery.messages, nodes))
                request = _pack(((batch, nodes) if first else None, theirs))
                calls.append(self._node_actors[place].exchange.remote(ticket, request))
            return _join_replies([pickle.loads(reply) for reply in ray.get(calls)])

        return simulate(batch, exchange)


def _join_replies(replies: list[Reply]) -> Reply:
    reports = [reply.reports for reply in replies if reply.reports is not None]
    accounts = [reply.accounts for reply in replies if reply.accounts is not None]
    joined = [np.concatenate(arrays, axis=1) for arrays in zip(*accounts, strict=True)]
    return Reply(
        replies[0].rounds, join(reports) if reports else None, Accounts(*joined) if joined else None
    )
