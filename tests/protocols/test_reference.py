"""Means from the authors' own code and from separate implementations, as expected.json says."""

import json
import math

import pytest

import distbandit
from tests.support import ROOT, assert_agrees

FILES = {path.stem: path for path in ROOT.glob("tests/reference/*/*.toml")}
EXPECTED = {
    case: expected
    for path in sorted(ROOT.glob("tests/reference/*/expected.json"))
    for case, expected in json.loads(path.read_text()).items()
}
LONG = {"dpe2", "fed_elim", "on_demand", "sic_mmab", "async_linucb", "dis_linucb"}
LONG = {"fleet-one", "published-flooding-absorb", *(f"published-{name}" for name in LONG)}
CASES = [pytest.param(case, "auto", marks=[pytest.mark.slow] * (case in LONG)) for case in EXPECTED]
CASES += [(case, "step") for case in EXPECTED if case.startswith("engine")]


@pytest.mark.parametrize(("case", "engine"), CASES)
def test_reference_case(case, engine):
    results = distbandit.run(FILES[case], "inline", engine=engine)
    for measure, expected in EXPECTED[case].items():
        if measure != "source" and expected["se"]:
            assert_agrees(results.runs[measure], expected["mean"], expected["se"])
        elif measure != "source":
            assert (results.runs[measure] - expected["mean"]).abs().max() <= 1e-6
    if case == "published-coop-ucb2":  # Its source gives each node's regret too.
        nodes = zip(results.nodes.iter_rows(named=True), (1484, 1490, 1381, 1593), strict=True)
        for node, regret in nodes:
            assert abs(node["regret_mean"] - regret) <= 4 * math.hypot(node["regret_se"], 12)
