"""A private Ray starts wherever people work, and says why when it cannot."""

import json
import os
import subprocess
import sys
import types
from pathlib import Path

import psutil
import pytest

import distbandit
from distbandit.runtime import backends, session
from distbandit.runtime.faults import summary
from distbandit.runtime.search_path import search_path
from tests.support import ROOT, assert_same, run, wait_until

# As in a notebook, the current folder is on the path, after the standard library.
CALLER = """
import json, os, sys
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import distbandit
sys.path.insert(1 + sys.path.index(os.path.dirname(os.__file__)), "")

class FromFile:
    def __init__(self, arms, horizon, rng):
        import ray
        with open("cpus.txt", "w") as cpus, open("arm.txt") as arm:
            cpus.write(str(ray.cluster_resources()["CPU"]))
            self.arm = int(arm.read())

    def choose(self, t):
        return self.arm

    def observe(self, arm, reward): ...

experiment = {"horizon": 100, "runs": 1, "arms": [0.1, 0.9], "algorithm": FromFile}
print(json.dumps(distbandit.run(experiment, "ray").records()))
"""
# As if a later Ray had moved the module.
RENAME = """
import sys
if "session_child" in " ".join(sys.orig_argv):
    import ray
    del sys.modules["ray._private.node"]
"""


@pytest.mark.ray
@pytest.mark.slow
def test_it_starts_among_stray_modules_on_one_cpu_with_a_long_tmpdir_and_a_later_ray(tmp_path):
    folder, site, temporary = (tmp_path / name for name in ("work", "site", "long" * 30))
    for each in (folder / "distbandit", site, temporary):
        each.mkdir(parents=True)
    for name in ("timeit.py", "ray.py", "distbandit/__init__.py"):
        (folder / name).write_text("raise ImportError('not the real one')")
    (folder / "arm.txt").write_text("0")
    (site / "sitecustomize.py").write_text(RENAME)
    ended = subprocess.run(
        [sys.executable, "-P", "-c", CALLER],
        cwd=folder,
        env=os.environ | {"TMPDIR": str(temporary), "PYTHONPATH": f"{ROOT}{os.pathsep}{site}"},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stderr
    assert json.loads(ended.stdout)[0]["gap_regret_mean"] == pytest.approx(80)
    assert (folder / "cpus.txt").read_text() == "1.0"
    assert list(temporary.glob("ray/session_*/logs/dashboard.log"))


@pytest.mark.parametrize("missing", [None, "Node", "Node.start_api_server"])
def test_the_api_server_is_left_out_only_while_ray_has_its_name(monkeypatch, missing):
    from ray._private.node import Node

    from distbandit.runtime import connect

    original, starts = Node.start_api_server, []
    monkeypatch.setattr(Node, "start_api_server", original)  # So that it is put back.
    monkeypatch.setattr("ray.init", lambda address, **options: starts.append(address))
    monkeypatch.setenv("RAY_TMPDIR", "/tmp")
    if missing:
        monkeypatch.delattr(f"ray._private.node.{missing}")
    connect.start_private()
    assert starts == ["local"]
    assert (getattr(Node, "start_api_server", original) is original) == bool(missing)


def test_the_users_folders_are_searched_last(tmp_path, monkeypatch):
    script = types.SimpleNamespace(__file__=str(tmp_path / "study/main.py"))
    with monkeypatch.context() as patch:
        patch.chdir(tmp_path)
        patch.setitem(sys.modules, "__main__", script)
        patch.setattr(sys, "path", [str(tmp_path / "study"), "", "/library"])
        assert search_path() == ["/library", str(tmp_path / "study"), str(tmp_path)]


def test_a_checkout_in_the_current_folder_still_hides_an_installed_release(tmp_path, monkeypatch):
    (tmp_path / "distbandit").mkdir()
    (tmp_path / "distbandit/__init__.py").touch()
    checkout = Path(distbandit.__file__).resolve().parents[1]
    with monkeypatch.context() as patch:
        patch.chdir(checkout)
        patch.setattr(sys, "path", ["", str(tmp_path)])
        assert search_path()[0] == str(checkout)


def test_a_long_fault_keeps_its_last_exception():
    frames = '  File "a.py", line 1, in <module>\n    import b\n' * 100
    first = "The actor died, \x1b[36mray::A\x1b[39m (ip=::1, actor_id=0f, repr=<A at 0x1>)"
    text = f"{first}\n{frames}KeyError: 1\n\n{frames}OSError: b\n"
    assert summary(Exception(text)) == "The actor died, ray::A (ip=::1) OSError: b"


@pytest.mark.parametrize("fault", ["windows", "no python", "ends at once"])
def test_auto_runs_inline_where_the_private_ray_cannot_start(monkeypatch, fault):
    monkeypatch.setattr(backends, "_callers_ray", lambda: False)
    monkeypatch.setattr(session, "CAN_START", fault != "windows")
    monkeypatch.setattr(sys, "executable", "/nowhere" if fault == "no python" else "false")
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    experiment = {"horizon": 100, "nodes": 2, "runs": 3, "arms": [0.1, 0.9]}
    with pytest.warns(UserWarning, match="Running inline, as the private Ray cannot start"):
        assert_same(distbandit.run(experiment, actors=2), run(**experiment))
    for asked in ({"backend": "ray"}, {"address": "127.0.0.1:1"}):
        with pytest.raises(distbandit.RunError):
            distbandit.run(experiment, **asked)


LOOP = """
import os, time, psutil, distbandit
from distbandit.runtime import session

def children():
    return [child.pid for child in psutil.Process().children()]

def one(seed):
    experiment = {"horizon": 100, "runs": 2, "seed": seed, "arms": {"count": 3}}
    results = distbandit.run(experiment, actors=1)
    assert results.metadata["backend"] == "ray"
    assert results.runs.equals(distbandit.run(experiment, "inline").runs)
    return children()

first = one(0)
assert len(first) == 1 and one(1) == first
os.environ["A_SETTING"] = "that workers must see"
session.IDLE_SECONDS = 2
assert one(2) != first
while children():
    time.sleep(0.1)
session.IDLE_SECONDS = 1000
one(3)
print(*(child.pid for child in psutil.Process().children(recursive=True)))
"""


@pytest.mark.ray
@pytest.mark.slow
def test_auto_keeps_its_ray_for_a_loop_until_it_is_stale_or_idle_or_the_program_ends():
    left = subprocess.check_output([sys.executable, "-c", LOOP], timeout=280).split()
    assert len(left) > 3
    wait_until(lambda: not any(psutil.pid_exists(int(pid)) for pid in left), seconds=30)
