"""What is special to the protocols of gossip, federation and sharing on demand."""

import math

import numpy as np
import pytest

from distbandit.published.dducb import DDUCB
from tests.support import assert_agrees, run, trace

MEANS = [0.1, 0.3, 0.9, 0.2]
UNLIKE = [[0.9, 0.1, 0.6], [0.1, 0.9, 0.6], [0.0, 0.0, 1.0]]


@pytest.mark.parametrize("delay", [{}, {"latency": 4}, {"jitter": 3, "loss": 0.3}], ids=str)
def test_a_stage_of_dducb_averages_within_epsilon_under_any_delay(delay, monkeypatch):
    gains, stages, play = [[] for _ in range(6)], [[] for _ in range(6)], DDUCB.play
    before = np.zeros((2, 6, 4))

    async def spy(self, swarm, known, own, level):
        for row in np.flatnonzero((known[:, 0] != before[0]).any(axis=1)):
            gains[row].append(known[row, 0] - before[0, row])
            stages[row].append(before[1, row].copy())
        await play(self, swarm, known, own, level)
        before[:] = known[:, 0], own[:, 0]

    monkeypatch.setattr(DDUCB, "play", spy)
    network = {"topology": "line"} | delay
    run(horizon=500, nodes=6, runs=1, arms=MEANS, algorithm="dducb", network=network)
    whole = min(map(len, gains))
    gained, pulled = (np.array([row[:whole] for row in each]) for each in (gains, stages))
    assert whole > 3
    average = pulled.mean(axis=0)[:-1]  # A stage's pulls are known after the next.
    assert (abs(gained[:, 1:] - average) <= average / 22 + 1e-9).all()


@pytest.mark.parametrize("name", ["batched_se", "fed1_ucb", "fed_elim"])
def test_found_best_does_not_depend_on_the_order_of_arms(name):
    """Neither arm is dropped, so their pulls tie."""
    algorithm = {"name": name} | ({"gamma": 1000} if name == "batched_se" else {})
    for means in ([0.4, 0.6], [0.6, 0.4]):
        runs = run(horizon=300, nodes=4, runs=10, arms=means, algorithm=algorithm).runs
        assert runs["found_best"].mean() >= 0.9
        assert "answered_at" not in runs.columns


def test_fed1_ucb_counts_samples_on_a_slow_node():
    fleet = {"rate": [1, 0.25]}
    story = trace(horizon=1000, nodes=2, arms=[1, 1], algorithm="fed1_ucb", fleet=fleet)
    phase = 2 * int(10 * math.log(1000))
    assert story.messages.filter(direction="up")["sent"][:2].to_list() == [phase, 4 * phase]


def test_fed_elim_reports_after_powers_of_two_and_ends_on_each_nodes_best():
    story = trace(horizon=12_000, nodes=3, arms={"means": UNLIKE}, algorithm="fed_elim")
    assert story.messages.filter(direction="up", node=0)["sent"][:4].to_list() == [3, 6, 12, 24]
    assert story.pulls.filter(round=12_000).sort("node")["arm"].to_list() == [0, 1, 2]
    assert story.totals["found_best"] == 1


def test_on_demand_talks_at_the_pace_of_the_slower_node():
    fleet = {"rate": [1, 0.1]}
    story = trace(horizon=205, nodes=2, arms=MEANS, algorithm="on_demand", fleet=fleet)
    assert story.messages.filter(sender="1")["sent"].to_list() == [*range(10, 205, 10)]
    assert story.messages.filter(sender="0")["sent"].to_list() == [1, *range(10, 205, 10)]


def test_a_slow_leader_of_dpe2_does_not_sleep_through_the_same_arms():
    fleet = {"rate": [0.5, 1]}
    story = trace(horizon=200, nodes=2, arms=[1, 0, 0, 0], algorithm="dpe2", fleet=fleet)
    assert story.pulls.filter(node=0)["arm"][:4].to_list() == [0, 1, 2, 3]


def test_dec_thompson_on_one_node_is_thompson():
    problem = {"horizon": 200, "runs": 400, "arms": MEANS}
    ours, theirs = (
        run(algorithm=n, **problem).runs["regret"] for n in ("dec_thompson", "thompson")
    )
    assert_agrees(ours, theirs.mean(), theirs.std() / 20)
