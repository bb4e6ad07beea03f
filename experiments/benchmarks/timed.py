"""Time an experiment on whichever distbandit is on the path: pulls a second, for each line read.

usage: timed.py EXPERIMENT_AS_JSON
"""

import json
import sys

from measure import Timer

if __name__ == "__main__":
    timer = Timer(json.loads(sys.argv[1]))
    for _ in sys.stdin:
        print(timer.rate(), flush=True)
