import json
import math
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from scipy import optimize, special, stats

from distbandit.algorithms.catalog import new_coordinator
from distbandit.algorithms.confidence import Confidence, is_above, is_below, lower_bound
from distbandit.algorithms.phased.schedule import Schedule
from distbandit.algorithms.phased.settings import PhasedSE, UCBRevisitedPlus
from distbandit.algorithms.problem import Problem
from distbandit.bandit.streams import Key
from distbandit.network.messages import blank_messages
from distbandit.network.wire import decode, encode
from tests.support import FIXED, LEVEL, SPREAD, run, trace

SHUFFLED = np.random.default_rng(0).permutation(SPREAD).tolist()
BASE = {"horizon": 30_000, "nodes": 5, "arms": SHUFFLED, "impairment": FIXED}


def problem(arms=20, nodes=5, horizon=30_000):
    return Problem(arms, nodes, horizon, "bernoulli", 1.0, 20, 5, 5.0, 0, horizon)


def shares(story):
    """For each phase, each node's arms in order."""
    phases = story.phases.partition_by("phase")
    return [[rows["arm"].to_list() for rows in phase.partition_by("node")] for phase in phases]


def test_phase_lengths_by_hand():
    # ℓ = ln 150,000 = 11.918, so n_1 = 48 + 5 and n_2 = 191 + 10.
    schedule = Schedule(PhasedSE(), problem())
    assert [schedule.pulls_by(phase) for phase in range(3)] == [0, 53, 201]
    assert schedule.lengths(2, np.array([20, 6, 5, 2, 1])).tolist() == [592, 296, 148, 77, 30_000]
    assert Schedule(PhasedSE(shrink=4), problem()).pulls_by(2) == 763 + 10
    # z = sqrt(63.13 + 238.37) = 17.364, and (3.4523 + 7.9080)² = 129.06.
    assert Schedule(UCBRevisitedPlus(), problem()).pulls_by(1) == 130


@pytest.mark.parametrize("nodes", [1, 3, 5, 8, 32])
@pytest.mark.parametrize("partition", ["sticky", "blocks", "random"])
def test_shares_are_even(partition, nodes):
    for dealt in shares(trace(**BASE | {"nodes": nodes, "algorithm": {"partition": partition}})):
        sizes, copies = list(map(len, dealt)), Counter(arm for share in dealt for arm in share)
        assert len(dealt) == nodes
        assert max(sizes) - min(sizes) <= 1
        assert sum(sizes) == max(nodes, len(copies))
        assert max(copies.values()) - min(copies.values()) <= 1


@pytest.mark.parametrize("nodes", [2, 3, 5, 8, 32])
@pytest.mark.parametrize("number", range(4))
def test_sticky_moves_the_fewest_arms_and_sends_only_those(nodes, number):
    story = trace(number, **BASE | {"nodes": nodes})
    dealt = shares(story)
    assert len(dealt) > 3
    for phase, (before, after) in enumerate(pairwise(dealt), 1):
        alive = {arm for share in after for arm in share}
        held = sorted((len(alive.intersection(share)) for share in before), reverse=True)
        room = sorted(map(len, after), reverse=True)
        arrived = [
            [arm for arm in new if arm not in old] for old, new in zip(before, after, strict=True)
        ]
        assert sum(map(len, arrived)) == sum(max(r - h, 0) for r, h in zip(room, held, strict=True))
        deals = story.messages.filter(phase=phase, direction="down")["contents"]
        assert [json.loads(deal)["arms"] for deal in deals] == arrived


def test_sticky_is_blocks_on_one_node():
    sticky, blocks = (
        run(**BASE | {"nodes": 1, "algorithm": {"partition": p}}) for p in ("sticky", "blocks")
    )
    assert sticky.runs["regret"].equals(blocks.runs["regret"])
    assert (sticky.runs["bytes_down"] < blocks.runs["bytes_down"]).all()


def test_random_deals_every_arm_to_every_node_alike():
    deals = new_coordinator(PhasedSE(partition="random"), problem(), 4000).begin(Key(0, 0, 0, 0))
    counts = np.bincount(deals.entries["arm"][deals.heads["start"][:, 0]])
    assert stats.chisquare(counts).pvalue > LEVEL


@pytest.mark.parametrize("keys", [{}, {"partition": "random"}, {"bits": 4}, {"confidence": "kl"}])
def test_the_coordinator_works_from_the_encoded_reports_alone(keys):
    """One that has never met the world or the nodes gives the same replies, byte for byte."""
    story, bits = trace(**BASE | {"algorithm": keys}), keys.get("bits", 0)
    coordinator = new_coordinator(PhasedSE(**keys), problem(), 1)
    coordinator.begin(Key(0, 0, 0, 0))
    for phase, rows in enumerate(story.messages.partition_by("phase"), 1):
        reports, used = blank_messages(1, 5, 20, bits), 0
        for node, encoded in enumerate(rows.filter(direction="up")["encoded"]):
            fields = decode(bytes.fromhex(encoded), bits)
            news = zip(
                fields["arms"], fields["counts"], fields["levels" if bits else "sums"], strict=True
            )
            entries = [(arm, False, count, value) for arm, count, value in news]
            entries += [(arm, True, 0, 0) for arm in fields.get("removed", [])]
            reports.entries[used : used + len(entries)] = entries
            reports.heads[0, node] = (used, used := used + len(entries), 0, 0)
        deals = coordinator.answer(reports, np.array([True]), Key(0, 0, 0, phase), phase)
        sent = rows.filter(direction="down")["encoded"].to_list()
        assert [encode(deals, 0, node).hex() for node in range(5)] == sent
    assert story.totals["syncs"] > 3


def test_one_arm_needs_no_sync():
    assert run(**BASE | {"arms": [0.5]}).runs["messages"].sum() == 0


def test_ucb_revisited_is_phased_se_with_buckets_of_one():
    named, sized = (run(**BASE | {"algorithm": a}) for a in ("ucb_revisited", {"bucket_size": 1}))
    assert named.runs.drop("label").equals(sized.runs.drop("label"))


@pytest.mark.parametrize(("estimator", "missed"), [("pulls", 0), ("accrued", 4)])
def test_the_estimator_of_ucb_revisited_plus(estimator, missed):
    story = trace(**BASE | {"algorithm": {"name": "ucb_revisited_plus", "estimator": estimator}})
    assert set(story.phases.filter(phase=1)["samples"]) == {130 - missed}


def test_a_larger_shrink_means_fewer_syncs():
    syncs = run(sweep={"algorithm.shrink": [1.5, 2, 4]}, **BASE).summary["syncs_mean"]
    assert syncs[0] > syncs[1] > syncs[2]


def test_max_syncs_commits_to_the_best_mean():
    story = trace(**BASE | {"algorithm": {"max_syncs": 2}})
    second = story.phases.filter(phase=2).sort("mean", descending=True, maintain_order=True)
    assert story.totals["syncs"] == 2
    assert shares(story)[2] == [[second["arm"][0]]] * 5


@pytest.mark.parametrize("bits", [1, 2, 4, "auto"])
def test_rounding_never_costs_the_best_arm(bits):
    """Without wider radii, two bits would often put 0.49 at 2/3 and 0.51 at 1/3."""
    experiment = {"horizon": 10**10, "arms": [0.49, 0.51, 0.4, 0.2], "nodes": 2}
    for number in range(15):
        story = trace(number, algorithm={"bits": bits, "partition": "random"}, **experiment)
        assert any(1 in share for share in shares(story)[-1])


@pytest.mark.parametrize("bits", [2, 5])
def test_rounding_errors_do_not_pile_up(bits):
    # Rewards without noise leave rounding as the only error.
    arms = {"values": [0.4], "weights": [[1]] * 6}
    story = trace(
        horizon=10**12, nodes=2, arms=arms, algorithm={"bits": bits, "partition": "random"}
    )
    deals = [json.loads(deal) for deal in story.messages.filter(direction="down")["contents"]]
    assert len(deals) > 30
    assert {deal["error"] for deal in deals} == {2}
    assert all(abs(level - 0.4 * (2**bits - 1)) < 2 for deal in deals for level in deal["levels"])


def test_auto_bits_grow_with_the_phase():
    schedule = Schedule(PhasedSE(bits="auto"), problem())
    assert [schedule.bits(phase) for phase in (1, 2, 6)] == [5, 6, 10]


@pytest.mark.parametrize("mean", [1e-3, 0.01, 0.5, 0.99, 1.0])
@pytest.mark.parametrize("count", [300, 10**4, 10**9])
def test_kl_bounds_solve_their_equation(mean, count):
    def excess(q):
        return count * (special.rel_entr(mean, q) + special.rel_entr(1 - mean, 1 - q)) - 2 * 10

    kl = Confidence(10.0, 1.0, True)
    lower = math.exp(
        optimize.brentq(lambda x: excess(math.exp(x)), -600, math.log(mean), xtol=1e-14)
    )
    assert lower_bound(kl, mean, count) == pytest.approx(lower, rel=1e-8)
    assert is_above(kl, mean * count, count, lower * (1 - 1e-7))
    assert not is_above(kl, mean * count, count, lower * (1 + 1e-7))
    if mean < 0.9:
        upper = optimize.brentq(excess, mean, 1 - 1e-12, xtol=1e-15)
        assert is_below(kl, mean * count, count, upper * (1 + 1e-7))
        assert not is_below(kl, mean * count, count, upper * (1 - 1e-7))


def test_kl_bounds_save_most_of_the_regret_at_click_rates():
    clicks = {"horizon": 10**7, "arms": np.linspace(0.005, 0.02, 20)}
    regrets = run(**BASE | clicks, sweep={"algorithm.confidence": ["hoeffding", "kl"]}).summary
    assert regrets["regret_mean"][1] < regrets["regret_mean"][0] / 3


def test_gaussian_radii_scale_with_the_rewards():
    def regrets(scale):
        arms = {"kind": "gaussian", "means": np.array(SPREAD) * scale - 9, "sd": scale / 2}
        names = ["phased_se", "se", "ucb1", "moss", "thompson", "held_thompson"]
        return (
            run(horizon=4000, nodes=2, runs=3, arms=arms, algorithm=names).runs["regret"].to_numpy()
        )

    assert regrets(64) == pytest.approx(64 * regrets(1))


@pytest.mark.parametrize("name", ["phased_se", "ucb_revisited_plus", "se", "moss"])
def test_an_anytime_run_does_not_depend_on_its_horizon(name):
    experiment = BASE | {"nodes": 2, "algorithm": {"name": name, "anytime": True}}
    short, long = (trace(engine="step", **experiment | {"horizon": t}).pulls for t in (3000, 5000))
    assert short.equals(long.filter(long["round"] <= 3000))
    assert short.filter(round=1023, node=0)["arm"].item() == 0  # 2 + 4 + ... + 512, then afresh
