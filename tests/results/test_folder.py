import csv
import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import distbandit
from distbandit.runtime import backends, plan
from tests.support import FIXED, assert_same, refusal, run

BASE = {"horizon": 3000, "nodes": 2, "runs": 6, "arms": {"count": 6}, "impairment": FIXED}
SWEEP = BASE | {"sweep": {"network.latency": [0, 5]}}
FORMAT_1 = Path(__file__).parents[1] / "fixtures/format-1"


@pytest.fixture(autouse=True)
def computed(monkeypatch):
    """The runs that get simulated, in batches of two, and with no figures drawn."""
    runs, simulate = [], backends.simulate_timed
    monkeypatch.setattr(plan.Simulation, "batch_size", 2)
    monkeypatch.setattr("distbandit.report.page.write_report", lambda results, folder: None)
    monkeypatch.setattr(
        backends, "simulate_timed", lambda batch: runs.extend(batch.runs) or simulate(batch)
    )
    return runs


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_folder_reads_back_whole(tmp_path):
    results, loaded = run(out=tmp_path, **SWEEP), distbandit.load(tmp_path)
    assert_same(loaded, results)
    assert loaded.metadata == results.metadata
    assert loaded.metadata["format"] == 3
    rows = list(csv.DictReader((tmp_path / "summary.csv").read_text().splitlines()))
    assert [float(row["regret_mean"]) for row in rows] == results.summary["regret_mean"].to_list()
    assert [row["network.latency"] for row in rows] == ["0", "5"]


def test_summaries_are_the_mean_and_standard_error_of_the_runs():
    results = run(**BASE)
    regrets = results.runs["regret"].to_numpy()
    for row in (results.summary.row(0, named=True), results.curves.row(-1, named=True)):
        assert row["regret_mean"] == pytest.approx(regrets.mean())
        assert row["regret_se"] == pytest.approx(regrets.std(ddof=1) / np.sqrt(6))
    assert run(**BASE | {"runs": 1}).records()[0]["regret_se"] is None


@pytest.mark.parametrize(
    ("change", "new_runs"),
    [
        ({}, 0),
        ({"runs": 9}, 6),
        ({"sweep": {"network.latency": [7, 0, 5]}}, 6),
        ({"sweep": {"network.latency": [0, 5], "network.cost_per_byte": [0, 1]}}, 0),
        ({"algorithm": ["moss", "phased_se"]}, 6),
    ],
)
def test_extending_computes_only_what_is_new(tmp_path, computed, change, new_runs):
    run(out=tmp_path, **SWEEP)
    computed.clear()
    run(out=tmp_path, **SWEEP | change)
    assert len(computed) == new_runs
    assert_same(distbandit.load(tmp_path), run(**SWEEP | change))


@pytest.mark.parametrize(
    ("change", "options", "named"),
    [
        ({"seed": 4}, {}, "seed is 0 there and 4 here"),
        ({"runs": 3}, {}, "runs is 6 there and 3 here"),
        ({"impairment": FIXED | {"d": 4}}, {}, "impairment.d is 5 there and 4 here"),
        ({"arms": [0.5] * 6}, {}, "arms.means is not set there"),
        ({"sweep": {"network.latency": [0]}}, {}, "network.latency is 5 there and 0 here"),
        ({"network": {"cost_per_byte": 1}}, {}, "network.cost_per_byte is 0.0 there and 1.0 here"),
        ({}, {"engine": "step"}, "engine is auto there and step here"),
    ],
)
def test_another_experiment_is_refused_with_the_difference(tmp_path, change, options, named):
    run(out=tmp_path, **SWEEP)
    before = contents(tmp_path)
    assert named in refusal(SWEEP | change, out=tmp_path, **options)
    assert contents(tmp_path) == before


def test_a_changed_table_is_another_experiment(tmp_path):
    (table := tmp_path / "arms.csv").write_text("0.1\n0.2\n")
    experiment = BASE | {"arms": {"file": table}}
    run(out=tmp_path / "out", **experiment)
    table.write_text("0.1\n0.3\n")
    assert "arms.means is" in refusal(experiment, out=tmp_path / "out")


def test_other_files_are_never_overwritten(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    assert "summary.csv" in refusal(BASE, out=tmp_path)
    assert "Cannot write" in refusal(BASE, out=tmp_path / "summary.csv")
    (tmp_path / "experiment.json").write_text("[]")
    assert "not distbandit's" in refusal(BASE, out=tmp_path)
    assert (tmp_path / "summary.csv").read_text() == "mine"


@pytest.mark.parametrize("damage", ["cut", "flip", "empty", "swap"])
def test_a_damaged_part_is_computed_again(tmp_path, computed, damage):
    expected = run(out=tmp_path, **BASE)
    first, second, _ = sorted(tmp_path.glob("parts/*"))
    data = second.read_bytes()
    flipped = data[:900] + bytes([data[900] ^ 1]) + data[901:]
    second.write_bytes(
        {"cut": data[:-30], "flip": flipped, "empty": b"", "swap": first.read_bytes()}[damage]
    )
    computed.clear()
    with pytest.warns(UserWarning, match="damaged"):
        assert_same(distbandit.run(BASE, "inline", out=tmp_path), expected)
    assert computed == [2, 3]


@pytest.mark.parametrize("writes", range(14))
def test_a_disk_that_fills_at_any_write_loses_nothing(tmp_path, monkeypatch, computed, writes):
    left = iter(range(writes))

    def fsync(descriptor):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(distbandit.RunError, match="No space left"):
            run(out=tmp_path, **BASE)
    run(out=tmp_path, **BASE)
    assert len(computed) <= 6 + 2
    assert_same(distbandit.load(tmp_path), run(**BASE))
    assert not list(tmp_path.rglob("*.unfinished"))


def test_finished_results_stay_readable_if_an_extension_fails(tmp_path, monkeypatch):
    expected = run(out=tmp_path, **BASE)
    monkeypatch.setattr(backends, "simulate_timed", lambda batch: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run(out=tmp_path, **BASE | {"runs": 20})
    assert_same(distbandit.load(tmp_path), expected)


def test_a_later_format_or_a_damaged_table_is_named(tmp_path):
    metadata = run(out=tmp_path, **BASE).metadata
    (tmp_path / "runs.parquet").write_bytes(b"PAR1")
    with pytest.raises(distbandit.InputError, match=r"runs\.parquet is missing or damaged"):
        distbandit.load(tmp_path)
    (tmp_path / "experiment.json").write_text(json.dumps(metadata | {"format": 99}))
    with pytest.raises(distbandit.InputError, match="format 99"):
        distbandit.load(tmp_path)


def test_a_folder_in_format_1_opens():
    """Never write this fixture again: it stands for the folders that users have."""
    results = distbandit.load(FORMAT_1)
    stored = list(csv.DictReader((FORMAT_1 / "summary.csv").read_text().splitlines()))
    assert results.summary["label"].to_list() == [row["label"] for row in stored]
    for column in stored[0].keys() - {"label", "algorithm"}:
        assert results.summary[column].to_list() == pytest.approx(
            [float(r[column]) for r in stored]
        )
    assert (len(results.runs), len(results.curves)) == (8 * 3, 8 * 4)
    assert distbandit.tradeoff(results).winner in results.summary["label"]


def test_a_folder_in_format_1_keeps_its_runs_and_gains_the_new_measures(tmp_path, computed):
    folder, old = shutil.copytree(FORMAT_1, tmp_path / "copy"), distbandit.load(FORMAT_1)
    assert old.summary["found_best_mean"].is_null().all()
    assert old.records()[0]["worst_node_regret_se"] is None
    file, more = FORMAT_1.with_suffix(".toml"), {"runs": 5}
    distbandit.run(file, "inline", out=folder, overrides=more)
    assert computed == [3, 4] * 8
    continued, fresh = distbandit.load(folder), distbandit.run(file, "inline", overrides=more)
    assert continued.runs.filter(pl.col("run") < 3).equals(old.runs)
    assert continued.runs.filter(pl.col("run") >= 3).equals(fresh.runs.filter(pl.col("run") >= 3))
    assert continued.curves.equals(fresh.curves)  # None of these algorithms draws other samples.
    assert set(continued.arms["runs"]) == set(continued.nodes["runs"]) == {2}
    assert continued.summary["found_best_mean"].is_not_null().all()
    assert (old.arms.schema, old.nodes.schema) == (fresh.arms.schema, fresh.nodes.schema)
    earlier = [each["earlier_runs"] for each in continued.metadata["configurations"]]
    assert earlier == [[{"first_run": 0, "last_run": 2, "numbers": 1}]] * 8


def test_a_folder_in_format_2_opens_and_continues(tmp_path, computed):
    """Never write this fixture again either. If a seed now gives other numbers, raise NUMBERS."""
    folder = shutil.copytree(FORMAT_1.with_name("format-2"), tmp_path / "copy")
    file, more = FORMAT_1.with_name("format-2.toml"), {"runs": 3}
    old, fresh = distbandit.load(folder), distbandit.run(file, "inline")
    assert old.runs.equals(pl.read_parquet(folder / "runs.parquet"))
    same = pl.col("label") != "dispatch"
    assert (
        old.runs.filter(same).drop("found_best").equals(fresh.runs.filter(same).drop("found_best"))
    )
    for table in ("curves", "arms", "nodes"):
        assert getattr(old, table).filter(same).equals(getattr(fresh, table).filter(same))
    computed.clear()
    with (
        pytest.warns(UserWarning, match='"phased_se" are from a release in which found_best'),
        pytest.warns(UserWarning, match='"dispatch" are from a release in which dispatch planned'),
    ):
        continued = distbandit.run(file, "inline", out=folder, overrides=more)
    assert sorted(computed) == [0, 0, 1, 1, 2, 2, 2]
    assert_same(continued, distbandit.run(file, "inline", overrides=more))


def test_a_folder_in_format_3_opens_and_continues(tmp_path, computed):
    """Nor this one. It has a fleet, a world, a record and answers."""
    folder = shutil.copytree(FORMAT_1.with_name("format-3"), tmp_path / "copy")
    file, more = FORMAT_1.with_name("format-3.toml"), {"runs": 3}
    old = distbandit.load(folder)
    assert {"collisions", "answered_at", "answer_pulls"} < set(old.runs.columns)
    continued = distbandit.run(file, "inline", out=folder, overrides=more)
    assert computed == [2] * 4
    assert continued.runs.filter(pl.col("run") < 2).equals(old.runs)
    assert_same(continued, distbandit.run(file, "inline", overrides=more))


def test_stored_runs_under_the_old_bandwidth_are_not_mixed_with_new_ones(tmp_path, computed):
    """Never write this fixture again."""
    folder = shutil.copytree(FORMAT_1.with_name("format-2-bandwidth"), tmp_path / "copy")
    assert distbandit.load(folder / "out").summary["regret_mean"][1] == 331
    file, more = folder / "study.toml", {"runs": 3}
    with pytest.warns(UserWarning, match="a finite bandwidth let a pair pass only one message"):
        continued = distbandit.run(file, "inline", out=folder / "out", overrides=more)
    assert continued.runs.filter(config=1)["regret"].to_list() == [56] * 3
    fresh = distbandit.run(file, "inline", overrides=more)
    limited = pl.col("label").str.contains("bandwidth=1")
    for table in ("runs", "curves", "arms"):
        assert (
            getattr(continued, table).filter(limited).equals(getattr(fresh, table).filter(limited))
        )
    earlier = [len(each["earlier_runs"]) > 0 for each in continued.metadata["configurations"]]
    assert earlier == [False, False, True, False]
    assert len(list(folder.glob("out/before-corrections/*"))) >= 2


@pytest.mark.parametrize("damage", ["flip", "stale", "gone"])
def test_the_sums_of_the_arms_count_each_run_once_whatever_befalls_them(tmp_path, computed, damage):
    run(out=tmp_path, **BASE | {"runs": 2})
    (file,) = tmp_path.glob("arm-sums/*")
    stale, expected = file.read_bytes(), run(out=tmp_path, **BASE)
    file.write_bytes(stale if damage == "stale" else file.read_bytes().replace(b"descr", b"dexcr"))
    if damage == "gone":
        file.unlink()
    computed.clear()
    assert_same(run(out=tmp_path, **BASE), expected)
    assert computed == list(range(2 if damage == "stale" else 0, 6))


def test_storage_does_not_grow_as_runs_times_arms(tmp_path):
    def size(arms, runs):
        run(out=(out := tmp_path / f"{arms}-{runs}"), horizon=50, runs=runs, arms={"count": arms})
        return sum(len(data) for path, data in contents(out).items() if path.suffix == ".npz")

    assert size(5000, 20) - size(5000, 2) < 1.1 * (size(5, 20) - size(5, 2))


@pytest.mark.parametrize(("runs", "new_runs"), [(6, []), (9, [6, 7, 8]), (20, range(12, 20))])
@pytest.mark.parametrize("has_earlier_sums", [True, False])
def test_an_abandoned_extension_leaves_no_run_in_the_arms(
    tmp_path, monkeypatch, computed, runs, new_runs, has_earlier_sums
):
    run(out=tmp_path, **BASE)
    simulate = backends.simulate_timed
    with monkeypatch.context() as patch:
        patch.setattr(backends, "simulate_timed", lambda b: 1 / 0 if 12 in b.runs else simulate(b))
        with pytest.raises(ZeroDivisionError):
            run(out=tmp_path, **BASE | {"runs": 20})
    if not has_earlier_sums:  # As format 2 left it.
        next(tmp_path.glob("arm-sums/*.before.npz")).unlink()
    computed.clear()
    results = run(out=tmp_path, **BASE | {"runs": runs})
    assert computed == list(new_runs if has_earlier_sums or runs == 20 else range(runs))
    assert_same(results, run(**BASE | {"runs": runs}))
    assert_same(run(out=tmp_path, **BASE | {"runs": 21}), run(**BASE | {"runs": 21}))
    assert len(list(tmp_path.glob("arm-sums/*"))) == 1
