import json
import math
import os
import subprocess
import sys

import pytest

import distbandit
from distbandit.report.progress import Shown
from distbandit.results.results import MEASURES
from distbandit.runtime import trial
from distbandit.usercode.watching import MOST_CHARACTERS, MOST_WARNINGS, watching
from tests.support import ROOT

QUICKSTART = ROOT / "experiments/quickstart.toml"


def test_json_has_an_object_for_each_configuration(command):
    status, output, _ = command(
        "run", QUICKSTART, "--backend=inline", "--json", "--set", "runs=1e1"
    )
    records = json.loads(output)
    assert status == 0
    assert [record["params"] for record in records] == [
        {"network.latency": n} for n in (0, 1000) * 5
    ]
    numbers = {f"{name}_{part}" for name in MEASURES for part in ("mean", "se")}
    assert records[0].keys() == {"label", "params", "runs", "regret_p99", *numbers}
    assert records == distbandit.run(QUICKSTART, "inline", overrides={"runs": 10}).records()


def test_init_writes_a_file_that_checks_and_runs(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command("init")[0] == 0
    assert command("init")[0] == 2
    status, output, _ = command("check")
    assert (status, "bucket size 4" in output, "2 configurations" in output) == (0, True, True)
    assert command("run", "--backend=inline", "--out=first")[0] == 0
    written = {path.name for path in (tmp_path / "first").iterdir()}
    assert written >= {
        "experiment.json",
        "summary.csv",
        "runs.parquet",
        "curves.parquet",
        "report.html",
    }
    assert written >= {"regret.png", "regret.pdf", "frontier.png"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "nowhere.toml"], "Cannot read nowhere.toml"),
        (["run", QUICKSTART, "--set", "network.latncy=3"], 'Did you mean "latency"?'),
        (["run", QUICKSTART, "--set", "nodes"], "should be KEY=VALUE"),
        (["run", QUICKSTART, "--set", "algorithm.partition=blok"], 'Did you mean "blocks"?'),
        (["run", QUICKSTART, "--actors", "0"], "actors = 0"),
        (["run", QUICKSTART, "--backend", "dask"], "dask"),
        (["report", "nowhere"], "Is it a results folder?"),
        (["tradeoff", "nowhere"], "Is it a results folder?"),
    ],
)
def test_bad_input_exits_with_2_before_ray_starts(command, monkeypatch, arguments, message):
    monkeypatch.setattr("distbandit.runtime.backends.Backend.run", None)
    status, output, errors = command(*arguments)
    assert (status, output) == (2, "")
    assert message in errors


def test_help_and_version_import_nothing_heavy():
    for flag, shown in (("--help", "tradeoff"), ("--version", distbandit.__version__)):
        command = [sys.executable, "-X", "importtime", "-m", "distbandit", flag]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        assert shown in done.stdout
        assert "typer" in done.stderr
        assert "numpy" not in done.stderr


def test_a_narrow_terminal_cuts_no_number(command, monkeypatch):
    _, wide, _ = command("run", QUICKSTART, "--backend=inline")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    _, narrow, _ = command("run", QUICKSTART, "--backend=inline")
    assert narrow.count("\n") > wide.count("\n")
    assert {word for word in wide.split() if word[0].isdigit()} <= set(narrow.split())


@pytest.mark.slow
def test_only_the_kernels_that_are_needed_are_compiled_and_only_once(tmp_path):
    def errors():
        settings = ["--set=algorithm={name='moss'}", "--set=horizon=100", "--backend=inline"]
        command = [sys.executable, "-m", "distbandit", "run", QUICKSTART, *settings]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run(
            command, env=environment, capture_output=True, text=True, check=True
        ).stderr

    assert errors().count("Compiling") == 1
    assert "Compiling" not in errors()
    compiled = {path.name.partition("-")[0] for path in tmp_path.rglob("*.nbi")}
    assert compiled == {
        "index._play_index",
        "truth._draw_means",
        "regret._least_loss",
        "batch._add_arms",
        "collect._add_moments",
    }


def test_the_public_api_is_what_was_released():
    released = """Arms Experiment HeldThompson Impairment InputError MOSS Network OwnPolicy PhasedSE
    Results RunError SE Sync Thompson Trace Tradeoff UCB1 UCBRevisited UCBRevisitedPlus load plot
    run trace tradeoff
    lai_robbins_bound phased_se_bound ucb_revisited_bound ucb_revisited_plus_bound"""
    added = "KLUCB Hub Learner LearnerSettings Node Pulled Fleet Pay Setting Swarm"
    assert set(distbandit.__all__) == {*released.split(), *added.split()}
    assert all(callable(getattr(distbandit, name)) for name in distbandit.__all__)


def protocol_file(folder, body, horizon=100):
    lines = "".join(f"        {line}\n" for line in body)
    (folder / "mine.py").write_text(
        f"import json, time, warnings\nclass Mine:\n    async def node(self, node):\n{lines}"
        "        await node.pull(0, node.horizon)\n"
    )
    (file := folder / "mine.toml").write_text(
        f'horizon = {horizon}\nruns = 10\narms = [0.5]\nalgorithm = "mine.py:Mine"'
    )
    return file


@pytest.mark.parametrize("name", ["run", "trace", "check"])
def test_an_error_has_the_users_frames_and_on_request_all(command, tmp_path, name):
    file = protocol_file(tmp_path, ["warnings.warn('odd')", "(lambda: json.loads('{'))()"])
    status, _, short = command(name, file)
    assert status == (0 if name == "check" else 2)
    assert f"line 5, in node\n  then {tmp_path}/mine.py, line 5, in <lambda>" in short
    assert ("line 4: UserWarning: odd" in short, "decoder.py" in short) == (True, False)
    assert "decoder.py" in command(name, file, "--traceback")[2]


def test_warnings_and_output_are_bounded(command, tmp_path, capsys):
    file = protocol_file(tmp_path, ["for n in range(99): warnings.warn(f'{n}: ' + 'x' * (n // 2))"])
    errors = command("run", file)[2]
    assert (errors.count("UserWarning"), errors.count("Further warnings")) == (MOST_WARNINGS, 1)
    listener = Shown()
    for _ in range(3):
        with watching([], keep_output=True) as seen:
            print("x" * 10**6)
        assert sum(len(text) for _, text in seen.printed) == MOST_CHARACTERS + 1
        listener.relay(seen)
    output, errors = capsys.readouterr()
    assert (output, errors.count("Further output")) == ("x" * MOST_CHARACTERS + "\n", 1)


@pytest.mark.parametrize(
    ("seconds", "said"),
    [(lambda t: 1e-4 * t, "17 min"), (lambda t: 0.3 * math.log(t), "41 s")],
)
def test_check_carries_a_trial_on_to_the_horizon(command, tmp_path, monkeypatch, seconds, said):
    """With a made-up clock."""
    horizons = []

    def time(simulation, horizon, runs, on_seen):
        horizons.append(horizon)
        return seconds(horizon)

    monkeypatch.setattr(trial, "_time", time)
    assert f"roughly {said} of" in command("check", protocol_file(tmp_path, [], 10**6))[1]
    assert max(horizons) < 10**4


def test_the_bar_never_goes_back():
    shown, shares = Shown(), []
    for work, left in ((1, 1), (1, 100), (50, 300), (0, 0), (300, 0)):
        shown.advance(work, left)
        shares.append(shown._bar.tasks[0].percentage)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (50, 100)
