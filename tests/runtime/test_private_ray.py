"""Whole processes, each with a private Ray of its own."""

import ipaddress
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys

import psutil
import pytest

import distbandit
from distbandit.runtime.session import private_environment
from tests.support import ROOT, assert_same, wait_until

pytestmark = [pytest.mark.ray, pytest.mark.slow]

LONG = """
horizon = 5e5
nodes = 2
runs = 4
arms = { count = 20 }
algorithm = { name = "thompson" }
sweep = { seed = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16] }
"""


def start(*arguments):
    command = [sys.executable, "-m", "distbandit", "run", *map(str, arguments)]
    return subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell ignores Ctrl-C in its background jobs, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    (file := tmp_path_factory.mktemp("long") / "long.toml").write_text(LONG)
    return file, distbandit.run(file, "inline")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_driver_leaves_no_process_and_its_work_continues(
    unbroken, tmp_path, command, stop
):
    file, expected = unbroken
    driver = start(file, "--out", tmp_path, "--backend", "ray")
    wait_until(lambda: list(tmp_path.glob("parts/*.npz")) or driver.poll() is not None)
    assert driver.poll() is None, driver.stderr.read()
    family = psutil.Process(driver.pid).children(recursive=True)
    groups = {os.getpgid(process.pid) for process in family}
    sockets = [found for process in family for found in process.net_connections("tcp")]
    status, _, errors = command("run", file, "--out", tmp_path, "--backend", "inline")
    os.killpg(driver.pid, stop)
    _, last_words = driver.communicate(timeout=60)

    assert (status, "Another distbandit is writing" in errors) == (2, True)
    assert len(family) > 5
    assert len(groups) == 1
    assert any(found.status == psutil.CONN_LISTEN for found in sockets)
    for found in sockets:
        address = ipaddress.ip_address(found.laddr.ip)
        assert (getattr(address, "ipv4_mapped", None) or address).is_loopback
    if stop == signal.SIGINT:
        assert driver.returncode == 1
        assert "the same command continues" in last_words
        assert "Traceback" not in last_words
    wait_until(lambda: all(map(is_gone, family)), seconds=30)

    with pytest.raises(distbandit.InputError, match="unfinished"):
        distbandit.load(tmp_path)
    status, _, errors = command("run", file, "--out", tmp_path, "--backend", "inline")
    assert (status, "already in the folder" in errors) == (0, True)
    assert_same(distbandit.load(tmp_path), expected)


def test_an_address_that_does_not_answer_is_an_error(monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "any")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        driver = start(ROOT / "experiments/quickstart.toml", "--address", address, "--wait", 2)
        output, errors = driver.communicate(timeout=60)
    assert (driver.returncode, output) == (1, "")
    assert f"The Ray at {address} did not answer within 2 s" in errors


@pytest.mark.privacy
@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
def test_it_names_no_address_but_loopback(tmp_path):
    """Attempts count too, so this holds Ray to it where there is no network."""
    calls, file = tmp_path / "calls.txt", ROOT / "experiments/quickstart.toml"
    spy = "strace", "-f", "-qq", "--seccomp-bpf", "-e", "trace=bind,listen,connect,sendto,sendmsg"
    command = sys.executable, "-m", "distbandit", "run", file, "--backend=ray", "--set=runs=2"
    ended = subprocess.run([*spy, "-o", calls, *command], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    named = addresses_in(calls.read_text())
    assert named
    assert named <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert "htons(53)" not in calls.read_text()


def addresses_in(calls):
    """Those addressed or listened on. Older Rays find a free port by a bind that they drop."""
    named, bound = set(), {}
    for thread, call, descriptor, rest in re.findall(r"^(\d+) +(\w+)\((\d+)(.*)", calls, re.M):
        found = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', rest)
        if call == "bind":
            bound[thread, descriptor] = found
        else:
            named.update(bound[thread, descriptor] if call == "listen" else found)
    return named


WITH_TOKENS = """
import os
import grpc, ray
from distbandit.runtime import connect

connect.start_private()
channel = grpc.insecure_channel(ray.get_runtime_context().gcs_address)
ask = channel.unary_unary("/ray.rpc.NodeInfoGcsService/GetClusterId")
for token in (os.environ["RAY_AUTH_TOKEN"], "wrong", None):
    try:
        ask(b"", timeout=60, metadata=token and [("authorization", f"Bearer {token}")])
        print("OK")
    except grpc.RpcError as error:
        print(error.code().name)
connect.leave()
"""


@pytest.mark.privacy
def test_it_answers_only_to_its_token():
    environment = os.environ | private_environment()
    answers = subprocess.check_output(
        [sys.executable, "-c", WITH_TOKENS], env=environment, text=True
    )
    assert answers.split() == ["OK", "UNAUTHENTICATED", "UNAUTHENTICATED"]


CALLER = """
import json, logging, os, random, signal, sys, warnings
import matplotlib, numpy

matplotlib.use("svg")

def state():
    root = logging.getLogger()
    return [repr(part) for part in (
        random.getstate(), numpy.random.get_state()[1].tolist(), numpy.geterr(), dict(os.environ),
        root.level, root.handlers, logging.getLogRecordFactory(), dict(matplotlib.rcParams),
        sys.excepthook, signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGINT),
    )]

before = state()
import distbandit, psutil
experiment = {"horizon": 2000, "arms": {"count": 5}}
inline = distbandit.run(experiment, "inline", out=sys.argv[1])
on_ray = distbandit.run(experiment, "ray")
print(json.dumps({
    "changed": [place for place, part in enumerate(state()) if part != before[place]],
    "equal": inline.runs.equals(on_ray.runs),
    "imported": [name for name in ("ray", "matplotlib.pyplot") if name in sys.modules],
    "children": len(psutil.Process().children(recursive=True)),
}))
"""


def test_the_library_leaves_its_caller_as_it_was(tmp_path):
    output = subprocess.run(
        [sys.executable, "-c", CALLER, tmp_path], capture_output=True, check=True
    )
    assert json.loads(output.stdout) == {
        "changed": [],
        "equal": True,
        "imported": [],
        "children": 0,
    }
