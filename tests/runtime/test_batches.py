import tracemalloc

import pytest

from distbandit.runtime import plan
from distbandit.runtime.team import shape_for
from tests.support import FIXED, assert_same, run

NOISY = {
    "nodes": 9,
    "arms": {"count": 12},
    "impairment": FIXED,
    "network": {"latency": 2, "loss": 0.2},
}


def test_the_batch_size_changes_nothing(lockstep, monkeypatch):
    experiment = NOISY | {"horizon": 900, "runs": 5, "algorithm": lockstep}
    whole = run(**experiment)
    monkeypatch.setattr(plan.Simulation, "batch_size", 2)
    assert_same(run(**experiment), whole)


def test_run_7_is_the_same_among_10_or_1000():
    few, many = (run(horizon=20_000, runs=runs, **NOISY).runs for runs in (10, 1000))
    assert few.row(7) == many.row(7)
    assert few.row(7)[3:] != few.row(8)[3:]


def test_configurations_meet_the_same_instances():
    # One round of UCB1 or MOSS pulls arm 0, and so shows that arm's gap.
    runs = run(
        horizon=1, arms={"count": 5}, algorithm=["ucb1", "moss"], sweep={"nodes": [1, 2]}
    ).runs
    gaps = [
        rows["regret"] / nodes
        for rows, nodes in zip(runs.partition_by("config"), (1, 2, 1, 2), strict=True)
    ]
    assert all(each.equals(gaps[0]) for each in gaps)
    assert gaps[0].n_unique() > 15


def test_memory_does_not_grow_with_the_horizon():
    peaks = []
    for horizon in (10**4, 10**4, 10**6, 10**12):
        tracemalloc.start()
        run(horizon=horizon, runs=100, **NOISY)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert max(peaks[2:]) < 1.2 * peaks[1]


@pytest.mark.parametrize(
    ("nodes", "actors", "cpus", "shape"),
    [
        (5, None, 2, (5, 0.3333)),
        (5, None, 1, (5, 0.2)),
        (1, None, 2, (1, 1)),
        (1000, None, 2, (2, 1)),
        (1000, None, 1000, (64, 0.5)),
        (5, 9, 10, (5, 1)),
        (100, None, 0, (8, 1)),
    ],
)
def test_team_shapes(nodes, actors, cpus, shape):
    assert shape_for(nodes, actors, cpus)[:2] == shape
