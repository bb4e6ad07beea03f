"""Means from the authors' own code and from separate implementations, as expected.json says."""

import json
import math

import pytest

import distbandit
from tests.support import ROOT, assert_agrees

FOLDER = ROOT / "tests/reference/protocols"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
PER_ROUND = ("published-dpe2", "published-flooding", "published-coop-ucb2")
CASES = [
    pytest.param(case, "auto", marks=[pytest.mark.slow] * (case in PER_ROUND)) for case in EXPECTED
]
CASES += [(case, "step") for case in EXPECTED if case.startswith("engine")]


@pytest.mark.parametrize(("case", "engine"), CASES)
def test_reference_case(case, engine):
    results = distbandit.run(FOLDER / f"{case}.toml", "inline", engine=engine)
    for measure, expected in EXPECTED[case].items():
        if measure != "source" and expected["se"]:
            assert_agrees(results.runs[measure], expected["mean"], expected["se"])
        elif measure != "source":
            assert set(results.runs[measure]) == {expected["mean"]}
    if case == "published-coop-ucb2":  # Its source gives each node's regret too.
        nodes = zip(results.nodes.iter_rows(named=True), (1484, 1490, 1381, 1593), strict=True)
        for node, regret in nodes:
            assert abs(node["regret_mean"] - regret) <= 4 * math.hypot(node["regret_se"], 12)
