"""Leaping and stepping have one law. The two use different seeds, so samples are independent."""

import numpy as np
import pytest
from scipy import stats

from distbandit.experiment.file import read_experiment
from distbandit.experiment.sweep import expand
from distbandit.runtime.batch import Batch
from distbandit.runtime.host import Host
from distbandit.runtime.simulation import simulate
from tests.support import FIXED, LEVEL, SPREAD, run, trace

MEANS = [0.3, 0.45, 0.6, 0.65, 0.5, 0.2]
VOTES = {"values": [0, 0.5, 1], "weights": [[5, 3, 1], [3, 3, 3], [1, 3, 5], [2, 1, 5]]}
CROWDED = {"kind": "uniform", "window": 10, "max": 6}
CASES = {
    "bernoulli": {"arms": MEANS},
    "impaired": {"arms": MEANS, "impairment": FIXED, "nodes": 2, "network": {"latency": 30}},
    "discrete": {"arms": VOTES, "impairment": FIXED},
    "gaussian": {"arms": {"kind": "gaussian", "means": MEANS, "sd": 0.4}, "nodes": 3},
    "beyond capacity": {"arms": MEANS, "impairment": CROWDED, "algorithm": {"bucket_size": 6}},
    "kl": {"arms": [0.01, 0.05, 0.1, 0.02], "algorithm": {"confidence": "kl"}},
    "bits": {"arms": MEANS, "algorithm": {"bits": 5, "partition": "blocks"}},
    "pooled se": {"arms": MEANS, "nodes": 2, "algorithm": {"name": "se", "sync": {"every": 500}}},
    "held": {"arms": MEANS, "nodes": 2, "impairment": FIXED, "algorithm": "held_thompson"},
}


def sample(experiment, engine, runs=1500):
    """Regret, reward, and the round by which each arm had left the play of every node."""
    (configuration,) = expand(read_experiment(experiment))
    batch = Batch(configuration, range(runs), engine)
    host, last = Host(batch, range(configuration.nodes)), np.zeros((runs, configuration.arms.count))

    def exchange(delivery):
        reply = host.exchange(delivery)
        slots = host.nodes.slots
        run, node, place = np.nonzero(np.arange(slots.shape[2]) < host.nodes.sizes[..., None])
        held = slots[run, node, place]
        np.maximum.at(
            last,
            (run, held["arm"]),
            np.where(held["dropped"], held["dropped"], delivery.stops[run, 0]),
        )
        return reply

    outcome = simulate(batch, exchange)
    return [outcome.curves[:, -1, 0].round(6), outcome.rewards, *last.T]


@pytest.mark.filterwarnings("ignore:ks_2samp")
@pytest.mark.parametrize("case", CASES)
def test_regret_and_elimination_times_have_one_law(case):
    experiment = CASES[case] | {"horizon": 12_000}
    leapt, stepped = (
        sample(experiment | {"seed": 1}, "auto"),
        sample(experiment | {"seed": 2}, "step"),
    )
    for first, second in zip(leapt, stepped, strict=True):
        assert stats.ks_2samp(first, second).pvalue > LEVEL
    assert trace(**experiment).pulls["leapt"].mean() > 0.3
    assert not trace(engine="step", **experiment).pulls["leapt"].any()


@pytest.mark.parametrize("name", ["phased_se", "ucb1", "held_thompson"])
def test_checkpoints_change_no_result(name):
    experiment = {
        "horizon": 30_000,
        "nodes": 2,
        "arms": SPREAD,
        "impairment": FIXED,
        "algorithm": name,
    }
    few, many = (run(checkpoints=count, **experiment) for count in (1, 500))
    assert few.runs.equals(many.runs)
    assert len(few.curves) == 1 < len(many.curves) <= 500


def test_curves_are_the_running_sums_of_the_pulls():
    experiment = {"horizon": 9000, "nodes": 3, "runs": 1, "arms": SPREAD, "impairment": CROWDED}
    experiment |= {"algorithm": {"bucket_size": 3}, "network": {"latency": 90, "waiting": "idle"}}
    story, curves = trace(**experiment), run(checkpoints=300, **experiment).curves
    for name in ("gap_regret", "lost_reward"):
        running = story.pulls[name].to_numpy().reshape(3, -1).sum(axis=0).cumsum()
        assert curves[f"{name}_mean"].to_numpy() == pytest.approx(running[curves["round"] - 1])
    for round_, sent in curves.select("round", "syncs_mean").iter_rows():
        assert sent == (story.messages.filter(node=0, direction="up")["sent"] < round_).sum()


def test_the_longest_run_keeps_its_small_regret_exact():
    runs = run(horizon=10**14, nodes=10, runs=3, arms=[0.25, 0.75], impairment=FIXED).runs
    assert (runs["regret"] % 0.25 == 0).all()
    assert (runs["regret"] < 10**4).all()
    assert runs["reward"].to_numpy() == pytest.approx(0.75e15, abs=4 * (0.1875e15) ** 0.5)


def test_arms_that_never_accrue_are_leapt_over():
    runs = run(horizon=10**12, runs=2, arms=SPREAD, impairment=FIXED, algorithm="se").runs
    assert runs["regret"].to_numpy() == pytest.approx(0.95e12)
