"""The built-in worlds against sums by hand, and the protocols that need them."""

import json
from itertools import permutations

import numpy as np
import polars as pl
import pytest

from distbandit.published.sic_mmab import SicMMAB
from tests.support import assert_agrees, at_home, refusal, run, trace

MEANS = [0.5, 0.9, 0.1, 0.7, 0.3]
GAUSSIAN = {"kind": "gaussian", "sd": 0.5, "count": 3}
GIVEN = {"name": "linear", "theta": [0.5, 0.25], "vectors": [[1, 0], [0, 1], [1, 1]]}
ROUGH = {"latency": 6, "loss": 0.3, "jitter": 4, "bandwidth": 20, "topology": "line"}


class Sitting:
    """Each node keeps to its arm, and records what it saw in all but the last round."""

    def __init__(self, arms):
        self.arms = arms

    async def swarm(self, swarm):
        got = await swarm.pull(np.take(self.arms, swarm.id), swarm.horizon - 1)
        swarm.record("seen", got.total, where=swarm.id == 0)
        swarm.record("told", swarm.signal, where=swarm.id == 0)
        await swarm.pull(np.take(self.arms, swarm.id))


def sitting(seats, **keys):
    algorithm = {"policy": Sitting, "options": {"arms": seats}}
    return run(
        **{"horizon": 10, "runs": 2, "nodes": len(seats), "algorithm": algorithm} | keys
    ).runs


@pytest.mark.parametrize(
    ("keys", "seen", "told"), [({}, 9, 9), ({"sensing": False}, 0, 9), ({"signal": False}, 9, 0)]
)
def test_nodes_that_collide_earn_nothing(keys, seen, told):
    runs = sitting([0, 0, 2, -1, -1], arms=[1, 0.5, 0.25], world={"name": "collisions"} | keys)
    assert runs.select("regret", "collisions", "seen", "told").rows() == [(15, 20, seen, told)] * 2


def test_nodes_that_collide_see_one_draw_unless_their_means_differ():
    arms = {"kind": "gaussian", "sd": 1, "means": [[1, 1], [1, 1], [2, 1], [1, 1], [1, 1]]}
    for seats, kinds in (([0, 0, 1, 1, 0], 2), ([0, 1, 0, 1, 1], 3)):
        algorithm = {"policy": Sitting, "options": {"arms": seats}}
        pulls = trace(horizon=2, nodes=5, arms=arms, world="collisions", algorithm=algorithm).pulls
        assert pulls["reward"].n_unique() == 2 * kinds


def test_the_best_assignment_is_of_the_awake_nodes_to_arms_that_they_have():
    means = np.random.default_rng(1).random((3, 4)).round(2)
    means[0, means[0].argmax()] = means[1, 0] = np.nan
    rows = [["none" if np.isnan(mean) else mean for mean in row] for row in means.tolist()]
    rates = np.array([1, 0.5, 0.25])
    best = 0
    for t in range(1, 11):
        awake = np.flatnonzero(np.floor(t * rates) > np.floor((t - 1) * rates))
        best += np.nanmax([means[awake, arms].sum() for arms in permutations(range(4), len(awake))])
    runs = sitting([-1] * 3, arms={"means": rows}, world="collisions", fleet={"rate": [*rates]})
    assert runs["regret"].to_list() == pytest.approx([best] * 2)


def test_a_linear_mean_is_the_vector_times_theta():
    runs = sitting([0, 1], arms=GAUSSIAN, world=GIVEN)
    assert runs["regret"].to_list() == pytest.approx([10 * (0.25 + 0.5)] * 2)
    lacking = {"means": [[0, 0, "none"], [0, 0, 0]]}
    assert sitting([0, 1], arms=lacking, world=GIVEN)["regret"].to_list() == pytest.approx([5] * 2)


def test_random_linear_arms_have_their_law():
    """In three dimensions each mean is uniform on [-1, 1], so the best of three averages 1/2."""
    runs = sitting([0, 1], arms=GAUSSIAN, world={"name": "linear", "dimension": 3}, runs=400)
    assert_agrees(runs["regret"], 20 * 0.5)
    axes = {"name": "linear", "theta": [0, 0], "vectors": [[1, 0], [0, 1], [0, 1]], "spread": 2}
    runs = sitting([0, 1], arms=GAUSSIAN, world=axes, runs=400)
    assert_agrees(runs["regret"], 20 * 2 / np.pi**0.5)


@pytest.mark.parametrize(
    ("world", "arms", "message"),
    [
        ("collisions", {"kind": "gaussian", "sd": 1, "means": [1, -1]}, "has the mean -1"),
        ("linear", {"count": 3}, 'Set arms.kind = "gaussian"'),
        (GIVEN | {"theta": [1, 1]}, {"count": 3}, "Bernoulli rewards need one in [0, 1]"),
        (GIVEN, GAUSSIAN | {"count": 4}, "3 vectors for 4 arms"),
        (GIVEN | {"dimension": 3}, GAUSSIAN, "and give 2 and 3"),
        (GIVEN | {"vectors": [[1, 0], [1], [0, 1]]}, GAUSSIAN, "and give 1 and 2"),
        ({"name": "linear", "theta": []}, GAUSSIAN, "and give 0"),
        (GIVEN | {"theta": [np.nan, 1]}, GAUSSIAN, "world.theta[0]"),
        (GIVEN, GAUSSIAN | {"shuffle": True}, "arms.shuffle = true would not move world.vectors"),
        ("linear", GAUSSIAN | {"spread": 0.1}, "Use world.spread"),
    ],
)
def test_what_makes_no_sense_is_refused(world, arms, message):
    assert message in refusal({"horizon": 9, "algorithm": "alone", "world": world, "arms": arms})


@pytest.mark.parametrize("name", ["musical_chairs", "mctopm", "sic_mmab"])
@pytest.mark.parametrize("impairment", [None, {"window": 5, "d": 4}], ids=["plain", "impaired"])
def test_nodes_end_apart_on_the_best_arms(name, impairment):
    problem = {
        "horizon": 2500,
        "nodes": 2,
        "arms": [0.05, 0.95, 0.1, 0.9],
        "impairment": impairment,
    }
    pulls = trace(**at_home(name, problem)).pulls
    late = pulls.filter(pulls["round"] > 2000).group_by("node").agg(pl.col("arm").mode().first())
    assert sorted(late["arm"]) == [1, 3]


@pytest.mark.parametrize("nodes", [1, 3, 5])
def test_sic_mmab_counts_the_nodes_and_carries_their_sums(nodes, monkeypatch):
    talks, talk = [], SicMMAB.talk

    async def spy(self, node, count, rank, live, own, bits):
        talks.append(
            (count, rank, own, pooled := await talk(self, node, count, rank, live, own, bits))
        )
        return pooled

    monkeypatch.setattr(SicMMAB, "talk", spy)
    run(**at_home("sic_mmab", {"horizon": 800, "nodes": nodes, "runs": 1, "arms": MEANS}))
    counts, ranks, own, pooled = zip(*talks[:nodes], strict=True)
    assert (set(counts), sorted(ranks)) == ({nodes}, [*range(nodes)])
    assert (np.array(pooled) == sum(own)).all()


class Jammer:
    async def node(self, node):
        while True:
            await node.pull(int(node.rng.integers(node.arms)))


def test_sic_mmab_plays_on_when_its_count_goes_wrong():
    fleet = {"liars": {"count": 2, "name": Jammer}}
    problem = {"horizon": 600, "nodes": 4, "runs": 12, "arms": [0, 1, 0, 1], "fleet": fleet}
    assert run(**at_home("sic_mmab", problem)).runs["regret"].is_finite().all()


@pytest.mark.parametrize("name", ["async_linucb", "dis_linucb"])
def test_linear_protocols_gain_by_talking_on_a_rough_network(name):
    problem = {"horizon": 150, "nodes": 4, "runs": 4, "arms": GAUSSIAN, "world": "linear"}
    silent = {"name": name, "gamma" if name == "async_linucb" else "threshold": 1e300}
    algorithms = [name, silent | {"label": "silent"}]
    talking, alone = run(algorithm=algorithms, network=ROUGH, **problem).summary.to_dicts()
    assert talking["regret_mean"] < alone["regret_mean"]
    assert talking["bytes_mean"] > alone["bytes_mean"] == 0


def test_async_linucb_does_not_send_at_a_gain_of_just_gamma():
    story = trace(horizon=3, nodes=30, arms=GAUSSIAN, world="linear", algorithm="async_linucb")
    assert story.messages["sent"].min() == 2


def test_dis_linucb_tells_each_node_every_sample_of_the_others_once():
    problem = {"horizon": 300, "nodes": 3, "arms": GAUSSIAN, "world": GIVEN, "network": ROUGH}
    messages = trace(algorithm="dis_linucb", **problem).messages
    counts = {(way, node): [] for way in ("up", "down") for node in range(3)}
    for way, node, contents in messages.select("direction", "node", "contents").rows():
        if contents != "null":
            counts[way, node].append(json.loads(contents)[-1])
    whole = min(map(len, counts.values()))
    up, down = (np.array([counts[way, n][:whole] for n in range(3)]) for way in ("up", "down"))
    assert whole > 2
    assert (down == up.sum(axis=0) - up).all()
