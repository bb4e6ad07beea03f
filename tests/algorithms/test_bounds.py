import numpy as np
import pytest

import distbandit
from tests.support import FIXED, run

# Gaps 0.2 and 0.8, so ε = 1/4. With ln T = 13.815511, ln(4/0.2) = 2.995732, ln(4/0.8) = 1.609438:
MEANS, HORIZON = [0.9, 0.7, 0.1], 10**6


def test_phased_se_by_hand():
    # 1 + 16 * 13.815511 * (5 + 1.25) * 16/9 + 2 * 5 * (0.599146 + 1.287550) + 36/T
    assert distbandit.phased_se_bound(MEANS, HORIZON, 5) == pytest.approx(2475.9578, abs=1e-3)


def test_without_buckets_by_hand():
    # 1 + 64 * 13.815511 * 6.25 + 18.86696 + 50/T
    assert distbandit.ucb_revisited_bound(MEANS, HORIZON, 5) == pytest.approx(5546.0712, abs=1e-3)


def test_ucb_revisited_plus_by_hand():
    # 1 + 5526.2042 + 2 * 294.73089 + 32 * (sqrt(206.93784) + sqrt(111.17603)) + 66/T
    assert distbandit.ucb_revisited_plus_bound(MEANS, HORIZON, 5) == pytest.approx(
        6914.405, abs=1e-2
    )


def test_lai_robbins_by_hand():
    # KL(0.7, 0.9) = 0.153664 and KL(0.1, 0.9) = 1.757780
    assert distbandit.lai_robbins_bound(MEANS, HORIZON) == pytest.approx(24.2692, abs=1e-3)


def test_lambda_gives_up_a_gap_too_small_to_find():
    # The gap of 1e-4 costs T * 1e-4 = 100; the other 0.5 + 64 * 13.815511 * 2.
    assert distbandit.ucb_revisited_bound([0.6, 0.5999, 0.1], HORIZON) == pytest.approx(
        1868.885, abs=1e-2
    )
    assert distbandit.phased_se_bound([0.5, 0.5], HORIZON) == 0


@pytest.mark.parametrize("arms", [MEANS, [0.5, 0.55, 0.6, 0.6], {"count": 10}])
@pytest.mark.parametrize("impairment", [None, FIXED])
def test_simulated_gap_regret_lies_between_the_bounds(arms, impairment):
    names = ["phased_se", "ucb_revisited", "ucb_revisited_plus"]
    curves = run(
        horizon=10**8, runs=100, bounds=True, arms=arms, impairment=impairment, algorithm=names
    ).curves
    last = curves.filter(round=10**8)
    assert (last["gap_regret_mean"] < last["upper_bound"]).sum() == 3
    assert (last["gap_regret_mean"] > last["lower_bound"]).sum() == 3


@pytest.mark.parametrize(
    "change",
    [
        {"nodes": 2},
        {"algorithm": "ucb1"},
        {"algorithm": {"shrink": 3}},
        {"network": {"latency": 1}},
    ],
)
def test_no_upper_bound_is_given_where_none_is_proved(change):
    curves = run(horizon=1000, bounds=True, arms=MEANS, **change).curves
    assert np.isnan(curves["upper_bound"].to_numpy()).all()
