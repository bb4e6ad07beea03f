import json

import pytest
from scipy import stats

import distbandit
from distbandit.algorithms.pooled.schedule import minimax_grid
from tests.support import EXAMPLE_POLICY, FIXED, LEVEL, SPREAD, assert_agrees, run, trace

MEANS = [0.3, 0.6, 0.5, 0.7, 0.1]


def sync_rounds(story):
    return story.messages.filter(node=0, direction="up")["sent"].to_list()


@pytest.mark.parametrize(
    ("sync", "latency", "rounds"),
    [
        ({"every": 300}, 0, [300, 600, 900]),
        ({"every": 300}, 30, [300, 660]),
        ({"every": 500}, 0, [500]),
        ({"first": 10, "ratio": 3}, 0, [10, 40, 130, 400]),
        ({"budget": 1}, 0, [100]),
        ({"budget": 3}, 0, [39, 251, 630]),  # 1000 to the 8/15, 12/15 and 14/15
        ({"budget": 3}, 150, [39, 340, 641]),
        (None, 0, []),
    ],
)
def test_schedules(sync, latency, rounds):
    algorithm, network = {"name": "ucb1", "sync": sync}, {"latency": latency}
    story = trace(horizon=1000, nodes=2, arms=MEANS, algorithm=algorithm, network=network)
    assert sync_rounds(story) == rounds


def test_the_grid_is_exact_where_floats_round_down():
    assert minimax_grid(10**15, 3) == (10**8, 10**12, 10**14)


@pytest.mark.parametrize(
    "name", ["se", "ucb1", "moss", "thompson", "held_thompson", EXAMPLE_POLICY]
)
def test_on_one_node_a_schedule_leaves_the_law_unchanged(name):
    experiment = {"horizon": 1500, "runs": 1500, "arms": MEANS}
    experiment["impairment"] = {"kind": "uniform", "window": 10, "max": 3}
    if name == EXAMPLE_POLICY:
        experiment |= {"horizon": 300, "runs": 200}
    alone, synced = (
        run(seed=seed, algorithm={"name": name, "sync": sync}, **experiment).runs["regret"].round(6)
        for seed, sync in ((1, None), (2, {"every": 37}))
    )
    assert stats.ks_2samp(alone, synced).pvalue > LEVEL


def test_without_a_schedule_nodes_are_independent_copies():
    one, four = (
        run(horizon=3000, nodes=m, runs=1000, seed=m, arms=MEANS, algorithm="se") for m in (1, 4)
    )
    assert_agrees(
        four.runs["regret"] / 4, one.summary["regret_mean"][0], one.summary["regret_se"][0]
    )
    assert four.runs["bytes"].sum() == 0


@pytest.mark.parametrize("name", ["se", "ucb1", "moss", "thompson"])
def test_full_sharing_beats_silence(name):
    sweep = {"algorithm.sync": ["none", {"every": 1}]}
    summary = run(horizon=1000, nodes=8, arms=MEANS, algorithm=name, sweep=sweep).summary
    assert summary["regret_mean"][1] < 0.6 * summary["regret_mean"][0]
    assert summary["syncs_mean"].to_list() == [0, 999]


def test_a_node_is_sent_exactly_the_news_of_the_others():
    story = trace(
        horizon=600, nodes=3, arms=SPREAD, algorithm={"name": "thompson", "sync": {"every": 50}}
    )
    for phase, node, direction, contents in story.messages.select(
        "phase", "node", "direction", "contents"
    ).rows():
        pulls = story.pulls.filter((story.pulls["round"] - 1) // 50 == phase - 1)
        pulls = pulls.filter((pulls["node"] == node) == (direction == "up"))
        by_arm = pulls.sort("arm").partition_by("arm")
        assert json.loads(contents) == {
            "arms": [rows["arm"][0] for rows in by_arm],
            "counts": [len(rows) for rows in by_arm],
            "sums": [rows["reward"].sum() for rows in by_arm],
        }


def test_nodes_learn_nothing_while_they_wait():
    algorithm = {"name": "ucb1", "sync": {"every": 100}}
    story = trace(horizon=380, nodes=2, arms=MEANS, algorithm=algorithm, network={"latency": 20})
    assert story.phases.filter(node=0, phase=3)["samples"].sum() == 2 * 200 + 100


def test_a_hold_lasts_for_its_accrued_rewards():
    story = trace(horizon=5000, arms=MEANS, impairment=FIXED, algorithm="held_thompson")
    counts, held, owed, holds = [0] * 5, None, 0, 0
    for arm, accrued in story.pulls.select("arm", "accrued").rows():
        if owed == 0:
            held, owed, holds = arm, max(4, -(-counts[arm] // 4)), holds + 1
        assert arm == held
        counts[arm] += accrued
        owed -= accrued
    assert holds > 20


def test_held_thompson_has_a_fifteenth_of_the_regret_of_phased_se():
    experiment = {"horizon": 40_000, "nodes": 5, "runs": 1000, "arms": SPREAD, "impairment": FIXED}
    phased, held = run(algorithm=["phased_se", "held_thompson"], **experiment).records()
    assert held["regret_mean"] + 4 * held["regret_se"] <= phased["regret_mean"] / 15
    assert held["syncs_mean"] <= phased["syncs_mean"]


def test_thompson_on_gaussian_arms_is_probability_matching():
    """After one reward each, the worse arm is next with the chance that its draw is larger."""
    arms = {"kind": "gaussian", "means": [0, 1], "sd": 1}
    regrets = run(horizon=3, runs=20_000, arms=arms, algorithm="thompson").runs["regret"]
    assert_agrees(regrets - 1, stats.norm.cdf(-1 / 2))


def test_a_slow_schedule_is_announced_with_an_estimate(command, tmp_path):
    (file := tmp_path / "slow.toml").write_text(
        'horizon = 1e6\n[arms]\ncount = 5\n[algorithm]\nname = "ucb1"\nsync = { every = 1 }'
    )
    status, _, errors = command("check", file)
    assert status == 0
    assert "999,999 syncs a run, and will take about" in errors


def test_an_oversized_bucket_is_allowed_with_a_warning():
    experiment = {
        "horizon": 5000,
        "arms": SPREAD,
        "impairment": FIXED,
        "algorithm": {"bucket_size": 5},
    }
    with pytest.warns(UserWarning, match="bucket_size = 5 is above the 4 arms"):
        distbandit.run(experiment, "inline")
