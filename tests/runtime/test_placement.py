"""Where work goes and how it is cut, with made-up timings in place of a clock."""

import subprocess
import sys

import pytest

import distbandit
from distbandit.experiment.file import read_experiment
from distbandit.runtime import backends
from distbandit.runtime.agenda import Agenda
from distbandit.runtime.plan import make_plan
from tests.support import assert_same, run

BASE = {"horizon": 40_000, "nodes": 5, "runs": 100, "arms": {"count": 20}}


def agenda_of(experiment, forces_split=False):
    plan = make_plan(read_experiment(experiment), "auto", forces_split)
    return Agenda((each, range(plan.experiment.runs)) for each in plan.simulations.values())


@pytest.mark.parametrize(
    ("change", "split", "forced"),
    [
        ({}, True, True),
        ({"algorithm": {"name": "ucb1", "sync": {"every": 10}}}, False, True),
        ({"algorithm": {"name": "thompson", "sync": {"budget": 2}}, "horizon": 10**9}, True, True),
        ({"algorithm": "gosine"}, False, False),
    ],
)
def test_runs_are_split_where_calls_pay_or_actors_are_asked_for(change, split, forced):
    assert [agenda_of(BASE | change, f).simulations[0].split for f in (False, True)] == [
        split,
        forced,
    ]


def test_one_call_carries_many_small_configurations():
    agenda = agenda_of(BASE | {"runs": 5, "sweep": {"network.latency": list(range(600))}})
    parcels = list(iter(lambda: agenda.take(split=True, workers=2), []))
    assert sum(map(len, parcels)) == 600
    assert len(parcels) < 20


def test_a_protocols_batches_and_progress_follow_its_measured_time():
    agenda, sizes = agenda_of(BASE | {"runs": 4000, "algorithm": ["gosine", "dpe2"]}), {}
    seconds, done = {"gosine": 0.002, "dpe2": 0.25}, {"gosine": [], "dpe2": []}
    for parcel in iter(lambda: agenda.take(split=False, workers=2), []):
        for batch in parcel:
            name = batch.configuration.label
            agenda.finish(batch, seconds[name] * len(batch.runs))
            sizes.setdefault(name, []).append(len(batch.runs))
            done[name] += batch.runs
        if len(sizes) == 2:
            left = sum(seconds[name] * (4000 - len(runs)) for name, runs in done.items())
            assert agenda.seconds_left == pytest.approx(left, abs=1e-6)
    assert [sorted(runs) for runs in done.values()] == [list(range(4000))] * 2
    assert (sizes["gosine"][0], sizes["dpe2"][0], max(sizes["dpe2"])) == (1, 1, 4)
    assert 400 < max(sizes["gosine"]) <= 500


@pytest.fixture
def went_to_ray(monkeypatch):
    """The runs that were left when Ray was called. They are then run here."""
    left = []

    def on_ray(self, agenda):
        left.append(agenda.runs_waiting)
        yield from backends.Backend("inline").run(agenda)

    monkeypatch.setattr(backends.Backend, "_run_on_ray", on_ray)
    monkeypatch.setattr(backends, "usable_cpus", lambda: 4)
    monkeypatch.setattr(backends, "_callers_ray", lambda: False)
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    return left


def test_auto_stays_inline_for_short_work_and_says_so(went_to_ray, command, tmp_path):
    command("init", file := tmp_path / "starter.toml")
    assert "Backend: inline" in command("check", file)[1]
    assert command("run", file)[2].count("Ran inline") == 1
    assert went_to_ray == []


@pytest.mark.parametrize("sign", [{"actors": 2}, {"address": "127.0.0.1:1"}, {"backend": "ray"}])
def test_auto_takes_a_ray_that_is_asked_for(went_to_ray, sign):
    distbandit.run(BASE, **sign)
    assert went_to_ray == [100]


def test_auto_weighs_the_work_against_the_cpus(went_to_ray, monkeypatch):
    auto = backends.Backend("auto")
    assert [auto.uses_ray(*work) for work in ((5, 100), (60, 100), (60, 1))] == [False, True, False]
    monkeypatch.setattr(backends, "usable_cpus", lambda: 1)
    assert not auto.uses_ray(10**6, 100)


def test_auto_moves_to_ray_once_a_protocol_proves_slow(went_to_ray, monkeypatch):
    experiment, timed = (
        BASE | {"horizon": 100, "runs": 30, "algorithm": "gosine"},
        backends.simulate_timed,
    )
    monkeypatch.setattr(backends, "simulate_timed", lambda batch: timed(batch)._replace(seconds=5))
    assert_same(distbandit.run(experiment), run(**experiment))
    assert went_to_ray == [29]


ENDLESS = """
import signal, distbandit

class Handing:
    async def node(self, node):
        await node.learner().play(node.horizon)

def stop(*frame):
    raise SystemExit  # Any handler's exception comes through, not only Ctrl-C's.

signal.signal(signal.SIGALRM, stop)
cases = [("step", "phased_se", [0.5]), ("auto", "se", [0.5] * 900), ("auto", Handing, [0.5] * 3)]
cases += [("auto", name, [0.5, 0.5]) for name in ("ucb1", "moss", "kl_ucb", "thompson")]
for engine, algorithm, arms in cases:
    experiment = {"runs": 1, "arms": arms, "algorithm": algorithm}
    distbandit.run(experiment | {"horizon": 9}, "inline", engine=engine)
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    try:
        distbandit.run(experiment | {"horizon": 10**15}, "inline", engine=engine)
    except SystemExit:
        print("stopped")
"""


def test_a_signal_ends_a_phase_that_would_take_weeks():
    command = [sys.executable, "-W", "ignore", "-c", ENDLESS]
    done = subprocess.run(command, capture_output=True, text=True, timeout=280, check=True)
    assert done.stdout.split() == ["stopped"] * 7
