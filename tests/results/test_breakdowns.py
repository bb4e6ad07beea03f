"""The tables of arms and nodes, against the pulls and messages of traced runs."""

import numpy as np
import polars as pl
import pytest

from tests.support import FIXED, run, trace

NETWORK = {"topology": [["a", "b"], ["b", "c"]], "latency": 3, "loss": 0.2, "waiting": "idle"}
MEANS = [0.5, 0.1, 0.55, 0.52]


@pytest.mark.parametrize("algorithm", ["phased_se", "held_thompson", "gosine", "dispatch"])
def test_the_tables_are_the_means_of_the_traces(algorithm):
    arms = {"means": MEANS, "names": list("wxyz"), "shuffle": True}
    experiment = {
        "horizon": 700,
        "runs": 4,
        "arms": arms,
        "network": NETWORK,
        "algorithm": algorithm,
    }
    results, stories = run(**experiment), [trace(number, **experiment) for number in range(4)]
    pulls = np.array([np.bincount(s.pulls["arm"].drop_nulls(), minlength=4) for s in stories])
    most = [s.order[own[s.order].argmax()] for s, own in zip(stories, pulls, strict=True)]
    assert results.arms.select("name", "mean").rows() == list(zip("wxyz", MEANS, strict=True))
    assert results.arms["pulls_mean"].to_list() == pulls.mean(axis=0).tolist()
    assert (
        results.arms["most_pulled_share"].to_list() == (np.bincount(most, minlength=4) / 4).tolist()
    )
    if algorithm != "phased_se":  # It answers with its best remaining arm.
        assert results.runs["found_best"].to_list() == [arm == 2 for arm in most]

    regrets = np.array([np.bincount(s.pulls["node"], s.pulls["gap_regret"]) for s in stories])
    assert results.nodes["regret_mean"].to_numpy() == pytest.approx(regrets.mean(axis=0))
    assert results.nodes["regret_se"].to_numpy() == pytest.approx(regrets.std(axis=0, ddof=1) / 2)
    assert results.runs["worst_node_regret"].to_numpy() == pytest.approx(regrets.max(axis=1))
    messages = pl.concat(story.messages for story in stories)
    for node in results.nodes.iter_rows(named=True):
        for end, way in (("sender", "sent"), ("receiver", "received")):
            own = messages.filter(pl.col(end) == node["name"])
            assert node[f"messages_{way}_mean"] == own["attempts"].sum() / 4 > 0
            assert node[f"bytes_{way}_mean"] == (own["attempts"] * own["bytes"]).sum() / 4


def test_drawn_arms_go_by_rank_and_nodes_add_up_to_the_regret():
    results = run(horizon=10**14, nodes=10, runs=300, arms={"count": 3}, impairment=FIXED)
    arms = results.arms
    assert arms["name"].to_list() == ["rank 0", "rank 1", "rank 2"]
    assert arms["mean"].to_numpy() == pytest.approx([0.75, 0.5, 0.25], abs=4 * (0.05 / 300) ** 0.5)
    assert arms["most_pulled_share"].to_list() == [1, 0, 0]
    assert arms["pulls_mean"].sum() == pytest.approx(1e15, rel=1e-15)
    assert results.nodes["regret_mean"].sum() == pytest.approx(results.summary["regret_mean"][0])


def test_any_of_the_tied_best_arms_counts_as_found():
    summary = run(horizon=500, arms=[0.1, 0.9, 0.9], algorithm="thompson").summary
    assert summary["found_best_mean"][0] == 1
