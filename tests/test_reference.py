"""Means from a separate pull-by-pull implementation, and from SMPyBandits 0.9.7."""

import json
from pathlib import Path

import pytest

import distbandit
from tests.support import assert_agrees, run

FOLDER = Path(__file__).with_name("reference")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("engine", ["auto", "step"])
@pytest.mark.parametrize("case", EXPECTED)
def test_reference_case(case, engine):
    results = distbandit.run(FOLDER / f"{case}.toml", "inline", engine=engine)
    for measure, expected in EXPECTED[case].items():
        assert_agrees(results.runs[measure], expected["mean"], expected["se"])


@pytest.mark.parametrize(
    ("name", "mean", "error"),
    [("ucb1", 267.5, 1.47), ("thompson", 38.46, 0.85), ("kl_ucb", 53.48, 0.97)],
)
def test_smpybandits(name, mean, error):
    results = run(horizon=5000, runs=1000, arms=[n / 10 for n in range(1, 10)], algorithm=name)
    assert_agrees(results.runs["regret"], mean, error)
