"""Unlike, slow, failing and lying nodes, against the plain model."""

import json
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings

import distbandit
from tests import plain_model
from tests.protocols.strategies import scenes
from tests.support import assert_agrees, refusal, run, trace


class Wanderer:
    """It writes what it knows into its messages, and its record counts those that it reads."""

    async def node(self, node):
        learner, read = node.learner("held_thompson"), 0
        others = [other for other in range(node.nodes) if other != node.id]
        while True:
            verb, rounds = node.rng.integers(5), int(node.rng.integers(1, 9))
            if verb == 0:
                await learner.play(rounds, wake=True)
            elif verb == 1:
                await node.turn()
                assert node.awake
            else:
                arm = None if verb == 2 else node.rng.choice(node.available)
                await node.pull(arm, rounds, wake=verb == 3)
            node.send(others[rounds % 3 :: 3], [node.pulls, node.awake, node.linked])
            read += len(await node.receive())
            node.record("read", read)


@settings(max_examples=60)
@given(scenes())
def test_the_accounts_and_the_messages_follow_the_plain_model(scene):
    story, fleet = trace(**scene, algorithm=Wanderer), scene["fleet"]
    nodes, horizon, means = range(scene["nodes"]), scene["horizon"], scene["arms"]["means"]
    own = [story.pulls.filter(node=node) for node in nodes]
    rows = means if isinstance(means[0], list) else [means] * len(nodes)
    pulls = [table["arm"].to_list() for table in own]
    goal = scene["arms"].get("goal", 1)
    expected = plain_model.fleet_accounts(rows, goal, story.liars, scene["impairment"], pulls)
    assert {name: story.totals[name] for name in expected} == pytest.approx(expected)
    honest = story.pulls.filter(~pl.col("node").is_in(story.liars))
    for measure in ("gap_regret", "lost_reward", "reward"):
        assert honest[measure].sum() == pytest.approx(story.totals[measure])

    down = [[(a - 1, b) for _, a, b in story.outages.filter(node=n).rows()] for n in nodes]
    for outage in fleet.get("down", []):
        for now in range(outage["after"], min(outage["until"] or horizon, horizon)):
            gone = {n for n in nodes if any(a <= now < b for a, b in down[n])}
            assert gone >= set(outage.get("nodes", []))
            assert len(gone) >= outage.get("count", 0)
    timing, rates = fleet.get("timing", "regular"), fleet.get("rate", [1] * len(nodes))
    for node in nodes:
        rounds = own[node]["round"].to_list()
        allowed = plain_model.awake_rounds(
            horizon, rates[node] if timing == "regular" else 1, down[node]
        )
        assert rounds == allowed if timing == "regular" else set(rounds) <= set(allowed)
    if timing == "one":
        assert story.pulls["round"].is_unique().all()
        assert len(story.pulls) == horizon or len(story.outages)

    for message in story.messages.iter_rows(named=True):
        sender, receiver, sent = int(message["sender"]), int(message["receiver"]), message["sent"]
        count, awake, linked = json.loads(message["contents"])
        assert count == own[sender].filter(pl.col("round") <= sent)["arm"].count()
        assert awake == (sent + 1 in own[sender]["round"])
        assert not any(a <= sent < b for a, b in down[sender])
        if scene["network"]["topology"] == "complete":
            assert (message["lost"] == "link") == (receiver not in linked)
        if message["lost"] != "link" and message["arrived"] < horizon:
            gone = any(a <= message["arrived"] < b for a, b in down[receiver])
            assert message["lost"] == ("node" if gone else None)
    charged = story.messages["attempts"] * story.messages["bytes"]
    assert charged.sum() == story.totals["bytes"] == story.links["bytes"].sum()


class Holding:
    def __init__(self, arm=0):
        self.arm = arm

    async def node(self, node):
        node.record("early", (await node.pull(self.arm, node.horizon - 1)).total)
        await node.pull(self.arm)


@pytest.mark.parametrize("rate", [0.1, 0.29, 0.123456789012345, 1 / 3])
def test_a_long_pull_is_one_exact_leap_at_any_regular_rate(rate):
    horizon, fleet = 10**15, {"rate": rate, "down": {"nodes": [0], "after": 7, "until": 10**14}}
    results = run(horizon=horizon, runs=1, arms=[0, 1], algorithm=Holding, fleet=fleet)
    ticks = [int(t * Fraction(repr(rate))) for t in (horizon, 10**14, 7)]
    assert results.runs["regret"][0] == ticks[0] - ticks[1] + ticks[2]


@pytest.mark.parametrize(("timing", "shares"), [("random", [0.8, 0.2]), ("one", [0.8, 0.2])])
def test_nodes_wake_by_their_rates(timing, shares):
    fleet = {"rate": [0.8, 0.2] if timing == "random" else [0.4, 0.1], "timing": timing}
    nodes = run(horizon=500, nodes=2, runs=200, arms=[0, 1], algorithm=Holding, fleet=fleet).nodes
    for row, share in zip(nodes.iter_rows(named=True), shares, strict=True):
        assert abs(row["regret_mean"] - 500 * share) <= 4 * row["regret_se"]


def test_spread_gives_each_node_and_run_its_own_means():
    arms = {"kind": "gaussian", "sd": 1, "means": [0, 0], "spread": 0.5}
    experiment = {"horizon": 10, "nodes": 4, "runs": 2000, "algorithm": Holding}
    # The mean of the larger of two, less the first, is the spread over the root of pi.
    assert_agrees(run(**experiment, arms=arms).runs["regret"], 40 * 0.5 / np.sqrt(np.pi))
    shared = run(**experiment, arms=arms | {"goal": "shared"}).runs["regret"]
    assert_agrees(shared, 40 * 0.25 / np.sqrt(np.pi))


class Telling:
    async def node(self, node):
        got = await node.pull(0, 1000)
        node.send((node.id + 1) % node.nodes, got.total)
        await node.pull(0, node.horizon)


class Shouting:
    def __init__(self, word):
        self.word = word

    async def swarm(self, swarm):
        swarm.send((await swarm.pull(0, 1000)).total + self.word)
        await swarm.pull(0, swarm.horizon)


@pytest.mark.parametrize(
    "arms",
    [
        {"means": [0.9]},
        {"means": [0.9], "kind": "gaussian", "sd": 0.3},
        {"values": [0.8, 1], "weights": [[1, 1]]},
    ],
)
def test_a_liar_is_shown_the_opposite_and_counts_in_no_measure(arms):
    experiment = {"horizon": 1001, "nodes": 2, "arms": arms, "algorithm": Telling}
    story = trace(**experiment, fleet={"liars": {"nodes": [1]}})
    error = 4 * 0.3 * 1000**0.5
    assert [*map(float, story.messages["contents"])] == pytest.approx([900, 100], abs=error)
    assert story.totals["reward"] == pytest.approx(901, abs=error)


def test_liars_with_a_protocol_of_their_own_get_true_rewards():
    liars = {"nodes": [1], "name": Shouting, "options": {"word": 7}}
    for algorithm in (Telling, {"policy": Shouting, "options": {"word": 0}}):
        story = trace(horizon=1001, nodes=2, arms=[1], algorithm=algorithm, fleet={"liars": liars})
        assert [*map(float, story.messages["contents"])] == [1000, 1007]


class Far:
    async def node(self, node):
        while True:
            node.send([node.nodes - 1] * (node.id == 0), 1)
            await node.pull(0)


def test_a_dropped_message_is_charged_up_to_its_link():
    network = {"topology": "line", "drop": 0.3}
    runs = run(horizon=100, nodes=4, runs=200, arms=[1], algorithm=Far, network=network).runs
    assert_agrees(runs["messages"], 100 * (1 + 0.7 + 0.49))


def test_an_arm_that_a_node_lacks_is_a_mistake():
    experiment = {"horizon": 9, "arms": [[0.5, 0.5], ["none", 0.5]], "algorithm": Holding}
    assert "(node 1, after round 0 of run 0): this node lacks arm 0" in refusal(experiment)


def test_bounds_are_left_out_where_their_assumptions_fail():
    experiment = {
        "horizon": 500,
        "runs": 2,
        "arms": [0.2, 0.8],
        "bounds": True,
        "algorithm": "alone",
    }
    assert run(**experiment).curves["lower_bound"].is_not_null().all()
    for change in ({"fleet": {"rate": 0.5}}, {"arms": {"means": [0.2, 0.8], "spread": 0.1}}):
        assert run(**experiment | change).curves["lower_bound"].is_null().all()


def test_a_learner_too_large_for_memory_is_refused(monkeypatch):
    large = {"horizon": 9, "nodes": 10**4, "runs": 1, "arms": {"count": 10**6}}
    assert "GB of memory" in refusal(large | {"algorithm": "flooding"})
    monkeypatch.setattr("distbandit.runtime.company._memory", lambda: 1000)
    with pytest.raises(distbandit.InputError, match="a learner on each node would need"):
        run(horizon=9, nodes=4, arms=[0.5] * 3, algorithm=Wanderer)
