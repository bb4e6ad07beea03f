"""Users' code for tests. Arm 0 costs 80 over the run, and arm 1 nothing."""

import textwrap

from tests.support import run

BASE = {"horizon": 100, "runs": 2, "arms": [0.1, 0.9]}
POLICY = """
class Mine{bases}:
    def __init__(self, arms, horizon, rng): ...
    def observe(self, arm, reward): ...
    def choose(self, t):
        {choose}
"""


def source(before="", choose="return ARM", bases=""):
    return textwrap.dedent(before) + POLICY.format(choose=choose, bases=bases)


def cell(text, notebook=None):
    """Run code as a notebook does: with no file, in globals that last."""
    notebook = notebook if notebook is not None else {"__name__": "__main__"}
    exec(compile(text, "<cell>", "exec"), notebook)
    return notebook


def regrets(algorithm, **keys):
    return [round(each) for each in run(**BASE, algorithm=algorithm, **keys).summary["regret_mean"]]


def file(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return f"{path}:Mine"
