"""Ways of timing distbandit, and of printing a ratio beside its target."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import distbandit


def warm_run(experiment, engine="auto", repeats=3):
    """The least CPU seconds of `distbandit.run`, inline and warm, with its results."""
    seconds = []
    distbandit.run(experiment | {"runs": 1}, "inline", engine=engine)
    for _ in range(repeats):
        start = time.process_time()
        results = distbandit.run(experiment, "inline", engine=engine)
        seconds.append(time.process_time() - start)
    return min(seconds), results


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
