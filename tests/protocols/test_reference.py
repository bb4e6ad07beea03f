"""Means from the authors' own code and from separate implementations, as expected.json says."""

import json

import pytest

import distbandit
from tests.support import ROOT, assert_agrees

FOLDER = ROOT / "tests/reference/protocols"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
CASES = [(case, "auto") for case in EXPECTED]
CASES += [(case, "step") for case in EXPECTED if case.startswith("engine")]


@pytest.mark.parametrize(("case", "engine"), CASES)
def test_reference_case(case, engine):
    results = distbandit.run(FOLDER / f"{case}.toml", "inline", engine=engine)
    for measure, expected in EXPECTED[case].items():
        if measure != "source" and expected["se"]:
            assert_agrees(results.runs[measure], expected["mean"], expected["se"])
        elif measure != "source":
            assert set(results.runs[measure]) == {expected["mean"]}
