"""Time a pooled kernel of whichever distbandit is on the path: pulls a second, for each line read.

usage: kernels.py NAME ARMS
"""

import sys

import numpy as np
from measure import Timer

if __name__ == "__main__":
    name, arms = sys.argv[1], int(sys.argv[2])
    runs = {"thompson": (10, 1), "ucb1": (200, 4), "moss": (400, 12)}[name][arms > 100]
    experiment = {"horizon": 10**5, "runs": runs, "algorithm": name}
    timer = Timer(experiment | {"arms": np.linspace(0.05, 0.95, arms)})
    for _ in sys.stdin:
        print(timer.rate(), flush=True)
