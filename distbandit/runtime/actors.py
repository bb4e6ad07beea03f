"""The Ray actors: thin shells around `Host`, `conduct` and `simulate_whole`."""

import pickle
from typing import Any

import numpy as np
import ray
from ray.exceptions import RayTaskError

from distbandit.network.messages import Messages, join
from distbandit.runtime.batch import Accounts, Batch, Outcome
from distbandit.runtime.events import Worker, this_worker
from distbandit.runtime.host import Delivery, Host, Reply
from distbandit.runtime.plan import split
from distbandit.runtime.release import RELEASE
from distbandit.runtime.simulation import Timed, conduct, simulate_timed
from distbandit.usercode.user_code import SharedState, sharing_refused
from distbandit.usercode.watching import Seen, watching

Greeting = tuple[Worker, str]


def _greeting(role: str) -> Greeting:
    address = ray.util.get_node_ip_address()  # type: ignore[no-untyped-call]
    return this_worker(role, address), RELEASE


def pack(value: object) -> bytes:
    # Ray's own transport makes arrays read-only, which to a kernel is another type.
    return pickle.dumps(value, protocol=pickle.HIGHEST_PROTOCOL)


class NodeActor:
    """Hosts some of the simulated nodes of each batch in flight, or runs batches whole."""

    def __init__(self) -> None:
        self._hosts: dict[tuple[int, int], tuple[Batch, Host]] = {}

    def greet(self) -> list[Greeting]:
        return [_greeting("node")]

    def exchange(self, ticket: int, packed: bytes, opening: tuple[bytes, range] | None) -> bytes:
        """A phase of each batch of a parcel."""
        if opening:
            for place, batch in enumerate(pickle.loads(opening[0])):
                self._hosts[ticket, place] = batch, Host(batch, opening[1])
        replies = {}
        for place, delivery in pickle.loads(packed).items():
            batch, host = self._hosts[ticket, place]
            codes = batch.configuration.codes.values()
            with watching(codes, keep_output=True) as seen:
                with sharing_refused(codes, look=False):
                    reply = host.exchange(delivery)
                if reply.accounts is not None:
                    with sharing_refused(codes):
                        del self._hosts[ticket, place]
            replies[place] = reply, seen
        return pack(replies)

    def run(self, parcel: bytes) -> list[Timed]:
        return [simulate_timed(batch, keep_output=True) for batch in pickle.loads(parcel)]

    def forget(self, ticket: int) -> None:
        self._hosts = {key: each for key, each in self._hosts.items() if key[0] != ticket}


class CoordinatorActor:
    """Deals for every batch of a parcel, calling the node actors directly."""

    def __init__(self, node_actors: list[Any]) -> None:
        self._node_actors = node_actors

    def greet(self) -> list[Greeting]:
        nodes = ray.get([actor.greet.remote() for actor in self._node_actors])
        return [_greeting("coordinator"), *(greeting for (greeting,) in nodes)]

    def run(self, ticket: int, parcel: bytes, places: list[int]) -> list[Timed]:
        try:
            return self._conduct(ticket, parcel, places)
        except RayTaskError as error:
            if not isinstance(error.cause, SharedState):
                raise
        # Only a batch that runs whole can begin again with everything copied.
        actors = [self._node_actors[place] for place in places]
        ray.get([actor.forget.remote(ticket) for actor in actors])
        return list(ray.get(actors[0].run.remote(parcel)))

    def _conduct(self, ticket: int, parcel: bytes, places: list[int]) -> list[Timed]:
        batches: list[Batch] = pickle.loads(parcel)
        groups = split(range(batches[0].configuration.nodes), len(places))
        conductors = [conduct(batch) for batch in batches]
        deliveries = dict(enumerate(map(next, conductors)))
        outcomes: dict[int, Outcome] = {}
        seen, first = [Seen() for _ in batches], True
        while deliveries:
            calls = [
                self._node_actors[place].exchange.remote(
                    ticket, _share_of(deliveries, nodes), (parcel, nodes) if first else None
                )
                for place, nodes in zip(places, groups, strict=True)
            ]
            replies, first = [pickle.loads(reply) for reply in ray.get(calls)], False
            for place in list(deliveries):
                for reply in replies:
                    seen[place].add(reply[place][1])
                try:
                    joined = _join_replies([reply[place][0] for reply in replies])
                    deliveries[place] = conductors[place].send(joined)
                except StopIteration as end:
                    outcomes[place] = end.value
                    del deliveries[place]
        return [Timed(outcomes[place], None, seen[place]) for place in range(len(batches))]


def _share_of(deliveries: dict[int, Delivery], nodes: range) -> bytes:
    return pack({place: delivery.to(nodes) for place, delivery in deliveries.items()})


def _join_replies(replies: list[Reply]) -> Reply:
    if len(replies) == 1:
        return replies[0]
    accounts = [reply.accounts for reply in replies if reply.accounts is not None]
    joined = None
    if accounts:
        curves, rewards, plays = zip(*accounts, strict=True)
        joined = Accounts(np.hstack(curves), np.hstack(rewards), np.sum(plays, axis=0))
    reports = _join_messages([reply.reports for reply in replies])
    unreported = _join_messages([reply.unreported for reply in replies])
    return Reply(reports, joined, unreported)


def _join_messages(parts: list[Messages | None]) -> Messages | None:
    given = [part for part in parts if part is not None]
    return join(given) if given else None
