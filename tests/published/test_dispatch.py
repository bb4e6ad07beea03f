"""Our own protocol: its old numbers, its books whatever goes missing, and its regret there."""

import json

import numpy as np
import pytest

import distbandit
from distbandit.published.dispatch.dispatcher import Dispatcher
from distbandit.published.dispatch.notebook import Notebook
from tests.support import FIXED, SPREAD, refusal, run, trace

SILENT = {"name": "alone", "learner": "held_thompson"}
BASE = {"horizon": 5000, "nodes": 6, "runs": 12, "arms": {"means": SPREAD, "shuffle": True}}
OUTAGES = [{"count": 2, "after": 3}, {"count": 2, "after": 40, "until": 1500}]


def margin(more, less):
    """In standard errors."""
    error = np.hypot(more.std() / len(more) ** 0.5, less.std() / len(less) ** 0.5)
    return (more.mean() - less.mean()) / error


def spy_on(monkeypatch, kind):
    made, init = [], kind.__init__
    monkeypatch.setattr(kind, "__init__", lambda it, *given: init(it, *given) or made.append(it))
    return made


@pytest.mark.parametrize("change", [{}, {"network": {"latency": 100}}, {"nodes": 30}], ids=str)
def test_it_beats_held_thompson_in_regret_and_bytes(change):
    problem = {"horizon": 10_000, "nodes": 5, "runs": 40, "arms": SPREAD, "impairment": FIXED}
    runs = run(algorithm=["dispatch", "held_thompson"], **problem | change).runs
    for measure in ("regret", "bytes"):
        assert margin(*(rows[measure] for rows in runs.partition_by("config")[::-1])) > 4


NARROW = {"kind": "gaussian", "means": SPREAD, "sd": 0.01}
RELEASED = [
    ({}, (276.1579, 1098)),
    ({"network": {"latency": 40, "topology": "ring"}, "impairment": FIXED}, (1845.2947, 2710)),
    ({"network": {"latency": 8}, "impairment": FIXED, "arms": NARROW}, (7013.3053, 1407)),
    ({"network": {"latency": 3000}}, (1494.8526, 1257)),
]


@pytest.mark.parametrize(("change", "expected"), RELEASED)
def test_on_a_steady_network_it_has_the_numbers_of_stored_results(change, expected):
    """Folders written by 635d5a1 are continued, so its law there must not move."""
    runs = run(algorithm="dispatch", **BASE | {"runs": 3} | change).runs
    assert (runs["regret"].sum(), runs["bytes"].sum()) == pytest.approx(expected, abs=1e-3)


def draw_troubles(seed):
    rng = np.random.default_rng(seed)

    def some(**choices):
        drawn = {key: values[rng.integers(len(values))] for key, values in choices.items()}
        return {key: value for key, value in drawn.items() if rng.random() < 0.5}

    network = some(
        topology=["line", "ring", "star"],
        latency=[1, 7, 30],
        jitter=[1, 40],
        loss=[0.2, 0.7],
        bandwidth=[0.1, 2],
        drop=[0.1, 0.5],
    )
    starts = rng.integers(0, 300, 8).tolist()
    down = [{"count": 2, "after": at, "until": at + int(rng.integers(1, 90))} for at in starts]
    fleet = some(rate=[0.3, [1, 0.1, 0.5, 0.9]], timing=["random", "one"], down=[down])
    return {"network": network, "fleet": fleet} | some(impairment=[FIXED])


@pytest.mark.parametrize("seed", range(60))
def test_whatever_goes_missing_its_books_are_true_and_no_node_is_forgotten(seed, monkeypatch):
    hubs, books = spy_on(monkeypatch, Dispatcher), spy_on(monkeypatch, Notebook)
    means = np.array([0, 1, 0, 0, 1, 0, 0])
    problem = {"horizon": 20_000, "nodes": 4, "runs": 1, "arms": means} | draw_troubles(seed)
    run(algorithm="dispatch", **problem)
    hub, known = hubs[-1], hubs[-1].known
    reported = np.array([[book._reported[arm] for arm in range(7)] for book in books[-4:]])
    assert (known.totals == known.counts * means).all()
    assert (known.counts <= reported.sum(axis=0)).all()
    assert means[hub.leader] == 1
    under_way = sum(n for node in np.flatnonzero(hub.due < np.inf) for _, n in hub.jobs[node])
    if "bandwidth" in problem["network"]:  # A job that is declined stays pending.
        assert known.pending.sum() >= under_way
    else:
        assert known.pending.sum() == under_way
    assert min(hub.answered_at) > 400  # All are heard again after the outages.


@pytest.mark.parametrize(
    ("network", "fleet", "mean_delay"),
    [
        ({"jitter": 200}, {}, 100),
        ({"bandwidth": 0.1}, {}, 40),
        ({"latency": 2, "loss": 0.9}, {}, 47),
        ({"latency": 20, "drop": 0.5}, {}, 21),
        ({"latency": 20}, {"rate": [1, 1, 0.5, 0.2, 0.1, 0.05]}, 20),
        ({"latency": 20}, {"down": OUTAGES}, 20),
        ({"jitter": 20, "loss": 0.5, "drop": 0.2}, {"rate": 0.5, "down": OUTAGES}, 11),
    ],
    ids=str,
)
def test_trouble_costs_little_more_than_its_mean_delay(network, fleet, mean_delay):
    problem = BASE | {"impairment": FIXED}
    rough = problem | {"network": network, "fleet": fleet}
    ours = run(algorithm="dispatch", **rough).runs["regret"]
    steady = run(algorithm="dispatch", network={"latency": mean_delay}, **problem).runs["regret"]
    assert margin(2 * steady, ours) > 4
    assert margin(run(algorithm=SILENT, **rough | {"runs": 300}).runs["regret"], ours) > 4


def test_messages_go_in_stages_where_a_whole_path_is_seldom_up():
    """The path to the last node is up in one round in 4,000."""
    network = {"topology": "line", "coordinator_at": 0, "drop": 0.5}
    problem = BASE | {"nodes": 12, "horizon": 1000, "runs": 3, "network": network}
    ours = run(algorithm="dispatch", **problem).runs["regret"]
    assert margin(0.6 * run(algorithm=SILENT, **problem | {"runs": 100}).runs["regret"], ours) > 4


@pytest.mark.parametrize("network", [{"drop": 1}, {"jitter": 10**9}, {"bandwidth": 1e-9}], ids=str)
def test_where_nothing_gets_through_it_is_silent_held_thompson(network):
    problem = BASE | {"network": network, "fleet": {"rate": 0.5}}
    ours, theirs = (run(algorithm=each, **problem).runs for each in ("dispatch", SILENT))
    assert ours["regret"].to_list() == pytest.approx(theirs["regret"].to_list())
    assert ours["bytes"].sum() == 0


def test_a_node_that_is_cut_off_learns_by_itself():
    """Every message must pass node 0, which is down, and drops are too many to leap it."""
    network = {"topology": "star", "drop": 0.7}
    problem = BASE | {"nodes": 3, "runs": 4, "horizon": 2000, "network": network}
    results = run(algorithm="dispatch", fleet={"down": [{"nodes": [0]}]}, **problem)
    assert results.runs["regret"].max() < 0.25 * 2 * 2000 * 0.45  # of playing at random


def test_after_an_outage_a_node_reports_and_does_not_finish_its_job():
    fleet = {"down": [{"nodes": [1], "after": 1000, "until": 50_000}]}
    story = trace(algorithm="dispatch", arms=[0.2, 0.8], nodes=3, horizon=60_000, fleet=fleet)
    sent = story.messages.filter(node=1, direction="up")["sent"]
    assert sent.filter(sent >= 1000).min() == 50_000


def test_the_job_of_a_dead_node_goes_to_another(monkeypatch):
    hubs = spy_on(monkeypatch, Dispatcher)
    fleet = {"down": [{"nodes": [2]}]}
    run(algorithm="dispatch", arms=[0.1, 0.2, 0.9], nodes=3, horizon=500, runs=1, fleet=fleet)
    assert hubs[-1].leader == 2
    assert hubs[-1].present.tolist() == [True, True, False]


def test_the_last_node_is_left_to_itself():
    fleet = {"down": [{"nodes": [1, 2], "after": 2}]}
    story = trace(algorithm="dispatch", arms=SPREAD, nodes=3, horizon=5000, fleet=fleet)
    last = story.messages.filter(node=0, direction="down")["contents"][-1]
    assert [*json.loads(last).values()] == [None]


class Mute:
    """Arm 0 is worth nothing, and never gives a sample."""

    def __init__(self, world):
        self.world = world

    def pay(self, now, arms, awake):
        worth = np.array([0, 0.3, 0.8])[arms]
        return distbandit.Pay(worth, 0.8, np.where(arms == 0, np.nan, self.world.draw(worth)))


@pytest.mark.parametrize("network", [{}, {"latency": 30}, {"jitter": 100}], ids=str)
def test_an_arm_that_gives_no_sample_is_given_up(network):
    problem = {"arms": [0.5] * 3, "nodes": 3, "horizon": 1500, "runs": 2, "network": network}
    runs = run(algorithm="dispatch", world={"name": Mute}, **problem).runs
    assert runs["gap_regret"].max() < 0.15 * 3 * 1500 * 0.8


def test_with_unlike_means_and_a_liar_it_finds_the_best_on_average():
    arms = {"means": [0.1, 0.3, 0.9], "spread": 0.05, "goal": "shared"}
    problem = BASE | {"arms": arms, "fleet": {"liars": {"count": 1}}, "network": {"jitter": 9}}
    assert run(algorithm="dispatch", **problem).runs["found_best"].min() == 1


class Lavish:
    def __init__(self, world):
        pass

    def pay(self, now, arms, awake):
        return distbandit.Pay(worth=0.5, best=0.5, seen=3)


class Babbler:
    async def node(self, node):
        node.send([0, "coordinator"], "hello")
        await node.pull(0, node.horizon)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"world": {"name": Lavish}}, "needs each in [0, 1]"),
        ({"fleet": {"liars": {"nodes": [1], "name": Babbler}}}, "node 1 sent 'hello'"),
    ],
)
def test_what_it_cannot_make_sense_of_is_named(change, cause):
    assert cause in refusal(BASE | {"algorithm": "dispatch", "horizon": 50} | change)


def test_it_refuses_arms_that_a_node_lacks():
    arms = {"means": [[0.1, "none"], [0.2, 0.3]]}
    message = refusal({"algorithm": "dispatch", "arms": arms, "nodes": 2, "horizon": 9})
    assert "dispatch does not run with arms that a node lacks" in message
