"""Measure distbandit against its peers and against itself. Run nothing else meanwhile.

usage: bench.py PEERS_PYTHON [peers|leaps|scaling|ray|calls|start]...
"""

import json
import math
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from measure import command_seconds, peak_megabytes, row, warm_run

import distbandit

HERE = Path(__file__).parent
SPREAD = np.linspace(0.05, 0.95, 20).tolist()
CLOSE = np.linspace(0.5, 0.6, 20).tolist()
IMPAIRMENT = {"window": 20, "d": 5}
COMMAND = Path(sys.executable).with_name("distbandit")


def peer(library, policy, horizon, runs):
    """Pulls per CPU-second, and the regrets."""
    arguments = [sys.argv[1], HERE / "peers.py", library, policy, horizon, runs, *SPREAD]
    output = subprocess.run(list(map(str, arguments)), check=True, capture_output=True).stdout
    answer = json.loads(output.splitlines()[-1])
    return horizon * runs / answer["seconds"], np.array(answer["regrets"])


def check_regrets(name, ours, theirs):
    """Their few runs cannot estimate a spread, so ours stands for both."""
    error = ours.std(ddof=1) * math.sqrt(1 / len(ours) + 1 / len(theirs))
    distance = abs(ours.mean() - theirs.mean()) / error
    print(
        f"    regret {ours.mean():,.1f}; {name} {theirs.mean():,.1f}; {distance:.1f} errors apart"
    )
    if distance > 4:
        sys.exit("The regrets disagree, so the timings do not compare the same work.")


def peers():
    horizon, rates = 10**5, {}
    for name, runs, against, least in (
        ("ucb1", 1000, "ucb1", 2000),
        ("moss", 1000, "ucb1", 2000),
        ("thompson", 40, "thompson", 60),
    ):
        experiment = {"horizon": horizon, "runs": runs, "arms": SPREAD, "algorithm": name}
        seconds, results = warm_run(experiment)
        ours = horizon * runs / seconds
        for library in ("SMPyBandits", "pymab")[: 1 if name == "moss" else 2]:
            rates[library, name], regrets = peer(library, name, horizon, 1)
            theirs = rates[library, against]
            detail = f"{ours / 1e6:.1f} M against {theirs / 1e3:.0f} k pulls/s"
            target = least if library == "SMPyBandits" else None
            row(f"{name} / {library} {against}", detail, ours / theirs, target)
            check_regrets(library, results.runs["regret"].to_numpy(), regrets)
    small, ours, theirs = {"horizon": 5000, "runs": 20_000, "arms": SPREAD}, 0, 0
    for _ in range(4):  # By turns, as these are short and the machine's speed drifts.
        ours = max(ours, 5000 * 20_000 / warm_run(small)[0])
        theirs = max(theirs, peer("SMPyBandits", "elimination", 5000, 20)[0])
    detail = f"{ours / 1e6:.1f} M against {theirs / 1e3:.0f} k pulls/s"
    row("20,000 small runs / SMPyBandits UCBimproved", detail, ours / theirs, 1000)


def leaps():
    bucketed = {"arms": CLOSE, "algorithm": {"bucket_size": 4}}
    for name, impairment in (("no impairment", None), ("impairment", IMPAIRMENT)):
        experiment = bucketed | {"horizon": 10**6, "runs": 200, "impairment": impairment}
        (leaping, leapt), (stepping, stepped) = (warm_run(experiment, e) for e in ("auto", "step"))
        detail = f"{stepping * 5:.1f} against {leaping * 5:.2f} ms a run"
        row(f"steps / leaps at T = 10^6, {name}", detail, stepping / leaping, 30)
        check_regrets("by steps", *(each.runs["regret"].to_numpy() for each in (leapt, stepped)))
        experiment |= {"nodes": 5, "runs": 1000}
        compare(f"T = 10^12 / T = 10^7, {name}", experiment, "horizon", 10**7, 10**12, 10)
    held = {"horizon": 10**9, "nodes": 5, "runs": 200, "arms": SPREAD, "impairment": IMPAIRMENT}
    seconds, _ = warm_run(held | {"algorithm": "held_thompson"})
    row("held_thompson, a run at T = 10^9 on 5 nodes", "", seconds * 5, unit=" ms")


def compare(work, experiment, key, small, large, most):
    compare_whole(work, experiment | {key: small}, experiment | {key: large}, most)


def compare_whole(work, small, large, most):
    before, after = warm_run(small)[0], warm_run(large)[0]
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


def ray():
    for nodes, actor_counts in ((1, [1]), (5, [5, 2])):
        sweep = HERE / "sweep.toml", f"--set=nodes={nodes}", f"--set=horizon={10**5 // nodes}"
        command_seconds(COMMAND, "run", *sweep, "--backend=inline", "--set=runs=1")
        inline = command_seconds(COMMAND, "run", *sweep, "--backend=inline")
        for actors in actor_counts:
            on_ray = command_seconds(COMMAND, "run", *sweep, f"--actors={actors}")
            detail = f"{inline:.1f} against {on_ray:.1f} s"
            row(f"inline / Ray, nodes = {nodes}, actors = {actors}", detail, inline / on_ray, 1.6)


def calls():
    """What docs/performance.md builds its estimate for large clusters on."""

    def seconds(syncs, nodes, arms=2, runs=1):
        algorithm = {"name": "se", "sync": {"every": arms}}
        experiment = {"horizon": syncs * arms + 1, "nodes": nodes, "runs": runs}
        start = time.perf_counter()
        results = distbandit.run(experiment | {"arms": [0.5] * arms, "algorithm": algorithm})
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
    small = COMMAND, "run", HERE.parent / "quickstart.toml", "--backend=inline"
    with tempfile.TemporaryDirectory() as folder:
        for work, command, most in (
            ("distbandit --help", (COMMAND, "--help"), 3),
            ("a small inline run", small, 20),
            ("the same with figures and report", (*small, "--out", folder), 20),
        ):
            seconds = command_seconds(*command, repeats=10)
            detail = f"{seconds:.2f} against {numpy:.2f} s"
            row(f"{work} / import numpy", detail, seconds / numpy, most=most)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    parts = {part.__name__: part for part in (peers, leaps, scaling, ray, calls, start)}
    for name in sys.argv[2:] or parts:
        parts[name]()
