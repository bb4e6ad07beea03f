"""Protocols assert what they see. A failed assertion stops the run with its line."""

import asyncio
import json

import msgpack
import networkx as nx
import numpy as np
import pytest
from scipy import stats

import distbandit
from tests.support import FIXED, LEVEL, assert_agrees, run, trace

BASE = {"horizon": 100, "nodes": 3, "runs": 1, "arms": [0, 1]}


def totals(protocol, **keys):
    return run(algorithm=protocol, **BASE | keys).runs.row(0, named=True)


def test_at_latency_0_a_node_hears_the_news_of_the_same_round():
    class Exchange:
        async def node(self, node):
            while True:
                await node.pull(1)
                node.send(node.neighbours, node.now)
                assert await node.receive() == [(other, node.now) for other in node.neighbours]

    row = totals(Exchange)
    assert (row["syncs"], row["messages"], row["regret"]) == (99, 99 * 6, 0)


def test_letters_come_by_arrival_then_by_sender_with_the_coordinator_last():
    class Order:
        async def node(self, node):
            if node.id == 1:
                await node.receive()  # One wave later, in the same round.
            if node.id:
                node.send(0, "a")
                node.send(0, "b")
            else:
                await node.pull(1, 5)
                senders, payloads = zip(*await node.receive(), strict=True)
                assert senders == (2, 2, 3, 3, "coordinator", 1, 1)
                assert "".join(payloads) == "ababcab"
                await node.pull(0, 7)
            await node.pull(1, node.horizon)

        async def coordinator(self, hub):
            hub.send(0, "c")

    assert totals(Order, nodes=4)["regret"] == 7


def test_waking_and_waiting():
    class Wake:
        async def node(self, node):
            if node.id == 0:
                assert await node.pull(1, 50, wake=True) == (13, 13, 13)
                assert await node.pull(1, 50, wake=True) == (0, 0, 0)
                assert await node.pull(None, 2) == (2, 0, 0)
                assert await node.receive() == [("coordinator", None)]
                assert await node.pull(0, 4.0, wake=True) == (4, 4, 0)
                node.send("coordinator", None)
            await node.pull(1, float("inf"))

        async def coordinator(self, hub):
            await hub.wait(10)
            hub.send(0, None)
            await hub.wait()
            assert hub.now == 22
            hub.send(1, None)

    row = totals(Wake, network={"latency": 3})
    assert (row["regret"], row["syncs"], row["bytes_up"], row["bytes_down"]) == (6, 1, 1, 2)


def test_nobody_is_resumed_at_the_horizon_and_nothing_is_sent_after_it():
    class Late:
        async def node(self, node):
            try:
                await node.pull(0, node.horizon)
                raise AssertionError
            finally:
                node.send(node.neighbours, 1)
                await node.pull(1, 5)

    row = totals(Late)
    assert (row["regret"], row["messages"]) == (300, 0)


def test_a_payload_is_a_copy_and_numpy_values_count_as_python_ones():
    class Copy:
        async def node(self, node):
            if node.id == 0:
                keyed = {(1, 2): np.float32(0.5), np.int8(3): b"\xff"}
                node.send(np.array([1, 2]), mine := [np.arange(3), np.True_, keyed])
                mine.clear()
            else:
                [(_, theirs)] = await node.receive()
                assert theirs == [[0, 1, 2], True, {(1, 2): 0.5, 3: b"\xff"}]
                theirs.clear()
            await node.pull(1, node.horizon)

    story = trace(algorithm=Copy, **BASE)
    assert story.totals["bytes"] == 2 * len(msgpack.packb([[0, 1, 2], 1, {(1, 2): 0.5, 3: b"x"}]))
    assert json.loads(story.messages["contents"][0])[2] == {"(1, 2)": 0.5, "3": "ff"}


def test_what_participants_know():
    class Knowing:
        def __init__(self, seen):
            seen.append(1)
            assert seen == [1], "options are shared"

        async def node(self, node):
            assert (node.nodes, node.arms, node.horizon) == (4, 2, 100)
            assert (node.window, node.d_max, node.kind, node.scale) == (20, 5, "gaussian", 3)
            assert node.neighbours == [[1], [0, 2], [1, 3], [2]][node.id]
            assert nx.is_frozen(node.graph)
            assert list(node.graph.edges(data="latency")) == [(0, 1, 7), (1, 2, 7), (2, 3, 7)]
            assert node.latency_to("coordinator") == 7 * (1 + abs(node.id - 1))
            await node.pull(1, node.horizon)

        async def coordinator(self, hub):
            assert (hub.id, hub.neighbours, hub.coordinator_at) == ("coordinator", [0, 1, 2, 3], 1)
            assert hub.path("coordinator", 3) == ["coordinator", 1, 2, 3]

    arms, network = (
        {"kind": "gaussian", "means": [0, 1], "sd": 1.5},
        {"topology": "line", "latency": 7},
    )
    algorithm = {"name": Knowing, "options": {"seen": []}}
    assert totals(algorithm, nodes=4, arms=arms, impairment=FIXED, network=network)["regret"] == 0


def test_random_numbers_differ_by_seed_run_and_participant():
    class Drawing:
        async def node(self, node):
            node.send("coordinator", node.rng.random())
            await node.pull(1, node.horizon)

        async def coordinator(self, hub):
            hub.send(0, hub.rng.random())

    stories = [
        trace(n, algorithm=Drawing, **BASE | {"runs": 2, "seed": s}) for n, s in np.ndindex(2, 2)
    ]
    assert len({draw for story in stories for draw in story.messages["contents"]}) == 16


def test_a_pull_of_a_trillion_rounds_is_one_leap():
    class Long:
        async def node(self, node):
            got = await node.pull(0, 10**12)
            assert got.count == 10**12 - 4
            assert abs(got.total - 0.3e12) < 4 * (0.21e12) ** 0.5
            await node.pull(1, node.horizon)

    row = totals(Long, horizon=2 * 10**12, arms=[0.3, 0.5], impairment=FIXED)
    assert row["gap_regret"] == pytest.approx(3 * 0.2e12)


def test_it_runs_inside_an_event_loop():
    class Plain:
        async def node(self, node):
            await node.pull(0, node.horizon)

    async def notebook():
        return totals(Plain)["regret"]

    assert asyncio.run(notebook()) == 300


class Handing:
    def __init__(self, learner, stretch, arms=None):
        self.learner, self.stretch, self.arms = learner, stretch, arms

    async def node(self, node):
        learner, count, total = node.learner(self.learner), 0, 0
        while True:
            got = await learner.play(self.stretch, self.arms)
            count, total = count + got.count, total + got.total
            assert (learner.plays.sum(), learner.counts.sum()) == (node.now, count)
            assert learner.totals.sum() == total


def handing(learner, stretch, arms=None):
    return {"policy": Handing, "options": {"learner": learner, "stretch": stretch, "arms": arms}}


LEARNERS = {
    "ucb": "ucb1",
    "kl_ucb": "kl_ucb",
    "thompson": "thompson",
    "held_thompson": "held_thompson",
}


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_learner_has_the_law_of_its_pooled_algorithm(learner):
    experiment = {"horizon": 600, "runs": 500, "arms": [0.3, 0.6, 0.5, 0.7]}
    experiment["impairment"] = {"kind": "uniform", "window": 10, "max": 3}
    own, pooled = (
        run(seed=seed, algorithm=algorithm, **experiment).runs["regret"].round(6)
        for seed, algorithm in enumerate([handing(learner, 70), LEARNERS[learner]])
    )
    assert stats.ks_2samp(own, pooled).pvalue > LEVEL


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_learner_keeps_to_the_arms_that_it_is_given(learner):
    story = trace(horizon=500, arms=[0.9, 0.1, 0.8, 0.5], algorithm=handing(learner, 33, [3, 1]))
    assert set(story.pulls["arm"]) == {1, 3}


def kl(p, q):
    return sum(a * np.log(a / b) for a, b in ((p, q), (1 - p, 1 - q)) if a)


@pytest.mark.parametrize("level", ["ln_t", "ln_f"])
@pytest.mark.parametrize("learner", [{"name": "ucb", "alpha": 0.3}, {"name": "kl_ucb"}])
def test_every_pull_is_of_the_best_index(learner, level):
    story = trace(
        horizon=400, arms=[0.3, 0.6, 0.55], algorithm=handing(learner | {"level": level}, 999)
    )
    counts, sums = np.zeros((2, 3))
    for t, arm, reward in story.pulls.select("round", "arm", "reward").iter_rows():
        if t > 3:
            room = (np.log(t) if level == "ln_t" else np.log(1 + t * np.log(t) ** 2)) / counts
            indices = sums / counts + np.sqrt(0.3 * room)
            if learner["name"] == "kl_ucb":
                indices = [*map(kl_index, sums / counts, room)]
            assert indices[arm] > max(indices) - 1e-7
        counts[arm], sums[arm] = counts[arm] + 1, sums[arm] + reward


def kl_index(mean, room):
    low, high = mean, 1 - 1e-15
    for _ in range(30 * (mean < 1)):
        middle = (low + high) / 2
        low, high = (middle, high) if kl(mean, middle) < room else (low, middle)
    return low


def test_a_learner_tells_its_news_once_and_uses_what_it_is_told():
    class Told:
        async def node(self, node):
            learner = node.learner("ucb", alpha=0.1)
            learner.add(0, 1000, 0)
            await learner.play(10)
            assert learner.unsent.tolist() == [0, 10]
            assert (learner.news([0]), learner.news(), learner.news()) == ([], [(1, 10, 10)], [])
            assert learner.counts.tolist() == [1000, 10]
            await learner.play(node.horizon)

    assert totals(Told)["regret"] == 0


def test_losses_and_jitter_have_their_laws():
    class Ping:
        async def node(self, node):
            while node.id == 0:
                node.send(3, None)
                await node.pull(1, 500)
            await node.pull(1, node.horizon)

    network = {"topology": "line", "latency": 2, "loss": 0.25, "jitter": 4}
    messages = trace(algorithm=Ping, horizon=10**6, nodes=4, arms=[0, 1], network=network).messages
    assert_agrees(messages["attempts"], 3 / 0.75)
    jitter = messages["arrived"] - messages["sent"] - 3 * 2 - 5 * (messages["attempts"] - 3)
    assert (jitter.min(), jitter.max()) == (0, 12)
    assert_agrees((jitter - 6) ** 2, 3 * 2)


def test_a_sweep_of_policy_keys_passes_a_protocol_by():
    algorithms, sweep = [handing("ucb", 50), "ucb1"], {"algorithm.sync": ["none", {"every": 9}]}
    assert len(run(algorithm=algorithms, sweep=sweep, **BASE).summary) == 3
    with pytest.raises(distbandit.InputError, match="a protocol sets its own schedule"):
        run(algorithm=handing("ucb", 50) | {"sync": {"every": 9}}, **BASE)
