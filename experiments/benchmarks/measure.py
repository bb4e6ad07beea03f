"""Ways of timing distbandit, and of printing a ratio beside its target."""

import json
import math
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import distbandit


class Timer:
    """Each call gives the CPU seconds of one `distbandit.run`, inline and warm."""

    def __init__(self, experiment, engine="auto"):
        self.experiment, self.engine = experiment, engine
        distbandit.run(experiment | {"runs": 1}, "inline", engine=engine)

    def __call__(self):
        start = time.process_time()
        self.results = distbandit.run(self.experiment, "inline", engine=self.engine)
        return time.process_time() - start

    @property
    def regrets(self):
        return self.results.runs["regret"].to_numpy()

    def rate(self):
        """Pulls per CPU-second."""
        sizes = (self.experiment.get(key, 1) for key in ("horizon", "nodes", "runs"))
        return math.prod(sizes) / self()


def by_turns(one, other, turns=5):
    """The pair of readings with the median ratio. Turns cancel the drift in a machine's speed."""
    pairs = sorted(((one(), other()) for _ in range(turns)), key=lambda pair: pair[0] / pair[1])
    return pairs[turns // 2]


def command_seconds(*command, repeats=1):
    """The least wall time of a whole command."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def together_seconds(command, copies):
    """The wall time of several copies of a command, side by side."""
    start = time.perf_counter()
    with ThreadPoolExecutor(copies) as pool:
        list(pool.map(lambda _: command_seconds(*command), range(copies)))
    return time.perf_counter() - start


def peak_megabytes(experiment):
    """Of a fresh process. VmHWM starts anew at exec, where ru_maxrss carries over the parent's."""
    program = (
        "import json, sys, distbandit\n"
        "distbandit.run(json.loads(sys.argv[1]), 'inline')\n"
        "print(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"
    )
    command = [sys.executable, "-c", program, json.dumps(experiment)]
    return int(subprocess.run(command, check=True, capture_output=True).stdout) / 1024


def row(work, detail, value, least=None, most=None, unit="×"):
    target = ""
    if least or most:
        met = value >= least if least else value <= most
        target = f"{'≥' if least else '≤'} {least or most:,}{unit} {'met' if met else 'MISSED'}"
    shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"{work:52} {detail:36} {shown + unit:>9}  {target}", flush=True)
