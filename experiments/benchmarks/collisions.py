"""`mctopm` in the world `collisions`, against SMPyBandits' MCTopM."""

import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
from measure import Timer, by_turns, row

MEANS, NODES, HORIZON, PEER_RUNS = [0.5, 0.9, 0.1, 0.7, 0.3], 3, 5000, 2


def collisions():
    """The peers' Python is the script's first argument."""
    problem = {"horizon": HORIZON, "nodes": NODES, "runs": 400, "arms": MEANS}
    timer, regrets = Timer(problem | {"world": "collisions", "algorithm": "mctopm"}), []

    def peer_rate():
        arguments = "SMPyBandits", "mctopm", HORIZON, len(regrets), PEER_RUNS, *MEANS
        command = [sys.argv[1], Path(__file__).with_name("peers.py"), *map(str, arguments)]
        output = subprocess.run(command, check=True, capture_output=True).stdout
        answer = json.loads(output.splitlines()[-1])
        regrets.extend(answer["regrets"])
        return NODES * HORIZON * PEER_RUNS / answer["seconds"]

    ours, theirs = by_turns(timer.rate, peer_rate)
    detail = f"{ours / 1e6:.3g} M against {theirs / 1e3:.0f} k pulls/s"
    row("mctopm in collisions / SMPyBandits", detail, ours / theirs, least=30)
    error = timer.regrets.std(ddof=1) * math.sqrt(1 / len(timer.regrets) + 1 / len(regrets))
    print(f"    regret {timer.regrets.mean():,.1f}; SMPyBandits {np.mean(regrets):,.1f}")
    if abs(timer.regrets.mean() - np.mean(regrets)) > 4 * error:
        sys.exit("The regrets disagree, so the timings do not compare the same work.")
