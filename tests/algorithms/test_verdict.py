import polars as pl
import pytest

from distbandit.runtime import plan
from tests.support import FIXED, assert_agrees, run, trace

ELIMINATING = ["phased_se", "ucb_revisited", "ucb_revisited_plus", "se"]


@pytest.mark.parametrize("name", ELIMINATING)
@pytest.mark.parametrize("means", [[0.9, 0.5, 0.5, 0.4], [0.4, 0.5, 0.5, 0.9]])
def test_the_best_mean_is_the_answer_though_the_pulls_tie(name, means):
    results = run(horizon=200, nodes=4, arms=means, algorithm=name)
    assert results.runs["found_best"].mean() == 1
    assert "answered_at" not in results.runs.columns


@pytest.mark.parametrize("means", [[1, 0.5], [0.5, 1]])
def test_a_tie_goes_by_lot(means):
    assert_agrees(run(horizon=2, runs=2000, arms=means).runs["found_best"], 0.75)


def test_a_restart_just_before_the_horizon_forgets_nothing():
    results = run(horizon=1023, arms=[0.1, 0.2, 0.9], algorithm={"anytime": True})
    assert results.runs["found_best"].mean() == 1


def test_a_silent_liar_has_no_say():
    fleet = {"liars": {"nodes": [0, 1]}}
    results = run(horizon=500, nodes=3, arms=[0.1, 0.9], algorithm="se", fleet=fleet)
    assert results.runs["found_best"].mean() == 1


@pytest.mark.parametrize("algorithm", [{}, {"name": "se", "sync": {"every": 70}}])
def test_the_answer_follows_from_the_pulls(algorithm):
    means, outcomes = [0.5, 0.56, 0.1, 0.53, 0.52], set()
    for number in range(12):
        experiment = {"horizon": 400, "nodes": 2, "impairment": FIXED, "algorithm": algorithm}
        story = trace(number, arms=means, **experiment)
        seen = story.pulls.group_by("arm").agg(pl.mean("reward")).sort("reward", descending=True)
        if seen["reward"][0] > seen["reward"][1]:
            assert story.totals["found_best"] == (seen["arm"][0] == 1)
            outcomes.add(story.totals["found_best"])
    assert outcomes == {0, 1}


def test_batches_change_no_answer(monkeypatch):
    experiment = {"horizon": 900, "nodes": 2, "runs": 60, "arms": {"count": 9}}
    experiment["algorithm"] = {"bits": 2, "shrink": 1.3}
    together = run(**experiment).runs
    monkeypatch.setattr(plan.Simulation, "batch_size", 1)
    assert run(**experiment).runs.equals(together)
    assert together["syncs"].n_unique() > 1
