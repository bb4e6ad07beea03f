"""Users' worlds."""

import numpy as np
import pytest

import distbandit
from distbandit.protocols.stage import Stage
from tests.support import FIXED, assert_agrees, assert_same, refusal, run, trace

BASE = {"horizon": 40, "nodes": 3, "runs": 5, "arms": {"count": 4}, "algorithm": "alone"}


class Same:
    """The built-in world again."""

    def __init__(self, world):
        self.means = world.means

    def pay(self, now, arms, awake):
        worth = np.take_along_axis(self.means, arms[..., None], axis=2)[..., 0]
        return distbandit.Pay(worth, np.nanmax(self.means, axis=2))


class Handing:
    def __init__(self, learner):
        self.learner = learner

    async def node(self, node):
        learner = node.learner(self.learner)
        while True:
            await learner.play(7, wake=True)
            node.send(node.neighbours[: node.now % 2], learner.news())
            for _, news in await node.receive():
                for sample in news:
                    learner.add(*sample)
            assert learner.plays.sum() == node.pulls


@pytest.mark.parametrize("learner", ["ucb", "kl_ucb", "thompson", "held_thompson"])
def test_a_learner_has_the_same_law_in_a_copy_of_the_built_in_world(learner):
    experiment = BASE | {"horizon": 150, "runs": 600, "arms": [[0.2, 0.8, 0.6], [0.7, 0.3, "none"]]}
    experiment |= {"nodes": 2, "algorithm": {"name": "alone", "learner": learner}}
    experiment |= {"impairment": {"window": 5, "d": 2}, "fleet": {"rate": [1, 0.6]}}
    ours, theirs = run(**experiment, world=Same).runs, run(**experiment | {"seed": 1}).runs
    for measure in ("gap_regret", "lost_reward", "reward"):
        assert_agrees(ours[measure], theirs[measure].mean(), theirs[measure].std() / 600**0.5)


@pytest.mark.parametrize("learner", ["ucb", "kl_ucb"])
def test_nodes_make_the_same_pulls_in_that_copy(learner):
    experiment = BASE | {"algorithm": {"policy": Handing, "options": {"learner": learner}}}
    experiment |= {"network": {"latency": 2, "jitter": 3}, "fleet": {"rate": 0.7}}
    ours, theirs = trace(3, "step", **experiment, world=Same), trace(3, "step", **experiment)
    assert ours.pulls.equals(theirs.pulls)
    assert ours.messages.equals(theirs.messages)


def test_nodes_are_paid_once_a_round_for_the_whole_batch(monkeypatch):
    rounds, play = [], Stage.play_round
    monkeypatch.setattr(Stage, "play_round", lambda s: rounds.append(len(s.arms)) or play(s))
    run(**BASE | {"algorithm": "gosine"}, world=Same)
    assert rounds == [5] * 40


def test_there_is_no_allowance_and_no_best_arm():
    results = run(**BASE, world=Same, impairment=FIXED)
    runs = results.runs
    assert runs["regret"].to_list() == (runs["gap_regret"] + runs["lost_reward"]).to_list()
    assert runs["found_best"].is_null().all()
    assert results.arms["mean"].is_null().all()


class Clock:
    def __init__(self, world):
        self.world = world

    def show(self, now):
        return np.full((1, self.world.nodes, 2), now) + np.arange(self.world.nodes)[:, None]

    def pay(self, now, arms, awake):
        self.world.record("rounds paid", now + 1)
        return distbandit.Pay(0.5, 1, seen=np.where(now % 2, np.nan, 0.25), signal=10 + arms)


class Watching:
    async def node(self, node):
        assert node.signal == 0
        while True:
            assert node.context.tolist() == [node.now + node.id] * 2
            got = await node.pull(2, 4)
            assert (node.signal, got) == (4 * 12, (4, 2, 1.5 if node.id == 1 else 0.5))
            await node.pull(None, 2)
            assert node.signal == 2 * 9


def test_context_signal_seen_and_records():
    experiment = BASE | {"horizon": 12, "algorithm": Watching, "fleet": {"liars": {"nodes": [1]}}}
    row = run(**experiment, world=Clock).runs.row(0, named=True)
    assert (row["regret"], row["reward"], row["rounds paid"]) == (2 * (8 * 0.5 + 4), 2 * 4, 12)


TEMPLATE = """\
import numpy as np, distbandit
class Mine:
    def __init__(self, world, level=0.5):
        self.world, self.level = world, level
    def pay(self, now, arms, awake):
        worth, best = np.full(arms.shape, self.level), 1
        if now >= 7:
            {}
        return distbandit.Pay(worth, best)
"""


@pytest.fixture
def mine(tmp_path):
    def experiment(line):
        (tmp_path / "mine.py").write_text(TEMPLATE.format(line))
        return BASE | {"world": f"{tmp_path}/mine.py:Mine"}

    return experiment


MISTAKES = {
    "worth = worth.T": "worth has shape (3, 5). It must be [runs, nodes], here (5, 3)",
    "best = np.ones(5)": "best has shape (5,)",
    "worth[2, 1] = np.nan": "of run 2): worth is nan for node 1",
    "best = np.inf": "best is inf for node 0",
    "worth += 1": "worth is 1.5 for node 0. Bernoulli rewards need one in [0, 1]",
    "return worth": "Return distbandit.Pay",
    "1 / 0": "line 8, in pay (the world's pay, for round 8): ZeroDivisionError",
    "worth[:] = self.world.rng.random().mean()": "runs that must not meet",
    "worth = worth * np.roll(self.world.means[..., 0], 1, axis=0)": "runs that must not meet",
}


@pytest.mark.parametrize("algorithm", ["alone", "gosine"])
@pytest.mark.parametrize("line", MISTAKES)
def test_a_mistake_names_the_method_and_the_round(mine, line, algorithm):
    message = refusal(mine(line) | {"algorithm": algorithm})
    assert message.count("mine.py") == message.count(".py") == 1
    assert "(the world's pay, for round 8" in message
    assert MISTAKES[line] in message


def test_options_are_swept_and_a_folder_knows_the_code(mine, tmp_path, monkeypatch):
    monkeypatch.setattr("distbandit.report.page.write_report", lambda results, folder: None)
    sweep, out = {"sweep": {"world.options.level": [0.25, 0.75]}}, tmp_path / "out"
    experiment = mine("worth *= self.world.rng.random(3)") | sweep
    run(**experiment | {"runs": 2}, out=out)
    assert_same(run(**experiment, out=out), run(**experiment))
    assert "Mine.pay" in refusal(mine("pass") | sweep, out=out)
    assert run(**mine("pass") | sweep).summary["regret_mean"].to_list() == [90, 30]


def test_lockstep_algorithms_refuse_a_world_by_name():
    assert 'phased_se does not run with the world "Same"' in refusal(
        BASE | {"algorithm": "phased_se", "world": Same}
    )


class Loud:
    def __init__(self, world):
        world.record("volume", 5)

    def pay(self, now, arms, awake):
        return distbandit.Pay(0.5, 0.5, seen=5.0)


@pytest.mark.parametrize("learner", ["kl_ucb", "thompson", "held_thompson"])
@pytest.mark.parametrize("name", ["alone", "gosine"])
def test_a_learner_refuses_a_sample_outside_its_range(name, learner):
    experiment = BASE | {"world": Loud, "algorithm": {"name": name, "learner": learner}}
    assert "a sample of 5, and its learner needs one in [0, 1]" in refusal(experiment)
    gaussian = {"arms": {"count": 4, "kind": "gaussian", "sd": 1}}
    assert run(**experiment | gaussian).summary["regret_mean"].item() == 0


def test_a_world_and_a_protocol_cannot_record_one_name():
    class Quiet:
        async def node(self, node):
            node.record("volume", 1)
            await node.pull(0, node.horizon)

    assert 'both record "volume"' in refusal(BASE | {"world": Loud, "algorithm": Quiet})
