"""On one Ray of two CPUs, which this process has started as a caller would."""

import logging
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import distbandit
from distbandit.report.progress import Quiet
from distbandit.runtime import agenda, plan, team
from distbandit.runtime.scheduler import TRIES
from distbandit.runtime.session import private_environment
from tests.support import FIXED, LOCKSTEP, assert_same, run

pytestmark = [pytest.mark.ray, pytest.mark.filterwarnings("ignore::UserWarning")]

SMALL = {"horizon": 1500, "nodes": 5, "runs": 3, "arms": {"count": 12}, "impairment": FIXED}
EVERYTHING = SMALL | {
    "algorithm": [keys | {"label": label} for label, keys in LOCKSTEP.items()]
    + [{"name": "ucb1", "label": "alone"}],
    "network": {"latency": 2, "loss": 0.1, "bandwidth": 20},
}


@pytest.fixture(scope="module")
def ray():
    import ray

    with pytest.MonkeyPatch.context() as patch:
        for name, value in private_environment().items():
            patch.setenv(name, value)
        patch.setattr("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False)
        ray.init("local", num_cpus=2, include_dashboard=False, logging_level=logging.ERROR)
        yield ray
        ray.shutdown()


def pids(results, role):
    return {worker["pid"] for worker in results.metadata["workers"] if worker["role"] == role}


@pytest.mark.parametrize("actors", [1, 2, None])
def test_ray_equals_inline_for_every_protocol(ray, actors):
    results = distbandit.run(EVERYTHING, actors=actors)
    assert_same(results, run(**EVERYTHING))
    nodes, coordinators = pids(results, "node"), pids(results, "coordinator")
    assert len(nodes) == (actors or 5) * len(coordinators)
    assert len(nodes | coordinators | {os.getpid()}) == len(nodes) + len(coordinators) + 1
    assert ray.is_initialized()


@pytest.mark.parametrize("role", ["NodeActor", "CoordinatorActor"])
def test_a_killed_actor_costs_only_the_batches_in_flight(ray, monkeypatch, role):
    killed = []

    def kill_once(self, work, left):
        for process in psutil.Process().children(recursive=True):
            if not killed and process.is_running() and role in " ".join(process.cmdline()):
                killed.append(process.pid)
                process.send_signal(signal.SIGKILL)

    experiment = SMALL | {"runs": 12}
    expected = run(**experiment)
    monkeypatch.setattr(plan.Simulation, "batch_size", 1)
    monkeypatch.setattr(agenda, "PARCEL_BATCHES", 1)
    monkeypatch.setattr(Quiet, "advance", kill_once)
    with pytest.warns(UserWarning, match=r'Retrying runs \d+ to \d+ of "phased_se"'):
        results = distbandit.run(experiment, actors=2)
    assert_same(results, expected)
    assert 1 <= len(results.metadata["retries"]) <= team.DEPTH


def test_a_fault_that_repeats_stops_the_run_with_its_cause(ray, tmp_path):
    class Crashing:
        def __init__(self, arms, horizon, rng):
            with (tmp_path / "tries").open("a") as tries:
                tries.write("x")
            os._exit(1)

        def choose(self, t): ...

        def observe(self, arm, reward): ...

    with pytest.raises(distbandit.RunError, match=f"after {TRIES} tries.*died"):
        distbandit.run(SMALL | {"nodes": 1, "algorithm": Crashing})
    assert (tmp_path / "tries").read_text() == "x" * TRIES


def test_a_policys_exception_names_its_line_and_is_not_retried(ray):
    class Faulty:
        def __init__(self, arms, horizon, rng): ...

        def choose(self, t):
            return 1 // 0

        def observe(self, arm, reward): ...

    line = Faulty.choose.__code__.co_firstlineno + 1
    with pytest.raises(distbandit.InputError, match=f"test_ray.py, line {line}, in choose: Zero"):
        distbandit.run(SMALL | {"nodes": 1, "algorithm": Faulty})


def test_another_version_on_a_worker_is_refused(ray, monkeypatch):
    monkeypatch.setattr(agenda, "RELEASE", "9.9")
    with pytest.raises(distbandit.RunError, match=r"has distbandit 0\..*this one has 9\.9"):
        distbandit.run(SMALL | {"nodes": 1})


def test_one_free_cpu_is_enough_and_none_is_an_error(ray):
    taken = [ray.util.placement_group([{"CPU": 1}]) for _ in range(2)]
    ray.get([group.ready() for group in taken], timeout=60)
    with pytest.raises(distbandit.RunError, match=r"within 1 s: the cluster has 2 CPUs, 0 of them"):
        distbandit.run(SMALL, wait=1)
    ray.util.remove_placement_group(taken[0])
    assert_same(distbandit.run(SMALL, actors=2), run(**SMALL))
    ray.util.remove_placement_group(taken[1])


def test_room_that_comes_late_is_asked_for_and_used(ray, monkeypatch):
    taken = ray.util.placement_group([{"CPU": 1}])
    ray.get(taken.ready(), timeout=60)
    waiting, teams = [], set()
    finish = team.Team.finish

    def note_team(self, ticket):
        teams.add(self)
        return finish(self, ticket)

    def make_room(self, work, left):
        if not waiting:
            waiting.extend(group["state"] for group in ray.util.placement_group_table().values())
            ray.util.remove_placement_group(taken)
        elif len(teams) < 2:  # Keep work waiting until the second team has started.
            time.sleep(0.2)

    monkeypatch.setattr(plan.Simulation, "batch_size", 1)
    monkeypatch.setattr(agenda, "PARCEL_BATCHES", 1)
    monkeypatch.setattr(team.Team, "finish", note_team)
    monkeypatch.setattr(Quiet, "advance", make_room)
    results = distbandit.run(SMALL | {"nodes": 1, "runs": 150})
    assert "PENDING" in waiting
    assert len(pids(results, "coordinator")) == 2


def test_an_address_from_the_environment_is_used(ray, tmp_path):
    distbandit_run = (
        f"import distbandit; distbandit.run({SMALL | {'nodes': 1}}, out={str(tmp_path)!r})"
    )
    jobs = len(ray._private.state.jobs())
    address = ray.get_runtime_context().gcs_address
    subprocess.run(
        [sys.executable, "-c", distbandit_run],
        env=os.environ | {"RAY_ADDRESS": address},
        check=True,
    )
    assert len(ray._private.state.jobs()) == jobs + 1
    assert_same(distbandit.load(tmp_path), run(**SMALL | {"nodes": 1}))
