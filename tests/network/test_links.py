import math

import pytest

from tests.support import FIXED, SPREAD, assert_agrees, run, trace

BASE = {"horizon": 8000, "nodes": 4, "arms": SPREAD, "impairment": FIXED}


@pytest.mark.parametrize(
    "network",
    [{"latency": 7}, {"latency": 3, "bandwidth": 2.5}, {"latency": 4, "bandwidth": 9, "loss": 0.4}],
)
def test_a_sync_lasts_until_its_last_message_arrives(network):
    story = trace(network=network, **BASE)
    latency, bandwidth = network["latency"], network.get("bandwidth", math.inf)
    for phase in range(1, story.phases["phase"].max()):
        length = 0
        for direction in ("up", "down"):
            rows = story.messages.filter(phase=phase, direction=direction).select(
                "bytes", "attempts"
            )
            length += max(
                latency + math.ceil(size / bandwidth) + (attempts - 1) * (2 * latency + 1)
                for size, attempts in rows.iter_rows()
            )
        stop = story.phases.filter(phase=phase)["last_round"][0]
        assert story.phases.filter(phase=phase + 1)["first_round"][0] == stop + length + 1
    assert story.phases["phase"].max() > 2


def test_lost_messages_are_charged_at_the_expected_rate():
    runs = run(runs=2000, network={"loss": 0.3}, **BASE).runs
    assert_agrees(runs["messages"] - 2 * 4 * runs["syncs"] / (1 - 0.3), 0)


def test_prices_change_no_pull(lockstep):
    prices = {"cost_per_sync": 3, "cost_per_message": 0.5, "cost_per_byte": 0.25}
    small = BASE | {"horizon": 1500, "runs": 3, "algorithm": lockstep}
    free, priced = run(**small).runs, run(network=prices, **small).runs
    costs = ["communication_cost", "total_cost"]
    assert free.drop(costs).equals(priced.drop(costs))
    expected = 3 * free["syncs"] + 0.5 * free["messages"] + 0.25 * free["bytes"]
    assert priced["communication_cost"].equals(expected, check_names=False)
    assert priced["total_cost"].equals(free["regret"] + expected, check_names=False)


def test_a_delay_far_past_the_horizon_does_not_overflow():
    network = {"latency": 10**15, "loss": 0.999, "bandwidth": 1e-15}
    assert run(runs=3, network=network, **BASE).runs["syncs"].to_list() == [1, 1, 1]
