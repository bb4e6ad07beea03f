import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import distbandit
from distbandit.results.frontier import pareto, price_ranges
from distbandit.results.statistics import errors_for_95, spell
from tests.support import FIXED, run

POINTS = st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1, max_size=15)
STUDY = {
    "horizon": 8000,
    "nodes": 4,
    "runs": 40,
    "arms": {"count": 12},
    "impairment": FIXED,
    "algorithm": ["phased_se", "held_thompson"],
    "sweep": {
        "algorithm.shrink": [2, 4],
        "algorithm.sync": ["none", {"budget": 2}, {"every": 200}],
    },
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run(out=(folder := tmp_path_factory.mktemp("study")), **STUDY)
    return folder


@given(POINTS)
def test_the_frontier_agrees_with_brute_force(points):
    undominated = [
        place
        for place, (x, y) in enumerate(points)
        if not any(u <= x and v <= y and (u, v) != (x, y) for u, v in points)
    ]
    assert sorted(pareto(*np.array(points, float).T)) == undominated


@given(POINTS)
def test_price_ranges_agree_with_brute_force(points):
    amounts, costs = np.array(points, float).T
    ranges = price_ranges(amounts, costs)
    assert [0, *(stop for *_, stop in ranges)] == [*(start for _, start, _ in ranges), np.inf]
    for place, start, stop in ranges:
        assert start < stop
        for price in np.linspace(start, min(stop, 100), 5):
            totals = costs + price * amounts
            assert totals[place] == pytest.approx(totals.min())


def test_new_prices_give_what_simulating_with_them_gives(folder):
    prices = {"cost_per_sync": 20, "cost_per_message": 1, "cost_per_byte": 0.3}
    ranking = distbandit.tradeoff(folder, **prices).ranking
    again = run(network=prices, **STUDY).summary.sort("total_cost_mean")
    assert ranking["label"].equals(again["label"])
    assert ranking["total_cost_mean"].to_numpy() == pytest.approx(
        again["total_cost_mean"].to_numpy()
    )


def test_differences_are_paired_over_runs(folder):
    runs, ranking = distbandit.load(folder).runs, distbandit.tradeoff(folder).ranking
    best = runs.filter(label=ranking["label"][0])["regret"]
    for row in ranking[1:].iter_rows(named=True):
        other = runs.filter(label=row["label"])["regret"]
        assert row["excess_se"] == pytest.approx(stats.sem(other - best))
        assert row["within_noise"] == (stats.ttest_rel(other, best).pvalue > 0.05)


def test_at_a_break_even_price_the_winner_is_within_noise(folder, command):
    price = distbandit.tradeoff(folder, "syncs").price_ranges["to"][0]
    status, output, _ = command("tradeoff", folder, "--against", "syncs", "--cost-per-sync", price)
    assert (status, "It is within noise of" in output) == (0, True)
    assert (folder / "tradeoff-syncs.pdf").exists()
    _, output, _ = command("tradeoff", folder, "--cost-per-byte", 1000, "--json")
    answer = json.loads(output)
    assert (answer["winner"], answer["within_noise"]) == ("held_thompson, sync=none", [])


def test_unlike_problems_are_flagged_and_can_be_kept_apart():
    results = run(**STUDY | {"sweep": {"network.latency": [0, 100]}})
    assert distbandit.tradeoff(results).mixed == ["network.latency"]
    answer = distbandit.tradeoff(results, where={"network.latency": 100})
    assert (answer.mixed, sorted(answer.ranking["config"])) == ([], [1, 3])
    with pytest.raises(distbandit.InputError, match="was not run"):
        distbandit.tradeoff(results, where={"network.latency": 5})
    with pytest.raises(distbandit.InputError, match="cost_per_byte = -1"):
        distbandit.tradeoff(results, cost_per_byte=-1)


@pytest.mark.parametrize("runs", [2, 3, 4, 5, 10, 30, 1000])
def test_intervals_use_students_t(runs):
    assert errors_for_95(runs) == pytest.approx(stats.t.ppf(0.975, runs - 1), rel=2e-3)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (8032.4, 193.2, "8,032 ± 193"),
        (5.26, 0.06, "5.260 ± 0.060"),
        (50.0, 0.0, "50"),
        (-1e-12, None, "0"),
    ],
)
def test_numbers_are_spelt_to_their_precision(value, error, text):
    assert spell(value, error) == text


def test_each_problem_has_its_own_frontier_winner_and_prices(command, tmp_path):
    sweep = {
        "network.latency": [0, 900],
        "network.cost_per_byte": [0, 50],
        "algorithm.max_syncs": [1, "none"],
        "network.waiting": ["play", "idle"],
    }
    results = run(horizon=4000, nodes=2, arms=[0.2, 0.5, 0.7], sweep=sweep, out=tmp_path)
    answer = distbandit.tradeoff(results)
    assert [each.problem for each in answer.problems] == [
        f"latency={latency}, cost_per_byte={price}" for latency in (0, 900) for price in (0, 50)
    ]
    for each in answer.problems:
        price = each.params["network.cost_per_byte"]
        alone = distbandit.tradeoff(results, cost_per_byte=price, where=each.params)
        assert (len(each.ranking), each.prices, each.winner) == (4, alone.prices, alone.winner)
        assert each.frontier.equals(alone.frontier)
        assert each.price_ranges.equals(alone.price_ranges)
    record = json.loads(command("tradeoff", tmp_path, "--json")[1])
    assert [each["winner"] for each in record["problems"]] == [
        each.winner for each in answer.problems
    ]
    assert command("tradeoff", tmp_path)[1].count("the least total cost is") == 4
