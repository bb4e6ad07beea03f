"""Every message of a run, and what crossed each link."""

import json
import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from distbandit.bandit.clocks import is_down
from distbandit.bandit.compiled import Array
from distbandit.network import wire
from distbandit.network.routes import Routes
from distbandit.network.syncs import NEVER
from distbandit.protocols import payloads
from distbandit.runtime.replay import Phase, Replay

_MESSAGES = {
    **dict.fromkeys(("phase", "node"), pl.Int64),
    "direction": pl.String,
    **dict.fromkeys(("sent", "arrived", "bytes", "attempts"), pl.Int64),
    **dict.fromkeys(("contents", "encoded", "sender", "receiver"), pl.String),
    "hops": pl.Int64,
    "lost": pl.String,
}
_LINKS = {
    **dict.fromkeys(("one", "other"), pl.String),
    **dict.fromkeys(("latency", "messages", "bytes"), pl.Int64),
}


def message_table(replay: Replay, names: list[str], outages: Array) -> pl.DataFrame:
    """`names` are the nodes', and then the coordinator's."""
    rows, hub = [], len(names) - 1
    for phase, sender, receiver, sent, arrived, hops, attempts, data, contents in _messages(replay):
        direction = "down" if sender == hub else "up" if receiver == hub else "across"
        where = phase, receiver if sender == hub else sender, direction
        what = len(data), attempts, json.dumps(_jsonable(contents)), data.hex()
        lost = "link" if arrived is None else None
        if not lost and receiver != hub and is_down(outages[receiver], arrived):
            lost = "node"
        rows.append((*where, sent, arrived, *what, names[sender], names[receiver], hops, lost))
    return pl.DataFrame(rows, schema=_MESSAGES, orient="row")


def _messages(replay: Replay) -> Iterator[tuple[Any, ...]]:
    # The order of participants within a wave means nothing.
    for sender, receiver, sent, arrived, attempts, data in sorted(
        replay.letters, key=lambda letter: (letter.sent, letter.sender)
    ):
        came = None if arrived == math.inf else min(int(arrived), NEVER)
        way = sent, came, sum(map(bool, attempts)), sum(attempts)
        yield None, sender, receiver, *way, data, payloads.decode(data)
    of_syncs = (
        (number, *rest)
        for number, phase in enumerate(replay.phases, 1)
        for rest in _messages_of_sync(phase, replay.order)
    )
    yield from sorted(of_syncs, key=lambda message: message[3])  # by the time of sending


def _messages_of_sync(phase: Phase, order: Array) -> Iterator[tuple[Any, ...]]:
    hub = len(phase.shares)
    for passage in phase.minutes.passages:
        (messages, ways, sent, down), arrivals = passage, passage.arrivals()[0].tolist()
        departures = np.broadcast_to(sent[0], hub).tolist()
        for node in np.flatnonzero(ways["hops"][0]).tolist():
            data, ends = wire.encode(messages, 0, node), (hub, node) if down else (node, hub)
            counts = ways[["hops", "attempts"]][0, node].tolist()
            fields = wire.decode(data, messages.bits)
            for key in fields.keys() & {"arms", "removed"}:
                fields[key] = order[fields[key]].tolist()
            yield *ends, departures[node], arrivals[node], *counts, data, fields


def _jsonable(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(_jsonable(key)): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [*map(_jsonable, value)]
    if isinstance(value, bytes):
        return value.hex()
    return value if isinstance(value, int | float | str | None) else str(value)


def link_table(replay: Replay, routes: Routes, names: list[str]) -> pl.DataFrame:
    """Every link of the graph; of the complete one, those that were used."""
    messages: Counter[tuple[int, ...]] = Counter()
    sizes: Counter[tuple[int, ...]] = Counter()
    for link, attempts, size in _crossings(replay, routes):
        messages[tuple(sorted(link))] += attempts
        sizes[tuple(sorted(link))] += size
    links = sorted({*messages, *(() if routes.complete else routes.graph.edges)})
    rows = [
        (
            names[one],
            names[other],
            routes.link_latency(one, other),
            messages[one, other],
            sizes[one, other],
        )
        for one, other in links
    ]
    return pl.DataFrame(rows, schema=_LINKS, orient="row")


def _crossings(replay: Replay, routes: Routes) -> Iterator[tuple[tuple[int, int], int, int]]:
    for letter in replay.letters:
        links = pairwise(routes.path(letter.sender, letter.receiver))
        for link, attempts in zip(links, letter.attempts, strict=True):
            yield link, attempts, attempts * len(letter.data)
    for passage in (passage for phase in replay.phases for passage in phase.minutes.passages):
        uses = passage.ways[["link_messages", "link_bytes"]][0].tolist()
        for link, (attempts, size) in zip(
            enumerate(routes.towards_coordinator()), uses, strict=True
        ):
            yield link, attempts, size
