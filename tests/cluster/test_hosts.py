"""The commands of docs/cluster.md against four real hosts. The tests run in order."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import yaml

import distbandit
from tests.cluster.hosts import Host, build_bridge, shell
from tests.support import ROOT, assert_same, wait_until

pytestmark = pytest.mark.cluster

CONFIG = "cluster/on-premise.yaml"
SUBMIT = f"ray submit {CONFIG} cluster/submit.py --"
MANUAL = (ROOT / "docs/cluster.md").read_text().replace("\\\n", "").split()


class Laptop:
    """A user's copy of the checkout, with the addresses and the key filled in."""

    def __init__(self, scratch):
        self.folder, home = scratch / "checkout", scratch / "home"
        for place in (self.folder, home, scratch / "tmp"):
            place.mkdir()
        for name in ("distbandit", "cluster", "experiments"):
            shutil.copytree(ROOT / name, self.folder / name)
        for name in ("pyproject.toml", "constraints.txt", "README.md"):
            shutil.copy(ROOT / name, self.folder)
        shell("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", home / "key")
        self.hosts = [Host(number, scratch, home / "key") for number in range(4)]
        config = yaml.safe_load((self.folder / CONFIG).read_text())
        head, *workers = (host.address for host in self.hosts)
        config["provider"] |= {"head_ip": head, "worker_ips": workers}
        config["auth"] = {"ssh_user": "root", "ssh_private_key": str(home / "key")}
        (self.folder / CONFIG).write_text(yaml.safe_dump(config))
        self._environment = {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "HOME": str(home),
            "TMPDIR": str(scratch / "tmp"),
            "RAY_USAGE_STATS_ENABLED": "0",
            "LANG": "C.UTF-8",
        }

    def start(self, command):
        return subprocess.Popen(
            ["env", *shlex.split(command)],
            cwd=self.folder,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, command, status=0):
        return finish(self.start(command), status)

    def follow_manual(self, command):
        assert " ".join(command.split()) in " ".join(MANUAL)
        return self.run(command)

    def fetch(self, name):
        self.follow_manual(f"ray rsync-down {CONFIG} results/ results/")
        return distbandit.load(self.folder / "results" / name)

    def inline(self, file, **overrides):
        return distbandit.run(self.folder / file, "inline", overrides=overrides)


def finish(process, status=0):
    output, _ = process.communicate(timeout=900)
    assert process.returncode == status, output
    return output


def hosts_of(results, role):
    return {worker["host"] for worker in results.metadata["workers"] if worker["role"] == role}


@pytest.fixture(scope="module")
def laptop():
    build_bridge()
    laptop = Laptop(Path(os.environ["DISTBANDIT_SCRATCH"]))
    laptop.follow_manual(f"ray up --yes --no-config-cache {CONFIG}")
    return laptop


def test_submit_spreads_nodes_over_hosts_and_equals_inline(laptop):
    output = laptop.follow_manual(f"{SUBMIT} experiments/quickstart.toml --out results/demo")
    assert "latency=1000" in output
    results = laptop.fetch("demo")
    assert len(hosts_of(results, "node")) > 1
    assert_same(results, laptop.inline("experiments/quickstart.toml"))


def test_quoted_settings_arrive_whatever_lies_in_the_heads_home(laptop):
    file = "experiments/quickstart.toml"
    stray = laptop.hosts[0].home / "timeit.py"
    stray.write_text("raise SystemExit('not the standard library')\n")
    try:
        laptop.follow_manual(
            f"{SUBMIT} {file} --out results/set"
            """ --set 'sweep.nodes=[1, 2]' --set 'sweep.algorithm.partition=["sticky", "random"]'"""
        )
    finally:
        stray.unlink()
    sweep = {"sweep.nodes": [1, 2], "sweep.algorithm.partition": ["sticky", "random"]}
    assert_same(laptop.fetch("set"), laptop.inline(file, **sweep))


def test_a_run_under_tmux_outlives_its_connection(laptop):
    file, label = "experiments/benchmarks/sweep.toml", "mine (new)"
    setting = """--set "'algorithm.label=mine (new)'\""""
    assert setting in " ".join(MANUAL)
    laptop.run(
        f"{SUBMIT.removesuffix('--')} --tmux -- {file} {setting} --set runs=2 --out results/tmux"
    )
    wait_until((laptop.hosts[0].home / "results/tmux/report.html").exists)
    assert_same(laptop.fetch("tmux"), laptop.inline(file, runs=2, **{"algorithm.label": label}))


def test_ray_may_open_many_files_on_every_host(laptop):
    for host in laptop.hosts:
        (raylet,) = (each for line, each in host.commands().items() if "raylet/raylet " in line)
        soft, hard = raylet.rlimit(psutil.RLIMIT_NOFILE)
        assert soft == min(65536, hard) > 1024


def test_the_cluster_wants_its_token(laptop):
    program = "import ray; ray.init('auto')"
    command = f'source ~/.bashrc; RAY_AUTH_TOKEN=wrong timeout 100 python -c "{program}" 2>&1; true'
    assert re.search("authentication", laptop.hosts[0].run(command), re.IGNORECASE)


def test_a_job_brings_its_own_table_and_policy(laptop):
    study = laptop.folder / "study"
    study.mkdir()
    shutil.copy(ROOT / "experiments/own_policy/sticky_greedy.py", study)
    (study / "ads.csv").write_text("name,clicks,impressions\na,20,100\nb,50,100\nc,60,100\n")
    (study / "experiment.toml").write_text(
        'horizon = 500\nnodes = 4\nruns = 4\n[arms]\nfile = "ads.csv"\n'
        '[[algorithm]]\nname = "phased_se"\n[[algorithm]]\n'
        'name = "sticky_greedy.py:StickyGreedy"\nsync = { every = 100 }\n'
    )
    tunnel = laptop.start(f"ray dashboard {CONFIG}")
    try:
        wait_until(lambda: ":8265" in shell("ss", "-ltn"))
        laptop.follow_manual(
            "ray job submit --address http://127.0.0.1:8265 --working-dir study"
            " -- distbandit run experiment.toml --out '~/results/job'"
        )
    finally:
        os.killpg(tunnel.pid, signal.SIGTERM)
    results = laptop.fetch("job")
    assert len(hosts_of(results, "node")) > 1
    assert_same(results, laptop.inline("study/experiment.toml"))


def test_an_address_works_from_another_host(laptop):
    head, worker, *_ = laptop.hosts
    command = f"distbandit run experiments/quickstart.toml --address {head.address}:6379 --out here"
    worker.run(f"source ~/.bashrc; {command}")
    assert_same(distbandit.load(worker.home / "here"), laptop.inline("experiments/quickstart.toml"))


def test_a_host_with_other_source_is_named(laptop):
    odd = laptop.hosts[2]
    (version,) = odd.home.glob("distbandit-venv/lib/*/site-packages/distbandit/version.py")
    original = version.read_text()
    version.write_text('__version__ = "0.0.1"\n')
    try:
        output = laptop.run(f"{SUBMIT} experiments/quickstart.toml", status=1)
    finally:
        version.write_text(original)
    assert f"{odd.name} ({odd.address}) has distbandit 0.0.1" in output


@pytest.mark.parametrize(
    ("placement", "file", "keys", "role", "call"),
    [
        ("whole", "protocols.toml", {"runs": 60}, "runner", "NodeActor.run"),
        ("split", "small.toml", {"runs": 150}, "node", "NodeActor.exchange"),
    ],
)
def test_work_spreads_over_hosts_and_survives_a_loss(laptop, placement, file, keys, role, call):
    head, victim = laptop.hosts[0], laptop.hosts[1 + (placement == "split")]
    (head.home / "host-wait").write_text("2")  # The second case finds a host missing.
    file = f"experiments/benchmarks/{file}"
    submission = laptop.start(
        f"{SUBMIT} {file} --set runs={keys['runs']} --out results/{placement}"
    )
    wait_until(lambda: len(list(head.home.glob(f"results/{placement}/parts/*.npz"))) > 20, 300)
    wait_until(lambda: any(call in line for line in victim.commands()))
    victim.kill()
    assert "Retrying runs" in finish(submission)
    results = laptop.fetch(placement)
    assert results.metadata["retries"]
    assert {each["placement"] for each in results.metadata["configurations"]} == {placement}
    assert len(hosts_of(results, role)) > 1
    assert_same(results, laptop.inline(file, **keys))


def test_submit_says_which_host_is_missing(laptop):
    _, first, second, _ = laptop.hosts
    output = laptop.run(f"{SUBMIT} experiments/quickstart.toml")
    assert f"2 of 4 hosts ({first.address}, {second.address}) did not join" in output
    assert "latency=1000" in output


def test_down_stops_ray(laptop):
    head, *_, worker = laptop.hosts
    assert any("raylet" in line for line in head.commands())
    laptop.follow_manual(f"ray down --yes {CONFIG}")
    for host in (head, worker):
        wait_until(lambda h=host: not any("raylet" in line for line in h.commands()), seconds=180)


def test_a_private_ray_stays_on_loopback_on_a_host_with_an_outside_address(laptop):
    host = laptop.hosts[3]
    spy = "strace -f -qq -e trace=bind,connect,sendto,sendmsg -o calls.txt --seccomp-bpf"
    command = "distbandit run experiments/quickstart.toml --backend ray --out private"
    host.run(f"source ~/.bashrc; {spy} {command}")
    calls = (host.home / "calls.txt").read_text()
    named = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', calls))
    assert named
    assert named <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert "htons(53)" not in calls
