"""Limits, read from a made-up cgroup tree that is nested as a batch job's is."""

import math
import os

import proclimits
import pytest

from distbandit.runtime.machine import usable_cpus, usable_memory
from tests.support import ROOT, run


@pytest.fixture
def job(tmp_path, monkeypatch):
    """The cgroup above this process's own, on a machine of 64 cores and 64 GB."""
    root = tmp_path / "cgroup"
    for level in (root / "job", root / "job/step"):
        level.mkdir(parents=True)
        files = {"memory.max": "max", "memory.current": "0", "memory.stat": "inactive_file 0"}
        for name, text in (files | {"cpu.max": "max 100000"}).items():
            (level / name).write_text(text)
    for name, text in {
        "_PROC_SELF_CGROUP": "0::/job/step",
        "_PROC_SELF_MOUNTINFO": f"30 20 0:26 / {root} rw - cgroup2 cgroup2 rw",
        "_PROC_MEMINFO": "MemTotal: 62500000 kB",
        "_SYS_CPU_ONLINE": "0-63",
    }.items():
        (tmp_path / name).write_text(text)
        monkeypatch.setattr(f"proclimits._cgroup.{name}", tmp_path / name)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(8)))
    proclimits.clear_cache()
    yield root / "job"
    proclimits.clear_cache()


@pytest.mark.parametrize(("quota", "cpus"), [("max", 8), (50, 1), (250, 3), (1600, 8)])
def test_cpus_are_the_least_of_quota_and_affinity(job, quota, cpus):
    (job / "cpu.max").write_text(f"{quota} 100")
    assert usable_cpus() == cpus


def test_check_refuses_a_run_above_the_jobs_memory(job, command):
    sizes = "nodes=500", "arms.count=1e5", "algorithm=ucb1"
    check = "check", ROOT / "experiments/quickstart.toml", *(f"--set={size}" for size in sizes)
    assert (usable_memory(), command(*check)[0]) == (64e9, 0)
    (job / "memory.max").write_text("2000000000")
    status, _, errors = command(*check)
    assert status == 2
    assert "15.0 GB of memory, and this process may use 2.0 GB" in errors


def test_an_inline_run_needs_nothing_that_only_linux_has(job, tmp_path, monkeypatch):
    for file in tmp_path.glob("_*"):
        file.unlink()
    monkeypatch.delattr(os, "sysconf")
    monkeypatch.delattr(os, "sched_getaffinity")
    assert (usable_cpus(), usable_memory()) == (os.cpu_count(), math.inf)
    assert len(run(horizon=100, arms=[0.2, 0.8]).summary) == 1
