"""Programs that were written against each release, and what they found there.

Among that are the keys of the simulations, by which a folder is continued.
"""

import json
import runpy

import pytest

from tests.support import ROOT


def rounded(text):
    return json.loads(text, parse_float=lambda number: float(f"{float(number):.9g}"))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["version_0_1", "version_0_2"])
def test_a_program_finds_what_it_found_then(name, tmp_path, monkeypatch):
    file = ROOT / f"tests/fixtures/programs/{name}.py"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [str(file), "found.json"])
    runpy.run_path(str(file), run_name="__main__")
    found, expected = tmp_path / "found.json", file.with_suffix(".json")
    assert rounded(found.read_text()) == rounded(expected.read_text())
