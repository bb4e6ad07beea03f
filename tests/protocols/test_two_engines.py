"""Phased-SE as a protocol and as the built-in algorithm: the two engines check each other."""

import numpy as np
import pytest

from tests.support import ROOT, assert_agrees, run

OWN, BUILT_IN = f"{ROOT}/tests/protocols/phased_se.py:PhasedSE", {"partition": "blocks"}
MEANS = [0.1, 0.9, 0.5, 0.75, 0.3, 0.02, 0.68, 0.2, 0.83, 0.4, 0.6]
BASE = {"horizon": 4000, "nodes": 4, "impairment": {"window": 8, "d": 4}}
NETWORKS = [{"latency": 40}, {"latency": 15, "topology": "ring"}]


@pytest.mark.parametrize("network", NETWORKS)
def test_with_certain_rewards_they_are_equal(network):
    arms = {"values": MEANS, "weights": np.eye(len(MEANS))}
    experiment = BASE | {"horizon": 30_000, "runs": 1, "arms": arms, "network": network}
    own, built_in = run(algorithm=[OWN, BUILT_IN], **experiment).runs.iter_rows(named=True)
    assert built_in["syncs"] >= 4
    for measure in ("regret", "lost_reward", "syncs", "messages"):
        assert own[measure] == pytest.approx(built_in[measure])


@pytest.mark.parametrize("network", NETWORKS)
def test_with_random_rewards_they_agree(network):
    experiment = BASE | {"arms": MEANS, "network": network}
    own = run(algorithm=OWN, runs=60, seed=1, **experiment).runs
    built_in = run(algorithm=BUILT_IN, runs=4000, seed=2, **experiment).runs
    for measure in ("regret", "syncs"):
        # The built-in sample gives the spread, as 60 runs may all have the same syncs.
        values = built_in[measure]
        assert_agrees(values, own[measure].mean(), values.std() / len(own) ** 0.5)
