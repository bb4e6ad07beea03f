"""Every built-in protocol, found by itself, under every condition; then what is special to each."""

import ast
import inspect
import json
import shutil

import numpy as np
import polars as pl
import pytest

from distbandit.experiment.algorithms import built_in
from distbandit.protocols.swarm.swarm import SwarmLearner
from distbandit.runtime import plan
from tests.support import (
    PROTOCOLS,
    WORLD_OF,
    assert_same,
    at_home,
    refusal,
    run,
    trace,
)

each_protocol = pytest.mark.parametrize("name", WORLD_OF)
MEANS = [0.1, 0.3, 0.9, 0.2]
BASE = {"horizon": 300, "nodes": 4, "runs": 3, "arms": MEANS}
ROUGH = {"latency": 6, "loss": 0.3, "jitter": 4, "topology": {"kind": "erdos_renyi", "p": 0.6}}
CONDITIONS = {
    "a rough network": {"network": ROUGH},
    "impairment": {"impairment": {"window": 20, "d": 3}, "network": {"topology": "line"}},
    "gaussian": {"arms": {"kind": "gaussian", "means": np.array(MEANS) * 100 - 200, "sd": 30}},
    "discrete": {"arms": {"values": [0.05, 0.95], "weights": [[1 - p, p] for p in MEANS]}},
    "one node": {"nodes": 1},
}


@pytest.mark.parametrize("name", PROTOCOLS)
@pytest.mark.parametrize("condition", CONDITIONS)
def test_it_learns(name, condition):
    """tests/published has the same for those that need a world."""
    horizon = {"fed1_ucb": 4000, "fed_elim": 10_000}.get(name, 600)  # They explore for longer.
    experiment = BASE | {"horizon": horizon} | CONDITIONS[condition]
    prior = {"prior_mean": -150, "prior_sd": 100} if name == "dec_thompson" else {}
    regret = run(algorithm={"name": name} | prior, **experiment).summary["gap_regret_mean"][0]
    at_random = horizon * experiment["nodes"] * 0.525 * (100 if condition == "gaussian" else 1)
    assert 0 < regret < 0.5 * at_random


@each_protocol
@pytest.mark.parametrize(
    "odd",
    [
        {"horizon": 1},
        {"arms": [1]},
        {"arms": [0, 0]},
        {"arms": [1, 1, 0], "nodes": 7},
        {"arms": {"count": 90}, "horizon": 40, "impairment": {"window": 9, "d": 9}},
        {"network": {"latency": 10**15}},
        {"network": {"bandwidth": 0.01}},
    ],
    ids=str,
)
def test_it_runs_on_odd_problems(name, odd):
    experiment = BASE | {"algorithm": name, "runs": 1, "world": WORLD_OF[name]} | odd
    arms = experiment["arms"]
    arms = experiment["arms"] = arms if isinstance(arms, dict) else {"means": arms}
    if WORLD_OF[name] == "collisions":
        experiment["nodes"] = len(arms.get("means", MEANS))
    if WORLD_OF[name] == "linear":
        experiment |= {
            "arms": arms | {"kind": "gaussian", "sd": 1},
            "horizon": min(experiment["horizon"], 50),
        }
    assert run(**experiment).runs["regret"].is_finite().all()


@pytest.mark.parametrize("name", [name for name in WORLD_OF if name != "dispatch"])
def test_a_copy_of_its_file_is_a_users_protocol_and_batches_change_nothing(
    name, tmp_path, monkeypatch
):
    kind = built_in(name).protocol
    copy = shutil.copy(inspect.getfile(kind), tmp_path)
    for node in ast.walk(ast.parse(inspect.getsource(inspect.getmodule(kind)))):
        assert not (isinstance(node, ast.ImportFrom) and node.module.startswith("distbandit."))
        assert not (isinstance(node, ast.Attribute) and node.attr.startswith("_"))
    experiment = at_home(name, BASE | {"horizon": 100, "network": ROUGH})
    expected = run(**experiment)
    monkeypatch.setattr(plan.Simulation, "batch_size", 1)
    experiment["algorithm"] = {"name": f"{copy}:{kind.__name__}", "label": name}
    assert_same(run(**experiment), expected)


@pytest.mark.parametrize("name", [n for n in PROTOCOLS if "learner" in built_in(n).model_fields])
def test_the_learner_can_be_swapped(name):
    sweep = {"algorithm.learner": ["none", "Thompson", {"name": "ucb", "alpha": 50}]}
    own, thompson, timid = run(algorithm=name, sweep=sweep, **BASE).summary["regret_mean"]
    assert thompson < own < timid


@pytest.mark.parametrize(
    ("algorithm", "message"),
    [
        ({"name": "gosine", "alpha": 0}, "algorithm.alpha = 0 should be above 0"),
        ({"name": "flooding", "hops": 1.5}, "algorithm.hops = 1.5 should be a whole number"),
        ({"name": "aogb", "learner": "tompson"}, 'Did you mean "thompson"?'),
        ({"name": "dpe2", "alpha": 1}, "applies only to gosine, flooding"),
        ({"name": "gosine", "anytime": True}, "applies only to phased_se"),
    ],
)
def test_bad_settings_are_refused(algorithm, message):
    assert message in refusal(BASE | {"algorithm": algorithm})


@pytest.mark.parametrize("name", ["gosine", "aogb"])
def test_gossips_ask_a_neighbour_after_each_cube(name):
    messages = trace(
        algorithm=name, **BASE | {"network": {"topology": "ring", "latency": 2}}
    ).messages
    asks = messages.filter(contents="null")
    assert asks["sent"].to_list() == [j**3 for j in range(1, 7) for _ in range(4)]
    assert (set(messages["hops"]), len(messages)) == ({1}, 2 * len(asks))


def test_dpe2_announces_along_a_tree():
    story = trace(algorithm="dpe2", **BASE | {"nodes": 9, "network": {"topology": "grid"}})
    assert story.totals["messages"] == len(story.messages) == 8 * story.totals["syncs"] > 0
    assert set(story.messages["receiver"]) == set("01235678")


@pytest.mark.parametrize(("hops", "reached"), [(1, 3), (2, 5), (9, 6)])
def test_flooding_counts_each_sample_once_within_its_hops(hops, reached, monkeypatch):
    added, add = [], SwarmLearner.add

    def spy(learner, arms, count, total, where):
        added.extend(total[where])
        add(learner, arms, count, total, where)

    monkeypatch.setattr(SwarmLearner, "add", spy)
    arms, network = {"kind": "gaussian", "means": [0], "sd": 1}, {"topology": "ring", "jitter": 5}
    story = trace(
        horizon=80,
        nodes=6,
        arms=arms,
        network=network,
        algorithm={"name": "flooding", "hops": hops},
    )
    early = story.pulls.filter(pl.col("round") < 40)["reward"]
    assert {added.count(reward) for reward in early} == {reached - 1}


def test_coop_ucb2_neither_loses_nor_makes_a_sample_under_delay(monkeypatch):
    kind, known = built_in("coop_ucb2").protocol, {}
    choose = kind.choose

    def spy(self, node, counts, *rest):
        assert counts.min() > -1e-9
        known.setdefault(node.now, []).append(counts.sum())
        return choose(self, node, counts, *rest)

    monkeypatch.setattr(kind, "choose", spy)
    run(algorithm="coop_ucb2", **BASE | {"runs": 1, "network": {"topology": "star", "latency": 9}})
    assert [sum(each) for each in known.values()] == pytest.approx([4 * now for now in known])


@pytest.mark.parametrize(("grid", "ends"), [("geometric", [10, 100]), ("minimax", [50, 372])])
def test_batches_end_on_their_grid(grid, ends):
    story = trace(horizon=1000, arms=[1, 1], algorithm={"name": "batched_se", "grid": grid})
    assert story.messages.filter(direction="up")["sent"].to_list() == ends


def test_batched_se_takes_more_arms_than_a_batch_has_rounds():
    results = run(horizon=1000, runs=1, arms=[1] * 12_000, algorithm="batched_se")
    assert results.runs["messages"].to_list() == [4]


def test_triggered_sends_when_its_news_would_double_what_all_know():
    messages = trace(horizon=100, nodes=2, arms=[1], algorithm="triggered").messages.filter(node=0)
    assert [json.loads(each)[1] for each in messages["contents"]] == [1, 1, 2, 4, 8, 16, 32]
