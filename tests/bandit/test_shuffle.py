import json
import warnings

import numpy as np
import pytest
from scipy import stats

import distbandit
from tests.support import LEVEL, run, trace

VALUES = [0.1, 0.9, 0.4, 0.6, 0.25]
CERTAIN = {"values": VALUES, "weights": np.eye(5), "names": list("abcde"), "shuffle": True}


def test_each_run_has_its_own_order_and_all_configurations_share_it():
    runs = run(horizon=1, runs=3000, arms=CERTAIN, algorithm=["ucb1", "moss"]).runs
    first, second = (rows["reward"] for rows in runs.partition_by("config"))
    assert first.equals(second)
    assert stats.chisquare(first.value_counts()["count"].to_numpy(), 3000 / 5).pvalue > LEVEL


@pytest.mark.parametrize("algorithm", ["phased_se", "ucb1", "dispatch"])
def test_a_trace_keeps_the_users_numbers_names_and_laws(algorithm):
    impairment = {"window": 30, "d": [1, 2, 3, 4, 5]}
    experiment = {"nodes": 2, "arms": CERTAIN, "impairment": impairment, "algorithm": algorithm}
    story = trace(1, horizon=900, **experiment)
    assert sorted(story.order) == list(range(5)) != story.order
    for arm, in_window, accrued, reward in story.pulls.select(
        "arm", "in_window", "accrued", "reward"
    ).rows():
        assert accrued == (in_window >= arm + 1)
        assert reward == (VALUES[arm] if accrued else None)
    long = trace(1, horizon=10**6, **experiment)
    assert long.spans.sort("last_round").row(-1, named=True)["name"] == "b"
    if algorithm == "phased_se":
        assert story.phases["mean"].to_list() == pytest.approx(
            [VALUES[a] for a in story.phases["arm"]]
        )
        report = json.loads(story.messages["contents"][0])
        assert np.divide(report["sums"], report["counts"]) == pytest.approx(
            np.take(VALUES, report["arms"])
        )


@pytest.mark.parametrize(
    ("means", "keys", "warned"),
    [
        (np.linspace(1, 0, 200), {}, True),
        (np.linspace(0, 1, 200), {}, True),
        (np.linspace(1, 0, 200), {"shuffle": True}, False),
        (np.linspace(1, 0, 20), {}, False),
        (np.arange(200) * 0.618 % 1, {}, False),
    ],
)
def test_many_sorted_arms_get_a_warning(means, keys, warned):
    experiment = {"horizon": 1000, "runs": 1, "arms": {"means": means} | keys, "algorithm": "ucb1"}
    with warnings.catch_warnings(record=True, action="always") as caught:
        distbandit.run(experiment, "inline")
    assert any("arms.shuffle = true" in str(each.message) for each in caught) == warned
