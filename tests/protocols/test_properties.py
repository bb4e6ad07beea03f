"""Generated protocols on generated graphs."""

import json
import math
import random
import zlib
from collections import Counter
from fractions import Fraction

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distbandit import Node
from distbandit.protocols.waves import Waves
from tests.protocols.strategies import scenes
from tests.support import trace

VERBS = ["pull", "idle", "wake", "play", "send", "send", "shout", "receive"]


class Generated:
    """It follows a list of verbs, and all that it hears changes what it does next."""

    def __init__(self, verbs):
        self.verbs, self.state, self.sent, self.heard = verbs, 0, Counter(), Counter()

    def draw(self, me, below):
        return int(me.rng.integers(2**20) + self.state) % below

    def send(self, me, to):
        self.sent[to] += 1
        me.send(to, [self.sent[to], me.now, self.state, "x" * self.draw(me, 9)])

    async def listen(self, me):
        for sender, (number, sent, *rest) in await me.receive():
            self.heard[sender] += 1
            assert number == self.heard[sender], "out of order"
            assert me.now >= sent + me.latency_to(sender), "early"
            self.state = zlib.crc32(repr((self.state, sender, me.now, rest)).encode())

    async def node(self, node):
        learner = node.learner("thompson")
        others = [*(n for n in range(node.nodes) if n != node.id), "coordinator"]
        while True:
            for verb in self.verbs:
                start, rounds, got = node.now, self.draw(node, 12), None
                if verb in ("pull", "idle", "wake"):
                    arm = None if verb == "idle" else self.draw(node, node.arms)
                    got = await node.pull(arm, rounds, wake=verb == "wake")
                elif verb == "play":
                    got = await learner.play(rounds, wake=True)
                elif verb == "receive":
                    await self.listen(node)
                else:
                    for to in (
                        node.neighbours if verb == "shout" else [others[rounds % len(others)]]
                    ):
                        self.send(node, to)
                if got:
                    assert got.count <= got.rounds == node.now - start <= rounds
                    self.state += int(got.total)
            await node.pull(0)

    async def coordinator(self, hub):
        while True:
            await hub.wait(1 + self.draw(hub, 30))
            await self.listen(hub)
            self.send(hub, self.draw(hub, hub.nodes))


@st.composite
def experiments(draw, by_chance=True):
    verbs = draw(st.lists(st.sampled_from(VERBS), min_size=1, max_size=6))
    algorithm = {"policy": Generated, "options": {"verbs": [*verbs, "send", "receive"]}}
    return draw(scenes(by_chance, fleets=False)) | {"algorithm": algorithm}


class AlwaysFull(list):
    def __bool__(self):
        return True


def never_ahead(node, *arguments, init=Node.__init__):
    """A node with something to send waits for the scheduler at every pull."""
    init(node, *arguments)
    node._outbox = AlwaysFull()


@settings(max_examples=40)
@given(experiments())
def test_order_charges_and_rounds(experiment):
    story, act, rng = trace(**experiment), Waves._act, random.Random(0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Waves, "_act", lambda s, wave, now: act(s, rng.sample(wave, len(wave)), now))
        patch.setattr(Node, "__init__", never_ahead)
        shuffled = trace(**experiment)
    assert shuffled.totals == story.totals
    assert shuffled.messages.equals(story.messages)
    assert shuffled.pulls.equals(story.pulls)

    messages, totals = story.messages, story.totals
    assert messages["attempts"].sum() == story.links["messages"].sum() == totals["messages"]
    charged = (messages["attempts"] * messages["bytes"]).sum()
    assert charged == story.links["bytes"].sum() == totals["bytes"]
    assert (
        messages.filter(messages["sender"] != "coordinator")["sent"].n_unique() == totals["syncs"]
    )

    pulls = story.pulls
    assert len(pulls) == experiment["nodes"] * experiment["horizon"]
    for measure in ("gap_regret", "lost_reward", "reward"):
        assert pulls[measure].sum() == pytest.approx(totals[measure])


@settings(max_examples=40)
@given(experiments(by_chance=False))
def test_arrivals_follow_the_formula(experiment):
    story, network = trace(**experiment), experiment["network"]
    graph, free, last = nx.Graph(), Counter(), Counter()
    # A hop weighs a hundredth of a round, which breaks ties and leaves the latency plain.
    graph.add_weighted_edges_from((a, b, 100 * n + 1) for a, b, n, *_ in story.links.iter_rows())
    for row in story.messages.iter_rows(named=True):
        pair = row["sender"], row["receiver"]
        latency, hops = divmod(nx.dijkstra_path_length(graph, *pair), 100)
        transfer = (
            row["bytes"] / Fraction(str(network["bandwidth"])) if "bandwidth" in network else 0
        )
        free[pair] = max(row["sent"], free[pair]) + transfer
        unhindered = math.ceil(free[pair]) + (hops - 1) * math.ceil(transfer) + latency
        last[pair] = max(unhindered, last[pair])
        assert (row["hops"], row["arrived"]) == (hops, last[pair])
        assert json.loads(row["contents"])[1] == row["sent"]
