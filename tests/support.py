import math
import time
import warnings
from pathlib import Path

import numpy as np
import pytest

import distbandit
from distbandit.experiment.algorithms import built_in
from distbandit.experiment.catalog import BUILT_IN

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared/data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the caption contest data is absent")

SPREAD = np.linspace(0.05, 0.95, 20).tolist()
FIXED = {"kind": "fixed", "window": 20, "d": 5}
# The chance of a normal value beyond four standard errors: the level of every test of a law.
LEVEL = 6.3e-5


def run(engine="auto", out=None, **experiment):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return distbandit.run(experiment, "inline", engine=engine, out=out)


def trace(number=0, engine="auto", **experiment):
    return distbandit.trace({"runs": number + 1} | experiment, number, engine=engine)


def assert_same(first, second):
    """Bit for bit."""
    assert first.runs.equals(second.runs)
    assert first.curves.equals(second.curves)
    assert first.summary.equals(second.summary)
    assert first.arms.equals(second.arms)
    assert first.nodes.equals(second.nodes)


def assert_agrees(values, mean, error=0.0):
    """Within four combined standard errors."""
    values = np.asarray(values, float)
    own = values.std(ddof=1) / math.sqrt(len(values))
    assert abs(values.mean() - mean) <= 4 * math.hypot(own, error) + 1e-6


def refusal(experiment, **options):
    with pytest.raises(distbandit.InputError) as raised:
        distbandit.run(experiment, "inline", **options)
    return str(raised.value)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


EXAMPLE_POLICY = f"{ROOT}/experiments/own_policy/sticky_greedy.py:StickyGreedy"
LOCKSTEP = {
    "sticky": {"name": "phased_se"},
    "blocks with kl": {"partition": "blocks", "confidence": "kl"},
    "random in 3 bits": {"partition": "random", "bits": 3},
    "auto bits": {"bits": "auto", "shrink": 3, "max_syncs": 2},
    "anytime": {"anytime": True},
    "se": {"name": "se", "sync": {"budget": 3}},
    "ucb1": {"name": "ucb1", "sync": {"every": 200}},
    "moss": {"name": "moss", "sync": {"budget": 1}, "anytime": True},
    "thompson": {"name": "thompson", "sync": {"first": 10, "ratio": 3}},
    "own": {"name": EXAMPLE_POLICY, "sync": {"every": 400}},
}
# Each built-in protocol, and the world that it needs, if any.
WORLD_OF = {
    name: getattr(built_in(name).protocol, "needs_world", None)
    for name in BUILT_IN
    if hasattr(built_in(name), "protocol")
}
PROTOCOLS = [name for name, world in WORLD_OF.items() if not world]
# A new lockstep algorithm is tested with its defaults, or with a schedule if it needs one to talk.
LOCKSTEP |= {
    name: {"name": name} | ({} if built_in(name)().communicates else {"sync": {"budget": 2}})
    for name in BUILT_IN
    if name not in (*LOCKSTEP, *WORLD_OF, "phased_se")
}


def at_home(name, experiment):
    """The experiment for this algorithm, in any world that it needs."""
    world = WORLD_OF.get(name)
    if world == "linear":  # Each arm is an axis, and there are four.
        world = {"name": world, "theta": [0.1, 0.3, 0.9, 0.2], "vectors": np.eye(4).tolist()}
    return {"algorithm": name, "world": world} | experiment
