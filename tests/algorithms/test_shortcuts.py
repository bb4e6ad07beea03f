"""What `auto` does in place of scoring or drawing for every arm, against `step` and exact laws."""

import json

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import trapezoid

from tests.support import FIXED, LEVEL, ROOT, run, trace

COUNTS = np.array([400, 300, 60, 12, 5, 2, 0, 90, 1000, 30])
SUMS = np.array([320, 231, 42, 6, 1, 0, 0, 50, 760, 19.5])


class Frozen:
    """With d so large that no pull accrues, every round is a draw from one posterior."""

    def __init__(self, counts, sums, stretch):
        self.counts, self.sums, self.stretch = counts, sums, stretch

    async def node(self, node):
        learner = node.learner("thompson")
        for arm, known in enumerate(zip(self.counts, self.sums, strict=True)):
            learner.add(arm, *known)
        while True:
            await learner.play(self.stretch)


@pytest.mark.parametrize(("engine", "stretch"), [("step", 10**6), ("auto", 10**6), ("auto", 12)])
@pytest.mark.parametrize("kind", ["bernoulli", "gaussian"])
def test_the_chosen_arm_has_the_exact_law(kind, engine, stretch):
    horizon, counts = 400_000, np.maximum(COUNTS, kind == "gaussian")
    laws, grid = stats.beta(1 + SUMS, 1 + counts - SUMS), np.linspace(0, 1, 20_001)
    arms = {"means": [0.5] * len(counts)}
    if kind == "gaussian":
        laws, grid = stats.norm(SUMS / counts, 0.4 / np.sqrt(counts)), np.linspace(0, 3, 60_001)
        arms |= {"kind": kind, "sd": 0.4}
    below = np.maximum(laws.cdf(grid[:, None]), 1e-300)
    chances = trapezoid(laws.pdf(grid[:, None]) * below.prod(axis=1)[:, None] / below, axis=0)
    options = {"counts": counts, "sums": SUMS, "stretch": stretch}
    pulls = run(
        engine,
        horizon=horizon,
        runs=1,
        arms=arms,
        impairment={"window": horizon + 1, "d": horizon + 1},
        algorithm={"policy": Frozen, "options": options},
    ).arms["pulls_mean"]
    expected = horizon * chances / chances.sum()
    assert stats.chisquare(pulls.to_numpy(), expected).pvalue > LEVEL


@pytest.mark.parametrize(
    "case",
    [
        {"arms": np.linspace(0.05, 0.95, 20)},
        {"arms": np.linspace(0.4, 0.6, 150), "horizon": 600},
        {"arms": [0.02, 0.01, 0.0, 0.03], "impairment": FIXED},
        {"arms": {"kind": "gaussian", "means": [0, 1, -3, 1.2], "sd": 2}},
        {
            "arms": [0.3, 1, 0.9],
            "nodes": 3,
            "algorithm": {"name": "thompson", "sync": {"every": 9}},
        },
    ],
)
def test_while_it_learns_thompson_has_the_law_of_stepping(case):
    experiment = {"horizon": 1000, "runs": 600, "algorithm": "thompson"} | case
    skipping, stepping = run("auto", seed=1, **experiment), run("step", seed=2, **experiment)
    for measure in ("gap_regret", "reward"):
        samples = (each.runs[measure].round(6) for each in (skipping, stepping))
        assert stats.ks_2samp(*samples).pvalue > LEVEL
    favourites = np.array([each.arms["most_pulled_share"] * 600 for each in (skipping, stepping)])
    common = favourites[:, favourites.sum(axis=0) >= 20].round()
    assert common.shape[1] < 2 or stats.chi2_contingency(common).pvalue > LEVEL


@pytest.mark.parametrize("name", ["ucb1", "moss"])
@pytest.mark.parametrize(
    "case",
    [
        {"arms": np.linspace(0.05, 0.95, 300)},
        {"arms": [1] * 40 + [0] * 25, "impairment": {"kind": "uniform", "window": 9, "max": 2}},
        {"arms": {"kind": "gaussian", "means": np.arange(70), "sd": 3}},
    ],
)
def test_the_tournament_makes_the_very_pulls_of_a_scan(name, case):
    algorithm = {"name": name, "sync": {"first": 5, "ratio": 4}}
    by_tournament, by_scan = (
        trace(engine=engine, horizon=30_000, nodes=2, algorithm=algorithm, **case).pulls
        for engine in ("auto", "step")
    )
    assert by_tournament.equals(by_scan)


def test_stepping_gives_the_numbers_of_the_first_release():
    """The fixture was written by version 0.1. Never write it again."""
    for case in json.loads((ROOT / "tests/fixtures/stepped.json").read_text()):
        runs = run("step", **case["experiment"]).runs
        assert runs.select("regret", "reward", "bytes").to_numpy().tolist() == case["runs"]
