import json
import math
from collections import Counter, defaultdict

import numpy as np
import polars as pl
import pytest

import distbandit
from distbandit.algorithms.catalog import new_coordinator
from distbandit.algorithms.phased.schedule import Schedule
from distbandit.algorithms.phased.settings import PhasedSE
from distbandit.algorithms.problem import Problem
from distbandit.bandit.streams import Key
from distbandit.network.wire import decode, encode
from distbandit.runtime import plan
from tests.algorithms.plain_barrier import PlainBarrier
from tests.support import FIXED, SPREAD, assert_same, run, trace

ROUGH = {
    "horizon": 1500,
    "nodes": 4,
    "runs": 5,
    "arms": {"count": 7, "spread": 0.05},
    "impairment": FIXED,
    "network": {"latency": 2, "loss": 0.1, "bandwidth": 20, "jitter": 3, "topology": "line"},
    "fleet": {
        "rate": [1, 0.3, 0.8, 0.6],
        "timing": "random",
        "liars": {"count": 1},
        "down": [{"count": 2, "after": 90, "until": 420}, {"count": 1, "after": 700}],
    },
}


def any_experiment(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    nodes, horizon, down = pick(1, 2, 3, 4, 5), pick(60, 400, 700), []
    for _ in range(pick(0, 1, 3, 8)):
        after, length = int(rng.integers(horizon)), pick(1, 4, 4, 15, 15, 60, 200, None)
        who = rng.permutation(nodes)[: pick(1, 1, 2, nodes)].tolist()
        down.append({"nodes": who, "after": after, "until": length and after + length})
    phased = {"partition": pick("sticky", "blocks", "random", "by_rate"), "shrink": 1.2}
    pooled = {"name": pick("se", "ucb1", "kl_ucb", "thompson", "held_thompson")}
    return {
        "horizon": horizon,
        "nodes": nodes,
        "seed": int(rng.integers(99)),
        "arms": {"means": (rng.integers(17, size=(nodes, pick(2, 3, 7))) / 16).tolist()},
        "impairment": pick(None, {"kind": "fixed", "window": 6, "d": 2}),
        "algorithm": pick(phased, pooled | {"sync": {"every": pick(3, 25)}})
        | {"deadline": pick(None, 0, 3, 30)},
        "network": {
            "latency": pick(0, 1, 6),
            "jitter": pick(0, 0, 9),
            "loss": pick(0, 0.2),
            "bandwidth": pick(None, 4),
            "topology": pick("complete", "line"),
            "waiting": pick("play", "idle"),
        },
        "fleet": {
            "rate": [pick(1, 0.7, 0.25) for _ in range(nodes)],
            "timing": pick("regular", "random", "one"),
            "down": down,
            "liars": {"count": pick(0, int(nodes > 1))},
        },
    }


def said(story, direction):
    rows = story.messages.filter(direction=direction).iter_rows(named=True)
    return [row | {"contents": json.loads(row["contents"])} for row in rows]


def phase_lengths(experiment, story):
    """From the schedule, or from what a node was told."""
    if sync := experiment["algorithm"].get("sync"):
        return lambda phase, node, start: sync["every"]
    horizon, arms = experiment["horizon"], len(experiment["arms"]["means"][0])
    impairment = (6, 2, 2.0) if experiment["impairment"] else (0, 0, 0.0)
    problem = Problem(arms, experiment["nodes"], horizon, "bernoulli", 1, *impairment, 0, horizon)
    schedule = Schedule(PhasedSE(shrink=1.2), problem)
    told = {(row["phase"] + 1, row["node"]): row["contents"] for row in said(story, "down")}
    rates = tuple(experiment["fleet"]["rate"])
    if experiment["algorithm"]["partition"] == "by_rate" and len({*rates}) > 1:
        settings = PhasedSE(shrink=1.2, partition="by_rate")
        first = new_coordinator(settings, problem, 1, rates).begin(Key(0, 0, 0, 0))
        told |= {(1, n): decode(encode(first, 0, n), 0) for n in range(len(rates))}

    def length(phase, node, start):
        deal = told.get((phase, node), {"active": arms})
        if "plan" in deal:
            return deal["plan"].get("pulls", 0)
        return schedule.lengths(phase, np.array(deal["active"])).item()

    return length


def plain_barrier(experiment, story):
    nodes, fleet = range(experiment["nodes"]), experiment["fleet"]
    sound = trace(**experiment | {"fleet": fleet | {"down": []}, "algorithm": "ucb1"}).pulls
    delays, hops = defaultdict(list), dict.fromkeys(nodes, 1)
    for row in story.messages.iter_rows(named=True):
        delays[row["node"], row["direction"], row["sent"]].append(row["arrived"] - row["sent"])
    if experiment["network"]["topology"] == "line":
        hops = {node: 1 + abs(node - (len(nodes) - 1) // 2) for node in nodes}

    def is_down(node, now):
        own = (each for each in fleet["down"] if node in each["nodes"])
        return any(each["after"] <= now < (each["until"] or math.inf) for each in own)

    return PlainBarrier(
        horizon=experiment["horizon"],
        awake=[sound.filter(node=node)["round"].to_list() for node in nodes],
        is_down=is_down,
        latencies=[hops[node] * experiment["network"]["latency"] for node in nodes],
        deadline=experiment["algorithm"]["deadline"],
        counts_pulls="sync" not in experiment["algorithm"],
        length=phase_lengths(experiment, story),
        delay=lambda *message: delays[message].pop(0),
    ).run()


def check_reports(story, played):
    """A report has the samples of that node's phase, and nothing from before."""
    pulls = story.pulls.filter("accrued").select("node", "round", "arm", "reward").rows()
    for row in said(story, "up"):
        first, last = played.get((row["phase"], row["node"]), (0, -1))
        seen = [each[2:] for each in pulls if each[0] == row["node"] and first <= each[1] <= last]
        fields = [row["contents"].get(name, []) for name in ("arms", "counts", "sums")]
        for arm, count, total in zip(*fields, strict=True):
            rewards = [reward for pulled, reward in seen if pulled == arm]
            assert (count, total) == (len(rewards), sum(rewards))


def check_news(story, played, is_pooled):
    """A node is told what has been reported: all of an arm's history, or each sample once."""
    reports, known = said(story, "up"), defaultdict(Counter)
    for row in said(story, "down"):
        node, reported = row["node"], Counter()
        for report in reports:
            if report["phase"] <= row["phase"] and not (is_pooled and report["node"] == node):
                reported += counts_in(report)
        if not is_pooled:
            assert all(count == reported[arm] for arm, count in counts_in(row).items())
        elif (row["phase"] + 1, node) in played and not row["lost"]:
            known[node] += counts_in(row)
            assert known[node] <= reported
            # Only a message that opened no play can have brought the rest.
            if all((phase, node) in played for phase in range(2, row["phase"] + 1)):
                assert known[node] == reported


def counts_in(message):
    fields = message["contents"]
    return +Counter(dict(zip(fields.get("arms", ()), fields.get("counts", ()), strict=True)))


def check_buckets(story):
    pulls = story.pulls.join(story.phases, on="node", suffix="_held").filter(
        pl.col("round").is_between("bucket_first_round", "bucket_last_round")
    )
    in_phases = story.pulls.join(
        story.phases.select("node", "first_round", "last_round").unique(), on="node"
    ).filter(pl.col("round").is_between("first_round", "last_round"))
    own = pulls.filter(pl.col("arm") == pl.col("arm_held"))
    assert len(own) == len(in_phases)
    assert (own["round"] <= own["dropped_in"]).all()


@pytest.mark.parametrize(
    "seed", [*range(60), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(60, 400))]
)
def test_every_phase_and_message_is_that_of_the_plain_barrier(seed):
    experiment, engine = any_experiment(seed), "auto" if seed % 3 else "step"
    story = trace(engine=engine, **experiment)
    plain = plain_barrier(experiment, story)
    in_time = story.messages.filter(pl.col("sent") < experiment["horizon"])
    assert sorted(in_time.select("sent", "node", "direction").rows()) == sorted(plain.sent)
    phases = story.phases.select("phase", "node", "first_round", "last_round").rows()
    assert {row[:2]: row[2:] for row in phases} == plain.played
    assert story.totals["syncs"] - plain.syncs in (0, 1)  # The last may end past the horizon.
    assert story.totals["messages"] == story.messages["attempts"].sum()
    assert story.totals["bytes"] == (story.messages["bytes"] * story.messages["attempts"]).sum()
    assert story.totals["bytes"] == story.links["bytes"].sum()
    for name in ("gap_regret", "lost_reward"):
        assert story.totals[name] == pytest.approx(story.pulls[name].sum())
    check_reports(story, plain.played)
    check_news(story, plain.played, "sync" in experiment["algorithm"])
    check_buckets(story)


@pytest.mark.parametrize("deadline", [None, 7])
def test_every_algorithm_gives_the_same_in_any_batches(lockstep, deadline, monkeypatch):
    experiment = ROUGH | {"algorithm": lockstep | {"deadline": deadline}}
    together = run(**experiment)
    monkeypatch.setattr(plan.Simulation, "batch_size", 1)
    assert_same(run(**experiment), together)
    assert together.runs["regret"].is_finite().all()


def test_after_a_restart_an_index_counts_a_slow_nodes_own_rounds():
    for name in ("ucb1", "kl_ucb"):
        algorithm = {"name": name, "anytime": True, "sync": {"budget": 1}}
        story = trace(horizon=4000, arms=[1, 0], algorithm=algorithm, fleet={"rate": 0.25})
        assert 0 < len(story.pulls.filter(pl.col("round") > 2046, arm=1)) < 15


@pytest.mark.parametrize("deadline", [None, 0, 10])
@pytest.mark.parametrize("after", [0, 100])
def test_all_nodes_may_die(lockstep, deadline, after):
    fleet = {"down": [{"count": 3, "after": after}]}
    story = trace(
        horizon=900, nodes=3, arms=SPREAD, algorithm=lockstep | {"deadline": deadline}, fleet=fleet
    )
    assert len(story.pulls) == 3 * after
    assert (story.messages.filter(direction="up")["sent"] < after).all()
    assert (story.spans["last_round"] <= after).all()


def test_a_dead_node_stops_the_barrier_for_ever():
    story = trace(
        horizon=10**12, nodes=3, arms=SPREAD, fleet={"down": [{"nodes": [0], "after": 9}]}
    )
    assert (story.totals["syncs"], story.totals["messages"]) == (0, 2)
    assert story.totals["regret"] > 10**11


def test_a_node_that_comes_back_after_the_last_sync_is_told_the_arm():
    fleet = {"down": [{"nodes": [0], "after": 9, "until": 10**9}], "rate": [0.3, 1, 0.55]}
    algorithm = {"partition": "by_rate", "deadline": 5}
    story = trace(horizon=10**12, nodes=3, arms=SPREAD, algorithm=algorithm, fleet=fleet)
    call, answer = story.messages.tail(2).iter_rows(named=True)
    assert (call["sent"], call["bytes"]) == (10**9, 1)
    assert json.loads(answer["contents"])["arms"] == [19]
    assert story.totals["regret"] < 20_000


def test_a_deadline_never_cuts_off_a_node_that_is_only_slow(lockstep):
    fleet = {"rate": ROUGH["fleet"]["rate"], "timing": "random"}
    patient = run(**ROUGH | {"fleet": fleet, "algorithm": lockstep})
    fleet["down"] = [{"nodes": [0], "after": 1500}]
    strict = run(**ROUGH | {"fleet": fleet, "algorithm": lockstep | {"deadline": 0}})
    assert strict.runs.equals(patient.runs)


@pytest.mark.parametrize(("arms", "nodes"), [(2, 9), (5, 5), (31, 4)])
def test_by_rate_gives_each_arm_its_samples_and_all_finish_together(arms, nodes):
    fleet, algorithm = {"rate": np.linspace(0.1, 1, nodes).round(3)}, {"partition": "by_rate"}
    experiment = {"horizon": 40_000, "nodes": nodes, "impairment": FIXED, "fleet": fleet}
    story = trace(arms=[0.5] * arms, algorithm=algorithm, **experiment)
    third = story.phases.filter(phase=3)
    assert third["last_round"].max() - third["last_round"].min() <= 2 / 0.1
    pulls = story.pulls.filter(
        pl.col("round").is_between(
            *third.select(pl.min("first_round"), pl.max("last_round")).row(0)
        )
    )
    samples = pulls.group_by("arm").agg(pl.sum("accrued"))["accrued"] / (
        48 * math.log(nodes * 40_000)
    )
    assert (len(samples), samples.min() > 0.995, samples.mean() < 1.05) == (arms, True, True)


@pytest.mark.parametrize(("arms", "nodes"), [(3, 8), (4, 5), (20, 5)])
def test_the_repairs_keep_the_regret_within_a_fifth(arms, nodes):
    def regret(**keys):
        means = {"means": [0.6] + [0.5] * (arms - 1), "shuffle": True}
        problem = {"horizon": 200_000, "nodes": nodes, "runs": 100, "arms": means}
        problem |= {"impairment": FIXED, "network": {"latency": 10}}
        return run(**problem | keys).summary["regret_mean"].item()

    uneven = {"rate": np.linspace(0.1, 1, nodes).round(6)}
    most = 1.2 * regret(fleet={"rate": 0.55})
    assert regret(fleet=uneven, algorithm={"partition": "by_rate"}) < most < regret(fleet=uneven)
    down = {"down": [{"nodes": [1], "after": 50}, {"nodes": [2], "after": 900, "until": 30_000}]}
    most = 1.2 * regret(nodes=nodes - 1)
    assert regret(fleet=down, algorithm={"deadline": 20}) < most < regret(fleet=down)


@pytest.mark.parametrize(
    ("algorithm", "fleet", "warning"),
    [
        ({"deadline": 5}, {"rate": [1, 0.5]}, "no node is ever down"),
        ({"name": "ucb1", "deadline": 5}, {"down": {"count": 1}}, "no sync to wait for"),
        ({"partition": "by_rate"}, {"rate": 0.5}, "all nodes have the same rate"),
    ],
)
def test_a_repair_with_nothing_to_mend_changes_nothing_and_says_so(algorithm, fleet, warning):
    experiment = {"horizon": 900, "nodes": 2, "runs": 3, "arms": {"count": 5}, "fleet": fleet}
    with pytest.warns(UserWarning, match=f"has no effect, as .*{warning}"):
        mended = distbandit.run(experiment | {"algorithm": algorithm}, "inline")
    assert mended.runs.equals(run(algorithm=algorithm.get("name", "phased_se"), **experiment).runs)
