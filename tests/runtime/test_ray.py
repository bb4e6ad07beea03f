"""On one Ray of two CPUs, which this process has started as a caller would."""

import logging
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import distbandit
from distbandit.report.progress import Quiet
from distbandit.results.ledger import Ledger
from distbandit.runtime import agenda, plan, team
from distbandit.runtime.scheduler import TRIES
from distbandit.runtime.session import private_environment
from tests.algorithms.test_fleets import ROUGH
from tests.support import FIXED, LOCKSTEP, PROTOCOLS, assert_same, run

pytestmark = [pytest.mark.ray, pytest.mark.filterwarnings("ignore::UserWarning")]

SMALL = {"horizon": 1500, "nodes": 5, "runs": 3, "arms": {"count": 12}, "impairment": FIXED}
EVERYTHING = SMALL | {
    "algorithm": [keys | {"label": label} for label, keys in LOCKSTEP.items()]
    + [{"name": "ucb1", "label": "alone"}],
    "network": {"latency": 2, "loss": 0.1, "bandwidth": 20, "jitter": 1, "topology": "ring"},
}


@pytest.fixture(scope="module")
def ray():
    import ray
    from ray._private.authentication_test_utils import reset_auth_token_state

    with pytest.MonkeyPatch.context() as patch:
        for name, value in private_environment().items():
            patch.setenv(name, value)
        patch.setattr("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False)
        reset_auth_token_state()  # Older Rays read the environment only as they are imported.
        ray.init("local", num_cpus=2, include_dashboard=False, logging_level=logging.ERROR)
        yield ray
        ray.shutdown()


def pids(results, role):
    return {worker["pid"] for worker in results.metadata["workers"] if worker["role"] == role}


def placements(results):
    return {each["label"]: each["placement"] for each in results.metadata["configurations"]}


@pytest.mark.parametrize("actors", [pytest.param(1, marks=pytest.mark.slow), 3])
def test_split_over_actors_equals_inline_for_every_lockstep_algorithm(ray, actors):
    results = distbandit.run(EVERYTHING, actors=actors)
    assert_same(results, run(**EVERYTHING))
    assert set(placements(results).values()) == {"split"}
    nodes, coordinators = pids(results, "node"), pids(results, "coordinator")
    assert len(nodes) == actors * len(coordinators)
    assert len(nodes | coordinators | {os.getpid()}) == len(nodes) + len(coordinators) + 1
    assert ray.is_initialized()


def test_a_fleet_split_over_actors_equals_inline(ray):
    algorithms = [*EVERYTHING["algorithm"], {"partition": "by_rate", "bits": 6, "label": "by rate"}]
    experiment = ROUGH | {"algorithm": algorithms, "sweep": {"algorithm.deadline": ["none", 7]}}
    results = distbandit.run(experiment, actors=3)
    assert_same(results, run(**experiment))
    assert set(placements(results).values()) == {"split"}


def test_swarms_fleets_and_worlds_equal_inline_whatever_the_batches(ray, monkeypatch):
    class Gossip:
        async def swarm(self, swarm):
            table = swarm.rng.random(swarm.arms)
            while True:
                got = await swarm.pull(arms := table.argmax(axis=1))
                table[np.arange(swarm.rows), arms] += got.total - 0.5
                swarm.record("largest", table.max(axis=1))
                table = await swarm.mix(table)

    class Turning:
        def __init__(self, world):
            self.means = world.means

        def pay(self, now, arms, awake):
            shifted = (arms[..., None] + now // 20) % self.means.shape[2]
            worth = np.take_along_axis(self.means, shifted, axis=2)[..., 0]
            return distbandit.Pay(worth, self.means.max(axis=2))

    experiment = EVERYTHING | {
        "horizon": 80,
        "arms": {"count": 12, "spread": 0.1},
        "algorithm": [Gossip, "coop_ucb2", "gosine"],
        "fleet": {"rate": [1, 0.5, 1, 0.3, 1], "down": {"count": 1, "after": 9, "until": 30}},
        "network": EVERYTHING["network"] | {"drop": 0.1},
        "sweep": {"world": ["none", "collisions", Turning]},
    }
    expected = run(**experiment)
    monkeypatch.setattr(plan.Simulation, "batch_size", 2)
    results = distbandit.run(experiment)
    assert_same(results, expected)
    assert (results.metadata["backend"], len(results.summary)) == ("ray", 9)


@pytest.mark.slow
def test_by_default_each_node_of_phased_se_is_an_actor_beside_whole_runs(ray, tmp_path):
    (tmp_path / "my_rounds.py").write_text("ROUNDS = 7")
    (tmp_path / "mine.py").write_text(
        "class Mine:\n  async def node(self, node):\n    import my_rounds\n"
        "    while True: await node.pull(node.rng.integers(node.arms), my_rounds.ROUNDS)"
    )
    algorithms = ["phased_se", {"name": "ucb1", "sync": {"every": 3}}, f"{tmp_path}/mine.py:Mine"]
    experiment = EVERYTHING | {"horizon": 200, "algorithm": [*algorithms, *PROTOCOLS]}
    results = distbandit.run(experiment)
    assert_same(results, run(**experiment))
    assert [label for label, how in placements(results).items() if how != "whole"] == ["phased_se"]
    assert (len(pids(results, "node")), results.metadata["backend"]) == (5, "ray")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("role", "name"),
    [("node", "phased_se"), ("coordinator", "phased_se"), ("runner", "dpe2")],
)
def test_a_killed_actor_costs_only_the_batches_in_flight(ray, monkeypatch, role, name):
    killed, add = [], Ledger.add

    def kill_once(self, part, outcome, workers):
        """An actor that has just reported is sure to be given more."""
        add(self, part, outcome, workers)
        if not killed:
            killed.append(next(worker.pid for worker in workers if worker.role == role))
            os.kill(killed[0], signal.SIGKILL)

    experiment = SMALL | {"runs": 12, "algorithm": name}
    expected = run(**experiment)
    monkeypatch.setattr(plan.Simulation, "batch_size", 1)
    monkeypatch.setattr(agenda, "PARCEL_BATCHES", 1)
    monkeypatch.setattr(Ledger, "add", kill_once)
    with pytest.warns(UserWarning, match=rf'Retrying runs \d+ to \d+ of "{name}"'):
        results = distbandit.run(experiment, actors=2)
    assert_same(results, expected)
    assert 1 <= len(results.metadata["retries"]) <= team.DEPTH


@pytest.mark.slow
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


def test_a_policys_exception_names_its_line_and_is_not_retried(ray, capsys):
    class Faulty:
        def __init__(self, arms, horizon, rng): ...

        def choose(self, t):
            return print("so far") or 1 // 0

        def observe(self, arm, reward): ...

    line = Faulty.choose.__code__.co_firstlineno + 1
    with pytest.raises(
        distbandit.InputError, match=f"test_ray.py, line {line}, in choose: Zero"
    ) as raised:
        distbandit.run(SMALL | {"nodes": 1, "algorithm": Faulty})
    assert "own.py" in raised.value.__notes__[0]
    assert "so far" in capsys.readouterr().out.splitlines()


@pytest.mark.slow
def test_another_version_on_a_worker_is_refused(ray, monkeypatch):
    monkeypatch.setattr(agenda, "RELEASE", "9.9")
    with pytest.raises(distbandit.RunError, match=r"has distbandit 0\..*this one has 9\.9"):
        distbandit.run(SMALL | {"nodes": 1})


@pytest.mark.slow
def test_one_free_cpu_is_enough_and_none_is_an_error(ray):
    taken = [ray.util.placement_group([{"CPU": 1}]) for _ in range(2)]
    ray.get([group.ready() for group in taken], timeout=60)
    with pytest.raises(distbandit.RunError, match=r"within 1 s: the cluster has 2 CPUs, 0 of them"):
        distbandit.run(SMALL, wait=1)
    ray.util.remove_placement_group(taken[0])
    assert_same(distbandit.run(SMALL, actors=2), run(**SMALL))
    ray.util.remove_placement_group(taken[1])


@pytest.mark.slow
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


@pytest.mark.slow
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


class Chatty:
    async def node(self, node):
        print(f"node {node.id} starts")
        for _ in range(3):
            np.float64(0) / 0
            await node.pull(0)
        await node.pull(0, node.horizon)


class ChattyPolicy:
    def __init__(self, arms, horizon, rng):
        print("a policy starts")

    def choose(self, t):
        return int(np.isnan(np.float64(0) / 0))

    def observe(self, arm, reward): ...


@pytest.mark.parametrize(("algorithm", "actors"), [(Chatty, None), (ChattyPolicy, 2)])
def test_output_and_each_warning_once_come_back(ray, capsys, algorithm, actors):
    with pytest.warns(RuntimeWarning, match="invalid value") as caught:
        distbandit.run(SMALL | {"nodes": 2, "algorithm": algorithm}, actors=actors)
    assert [each.filename for each in caught if each.category is RuntimeWarning] == [__file__]
    lines = capsys.readouterr().out.splitlines()
    assert sum(line.endswith(" starts") and "pid=" not in line for line in lines) == 6


def test_split_policies_are_kept_apart_and_their_files_are_recorded(ray, tmp_path):
    class Counting(ChattyPolicy):
        counts = np.zeros(10**5)

        def __init__(self, arms, horizon, rng):
            self.step = int((tmp_path / "step").read_text())

        def choose(self, t):
            self.counts[0] += self.step
            return int(self.counts[0] == t)

    (tmp_path / "step").write_text("1")
    experiment = {"horizon": 50, "nodes": 4, "runs": 2, "arms": [0, 1], "algorithm": Counting}
    results = distbandit.run(experiment, actors=2)
    assert results.runs["regret"].to_list() == [0, 0]
    (read,) = results.metadata["read"].values()
    assert list(read["digests"]) == [str(tmp_path / "step")]
