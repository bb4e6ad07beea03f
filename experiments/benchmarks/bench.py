"""Measure distbandit against its peers and against itself. Run nothing else meanwhile.

usage: bench.py PEERS_PYTHON [peers|protocols|kernels|leaps|scaling|ray|calls|start]...
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from examples import Empty, Handing, RoundRobin
from measure import command_seconds, peak_megabytes, row, together_seconds, warm_run

import distbandit

HERE = Path(__file__).parent
SPREAD = np.linspace(0.05, 0.95, 20).tolist()
CLOSE = np.linspace(0.5, 0.6, 20).tolist()
IMPAIRMENT = {"window": 20, "d": 5}
EXAMPLES = HERE / "examples.py"
FIRST_RELEASE = "9ee204d"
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


def protocols():
    def rate(algorithm, **keys):
        experiment = {"horizon": 10**5, "runs": 1, "arms": SPREAD, "algorithm": algorithm} | keys
        pulls = experiment["horizon"] * experiment["runs"] * experiment.get("nodes", 1)
        return pulls / warm_run(experiment)[0]

    for work, algorithm, keys, least in (
        ("a protocol that pulls once a round", RoundRobin, {"runs": 2}, 10),
        ("    on 5 nodes", RoundRobin, {"nodes": 5, "horizon": 40_000}, 10),
        ("an empty policy", Empty, {"runs": 4}, None),
        ("gosine on 5 nodes", "gosine", {"nodes": 5, "runs": 20}, 300),
    ):
        ours, theirs = rate(algorithm, **keys), peer("SMPyBandits", "ucb1", 20_000, 1)[0]
        detail = f"{ours / 1e6:.2f} M against {theirs / 1e3:.0f} k pulls/s"
        row(f"{work} / SMPyBandits ucb1", detail, ours / theirs, least)
    for learner, name in (("ucb", "ucb1"), ("kl_ucb", "kl_ucb"), ("thompson", "thompson")):
        handing = {"policy": Handing, "options": {"learner": learner}}
        ratio = rate(name, runs=40) / rate(handing, runs=40)
        row(f"time of a protocol with a learner / {name}", "", ratio, most=2)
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


def kernels():
    """Against the first release, which git provides."""
    with tempfile.TemporaryDirectory() as released:
        archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=HERE.parents[1])
        subprocess.run(["tar", "-x", "-C", released], input=archive, check=True)
        for name, targets in (("thompson", (6, 4)), ("ucb1", (1, 5)), ("moss", (1, 4))):
            for arms, least in zip((20, 1000), targets, strict=True):
                command = [sys.executable, HERE / "kernels.py", name, str(arms)]
                rates = [
                    float(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path}))
                    for path in (released, str(HERE.parents[1])) * 2
                ]
                before, after = max(rates[::2]), max(rates[1::2])
                detail = f"{after / 1e6:.2f} against {before / 1e6:.2f} M pulls/s"
                row(f"{name}, K = {arms:,} / the first release", detail, after / before, least)


def ray():
    """The limit is two inline processes with half the runs each, plus a trivial job on Ray."""
    trivial = HERE / "small.toml", "--set=sweep={}", "--set=runs=1", "--set=nodes=2"
    start = command_seconds(COMMAND, "run", *trivial, "--backend=ray", repeats=2)
    row("a trivial job on Ray", "", start, unit=" s")
    for work, file, runs in (
        ("the frontier study", HERE.parent / "tradeoffs/frontier.toml", 60),
        ("600 small configurations", HERE / "small.toml", 100),
        ("UCB1 with a sync every 10 rounds", HERE / "chatty.toml", 200),
        ("a sweep of protocols", HERE / "protocols.toml", 40),
    ):
        whole, half = ((COMMAND, "run", file, f"--set=runs={n}") for n in (runs, runs // 2))
        command_seconds(*whole, "--backend=inline", "--set=runs=1", "--set=horizon=2000")
        limit = start + together_seconds([*half, "--backend=inline"], 2)
        inline, on_ray, auto = (
            command_seconds(*whole, f"--backend={name}") for name in ("inline", "ray", "auto")
        )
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
        for part in (peers, protocols, kernels, leaps, scaling, ray, calls, start)
    }
    for name in sys.argv[2:] or parts:
        parts[name]()
