"""Input that is nearly right: legacy code pages, and numbers that are whole but for rounding."""

import numpy as np
import pytest

import distbandit
from tests.support import assert_same, refusal, run

BASE = {"horizon": 512, "runs": 2, "arms": [0.2, 0.8]}
FILE = 'horizon = 100\nruns = 2\narms = [0.2, 0.8]\n[algorithm]\nlabel = "жадный"\n'


@pytest.mark.parametrize("arguments", [["check"], ["run", "--backend=inline"], ["trace"]])
def test_every_command_warns_of_a_legacy_code_page(command, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("distbandit.report.trace_folder.save_trace", lambda *arguments: None)
    for encoding, warnings in (("cp1251", 1), ("utf-8", 0)):
        (tmp_path / "experiment.toml").write_text(FILE, encoding)
        status, _, errors = command(*arguments)
        assert (status, errors.count("Warning: experiment.toml is not UTF-8")) == (0, warnings)


def test_the_library_warns_of_a_legacy_code_page(tmp_path):
    (tmp_path / "e.toml").write_text(FILE, "cp1251")
    with pytest.warns(UserWarning, match="e.toml is not UTF-8"):
        distbandit.run(tmp_path / "e.toml", "inline")


@pytest.mark.parametrize("horizon", [512.0000000000001, 511.99999999999994, np.float64(512 + 4e-7)])
def test_a_number_within_a_billionth_of_a_whole_one_is_whole(horizon):
    assert_same(run(**BASE | {"horizon": horizon}), run(**BASE))


@pytest.mark.parametrize("change", [{"horizon": 512 + 6e-7}, {"seed": 1e-12}, {"seed": np.nan}])
def test_any_other_is_refused(change):
    assert "should be a whole number" in refusal(BASE | change)


def test_a_sweep_shows_the_numbers_that_it_ran():
    near = 4.000000000000001
    sweep = {
        "horizon": [511.99999999999994],
        "algorithm.bits": [near],
        "impairment": [{"window": 9, "d": [near, 1]}],
        "network.cost_per_sync": [near],
    }
    (record,) = run(**BASE, sweep=sweep).records()
    assert record["label"] == (
        f"phased_se, horizon=512, bits=4, impairment={{window=9 d=[4 1]}}, cost_per_sync={near}"
    )
    assert record["params"]["horizon"] == 512


def test_an_invisible_character_is_named(tmp_path):
    (file := tmp_path / "study.toml").write_text("horizon\xa0= 40\n", "utf-8")
    assert "invisible no-break space" in refusal(file)
