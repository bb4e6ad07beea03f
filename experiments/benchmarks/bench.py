"""Measure distbandit against its peers and against itself. Run nothing else meanwhile.

usage: bench.py PEERS_PYTHON [PART]...
The parts are listed at the end of this file.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from collisions import collisions
from examples import Empty, Handing, RoundRobin
from measure import Timer, by_turns, command_seconds, peak_megabytes, row, together_seconds
from swarms import growth, on_a_ring, swarms

import distbandit

HERE = Path(__file__).parent
SPREAD = np.linspace(0.05, 0.95, 20).tolist()
CLOSE = np.linspace(0.5, 0.6, 20).tolist()
IMPAIRMENT = {"window": 20, "d": 5}
EXAMPLES = HERE / "examples.py"
RELEASE = "635d5a1"
COMMAND = Path(sys.executable).with_name("distbandit")


class Peer:
    """Another simulator, timed in its own environment."""

    def __init__(self, library, policy, horizon, runs=1):
        self.work, self.horizon, self.runs, self.regrets = (library, policy), horizon, runs, []

    def rate(self):
        arguments = *self.work, self.horizon, len(self.regrets), self.runs, *SPREAD
        command = [sys.argv[1], HERE / "peers.py", *map(str, arguments)]
        output = subprocess.run(command, check=True, capture_output=True).stdout
        answer = json.loads(output.splitlines()[-1])
        self.regrets += answer["regrets"]
        return self.horizon * self.runs / answer["seconds"]


def race(work, timer, peer, least=None):
    ours, theirs = by_turns(timer.rate, peer.rate)
    row(work, f"{ours / 1e6:.3g} M against {theirs / 1e3:.0f} k pulls/s", ours / theirs, least)


def check_regrets(name, ours, theirs):
    """Their few runs cannot estimate a spread, so ours stands for both."""
    error = ours.std(ddof=1) * math.sqrt(1 / len(ours) + 1 / len(theirs))
    distance = abs(ours.mean() - np.mean(theirs)) / error
    print(
        f"    regret {ours.mean():,.1f}; {name} {np.mean(theirs):,.1f}; {distance:.1f} errors apart"
    )
    if distance > 4:
        sys.exit("The regrets disagree, so the timings do not compare the same work.")


def peers():
    for name, runs, least in (("ucb1", 1000, 2000), ("moss", 1000, None), ("thompson", 100, 60)):
        timer = Timer({"horizon": 10**5, "runs": runs, "arms": SPREAD, "algorithm": name})
        for library in ("SMPyBandits", "pymab")[: 1 if name == "moss" else 2]:
            peer = Peer(library, name, 10**5)
            race(f"{name} / {library}", timer, peer, least if library == "SMPyBandits" else None)
            check_regrets(library, timer.regrets, peer.regrets)
        if name == "moss":  # Its target is set against UCB.
            race("moss / SMPyBandits ucb1", timer, Peer("SMPyBandits", "ucb1", 10**5), 2000)
    small = Timer({"horizon": 5000, "runs": 20_000, "arms": SPREAD})
    peer = Peer("SMPyBandits", "elimination", 5000, 20)
    race("20,000 small runs / SMPyBandits UCBimproved", small, peer, 1000)


def leaps():
    bucketed = {"arms": CLOSE, "algorithm": {"bucket_size": 4}}
    for name, impairment in (("no impairment", None), ("impairment", IMPAIRMENT)):
        experiment = bucketed | {"horizon": 10**6, "runs": 200, "impairment": impairment}
        by_steps, by_leaps = Timer(experiment, "step"), Timer(experiment)
        stepping, leaping = by_turns(by_steps, by_leaps)
        detail = f"{stepping * 5:.1f} against {leaping * 5:.2f} ms a run"
        row(f"steps / leaps at T = 10^6, {name}", detail, stepping / leaping, 30)
        check_regrets("by steps", by_leaps.regrets, by_steps.regrets)
        experiment |= {"nodes": 5, "runs": 1000}
        compare(f"T = 10^12 / T = 10^7, {name}", experiment, "horizon", 10**7, 10**12, 10)
    held = {"horizon": 10**9, "nodes": 5, "runs": 200, "arms": SPREAD, "impairment": IMPAIRMENT}
    timer = Timer(held | {"algorithm": "held_thompson"})
    seconds = min(timer() for _ in range(3))
    row("held_thompson, a run at T = 10^9 on 5 nodes", "", seconds * 5, unit=" ms")


def compare(work, experiment, key, small, large, most):
    compare_whole(work, experiment | {key: small}, experiment | {key: large}, most)


def compare_whole(work, small, large, most):
    before, after = by_turns(Timer(small), Timer(large), 9)
    row(work, f"{after:.2f} against {before:.2f} s", after / before, most=most)
    row("    peak memory of the larger", "", peak_megabytes(large), most=1000, unit=" MB")


def scaling():
    """Phased-SE, with 10,000 pulls for each arm."""

    def sized(arms, nodes, runs, impairment=IMPAIRMENT):
        shape = {"horizon": arms * 10**4 // nodes, "nodes": nodes, "runs": runs}
        return shape | {"arms": {"count": arms}, "impairment": impairment}

    compare_whole("10^5 / 10^4 arms, buckets of 4", sized(10**4, 10, 3), sized(10**5, 10, 3), 12)
    one_bucket = sized(10**4, 1, 1, None), sized(10**5, 1, 1, None)
    compare_whole("10^5 / 10^4 arms, all in one bucket", *one_bucket, 12)
    compare_whole("1,000 / 100 nodes", sized(1000, 100, 20), sized(10**4, 1000, 20), 12)
    compare_whole("50,000 / 5,000 runs", sized(20, 5, 5000), sized(20, 5, 50_000), 12)


def protocols():
    def timer(algorithm, **keys):
        return Timer({"horizon": 10**5, "runs": 1, "arms": SPREAD, "algorithm": algorithm} | keys)

    for work, algorithm, keys, least in (
        ("a protocol that pulls once a round", RoundRobin, {"runs": 2}, 10),
        ("    on 5 nodes", RoundRobin, {"nodes": 5, "horizon": 40_000}, 10),
        ("an empty policy", Empty, {"runs": 4}, None),
        ("gosine on 5 nodes", "gosine", {"nodes": 5, "runs": 20}, 300),
    ):
        peer = Peer("SMPyBandits", "ucb1", 20_000)
        race(f"{work} / SMPyBandits ucb1", timer(algorithm, **keys), peer, least)
    for learner, name in (("ucb", "ucb1"), ("kl_ucb", "kl_ucb"), ("thompson", "thompson")):
        handing = {"policy": Handing, "options": {"learner": learner}}
        handed, pooled = by_turns(timer(handing, runs=40), timer(name, runs=40))
        row(f"time of a protocol with a learner / {name}", "", handed / pooled, most=2)
    single = {
        "runs": 2000,
        "arms": SPREAD,
        "impairment": IMPAIRMENT,
        "algorithm": f"{EXAMPLES}:OneLongPull",
    }
    compare("a pull of 10^12 / 10^3 rounds", single, "horizon", 10**3, 10**12, 1.5)
    ring = {"horizon": 10**6, "runs": 2, "arms": SPREAD, "network": {"topology": "ring"}}
    ring["algorithm"] = f"{EXAMPLES}:Beacon"
    compare("1,000 / 100 nodes on a ring", ring, "nodes", 100, 1000, 12)


@contextmanager
def timer_in(checkout, experiment):
    command = [sys.executable, HERE / "timed.py", json.dumps(experiment)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": checkout}, **pipes) as child:

        def rate():
            print(file=child.stdin, flush=True)
            return float(child.stdout.readline())

        rate()
        yield rate


def against_release(work, experiment, least, turns=15, fewer=None):
    """git provides the release. Where that is slow, `fewer` gives it fewer runs."""
    with tempfile.TemporaryDirectory() as released:
        command = ["git", "archive", RELEASE, "distbandit"]
        archive = subprocess.check_output(command, cwd=HERE.parents[1])
        subprocess.run(["tar", "-x", "-C", released], input=archive, check=True)
        with (
            timer_in(released, experiment | (fewer or {})) as old,
            timer_in(str(HERE.parents[1]), experiment) as new,
        ):
            before, after = by_turns(old, new, turns)
    detail = f"{after / 1e6:.3g} against {before / 1e6:.3g} M pulls/s"
    row(f"{work} / version 0.2", detail, after / before, least)


def kernels():
    """Fleets and worlds may cost an experiment that has neither 5%."""
    for name, counts in (("thompson", (10, 1)), ("ucb1", (200, 4)), ("moss", (400, 12))):
        for arms, runs in zip((20, 1000), counts, strict=True):
            experiment = {"horizon": 10**5, "runs": runs, "algorithm": name}
            experiment["arms"] = np.linspace(0.05, 0.95, arms).tolist()
            against_release(f"{name}, K = {arms:,}", experiment, 0.95)
    phased = {"horizon": 10**6, "nodes": 5, "runs": 300, "arms": CLOSE, "impairment": IMPAIRMENT}
    against_release("phased_se", phased, 0.95)


def flooding():
    experiment = on_a_ring("flooding", nodes=6, runs=200, horizon=1000)
    against_release("flooding", experiment, 20, turns=5, fewer={"runs": 5})


def ray():
    """The limit is two inline processes with half the runs each, plus a trivial job on Ray."""
    trivial = HERE / "small.toml", "--set=sweep={}", "--set=runs=1", "--set=nodes=2"
    for work, file, runs in (
        ("the frontier study", HERE.parent / "tradeoffs/frontier.toml", 60),
        ("600 small configurations", HERE / "small.toml", 100),
        ("UCB1 with a sync every 10 rounds", HERE / "chatty.toml", 200),
        ("a sweep of protocols", HERE / "protocols.toml", 40),
    ):
        whole, half = ((COMMAND, "run", file, f"--set=runs={n}") for n in (runs, runs // 2))
        command_seconds(*whole, "--backend=inline", "--set=runs=1", "--set=horizon=2000")
        turns = []
        for _ in range(3):
            start = command_seconds(COMMAND, "run", *trivial, "--backend=ray")
            halves = together_seconds([*half, "--backend=inline"], 2)
            each = (command_seconds(*whole, f"--backend={b}") for b in ("ray", "inline", "auto"))
            turns.append([start, start + halves, *each])
        start, limit, on_ray, inline, auto = np.median(turns, axis=0)
        row("a trivial job on Ray", "", start, unit=" s")
        row(f"{work}: Ray / limit", f"{on_ray:.1f} against {limit:.1f} s", on_ray / limit, most=1.2)
        detail = f"{auto:.1f} s; inline {inline:.1f} s"
        row("    the default / the better backend", detail, auto / min(inline, on_ray), most=1.5)


def calls():
    """What docs/performance.md builds its estimate for large clusters on."""

    def seconds(syncs, nodes, arms=2, runs=1):
        algorithm = {"name": "se", "sync": {"every": arms}}
        experiment = {"horizon": syncs * arms + 1, "nodes": nodes, "runs": runs}
        start = time.perf_counter()
        experiment |= {"arms": [0.5] * arms, "algorithm": algorithm}
        results = distbandit.run(experiment, actors=nodes)
        return time.perf_counter() - start, results.runs["bytes"].sum()

    seconds(10, 1)
    for nodes in (1, 4):
        cost = (seconds(5010, nodes)[0] - seconds(10, nodes)[0]) / 5000
        row(f"a sync on Ray with {nodes} node actors", "", cost * 1e3, unit=" ms")
    (before, few), (after, many) = seconds(10, 4, 1000, 20), seconds(410, 4, 1000, 20)
    row(
        "large syncs on Ray, for each simulated byte",
        "pulls included",
        (after - before) / (many - few) * 1e9,
        unit=" ns",
    )


def start():
    numpy = command_seconds(sys.executable, "-c", "import numpy", repeats=10)
    with tempfile.TemporaryDirectory() as folder:
        small = COMMAND, "run", Path(folder, "starter.toml")
        command_seconds(COMMAND, "init", small[2])
        for work, command, most in (
            ("distbandit --help", (COMMAND, "--help"), 3),
            ("a small inline run", small, 20),
            ("the same with figures and report", (*small, "--out", Path(folder, "out")), None),
        ):
            seconds = command_seconds(*command, repeats=5)
            detail = f"{seconds:.2f} against {numpy:.2f} s"
            row(f"{work} / import numpy", detail, seconds / numpy, most=most)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    parts = {
        part.__name__: part
        for part in (
            peers,
            protocols,
            swarms,
            flooding,
            collisions,
            growth,
            kernels,
            leaps,
            scaling,
            ray,
            calls,
            start,
        )
    }
    for name in sys.argv[2:] or parts:
        parts[name]()
