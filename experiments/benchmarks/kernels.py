"""Time the pooled kernels of whichever distbandit is on the path, and print pulls per second.

usage: kernels.py NAME ARMS
"""

import sys

import numpy as np
from measure import warm_run

if __name__ == "__main__":
    name, arms = sys.argv[1], int(sys.argv[2])
    runs = {"thompson": (4, 1), "ucb1": (200, 4), "moss": (400, 12)}[name][arms > 100]
    experiment = {"horizon": 10**5, "runs": runs, "algorithm": name}
    seconds, _ = warm_run(experiment | {"arms": np.linspace(0.05, 0.95, arms)})
    print(10**5 * runs / seconds)
