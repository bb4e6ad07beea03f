"""A swarm means what it would if each node ran it alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scipy import stats

import distbandit
from distbandit.runtime import groups, protocol_runs
from tests.protocols.strategies import scenes
from tests.support import LEVEL, assert_same, refusal, run, trace

BASE = {"horizon": 60, "nodes": 4, "runs": 3, "arms": [0.2, 0.8], "network": {"topology": "ring"}}
VERBS = ["pull", "long", "play", "send", "shout", "receive", "letters", "mix", "step", "answer"]


class Generated:
    """It follows a list of verbs, and all that a row hears changes what it does next."""

    def __init__(self, verbs, payload, learner):
        self.verbs, self.payload, self.learner = verbs, payload, learner

    def hear(self, values):
        for column in values.reshape(len(values), -1).T:
            self.state = (self.state * 31 + np.floor(column * 8 + 0.37).astype(int)) % 70_001

    def values(self, swarm):
        whole = np.column_stack([self.state - 200, swarm.rng.integers(300), swarm.id])
        return {"whole": whole, "real": whole / 4, "flag": whole % 2 == 0}[self.payload]

    async def swarm(self, swarm):
        self.state, learner = swarm.rng.integers(50), swarm.learner(self.learner)
        while True:
            for verb in self.verbs:
                arms = (swarm.rng.random(swarm.arms) * swarm.available).argmax(axis=1)
                some = (self.state + swarm.rng.integers(3)) % 3 > 0
                if verb in ("pull", "long"):
                    got = await swarm.pull(np.where(some, arms, -1), 1 if verb == "pull" else 5)
                    learner.add(arms, got.count, got.total.clip(0, got.count), where=some)
                    self.hear(np.column_stack([got.count, got.total, swarm.signal]))
                elif verb == "play":
                    self.hear((await learner.play(2)).total)
                    self.hear(np.hstack([*learner.news(), learner.counts, learner.plays]))
                elif verb == "send":
                    swarm.send(self.values(swarm), some, but=[self.state % swarm.nodes])
                elif verb == "shout":
                    swarm.send(self.values(swarm))
                elif verb == "receive":
                    count, total = await swarm.receive()
                    self.hear(np.column_stack([count, total.reshape(swarm.rows, -1).sum(axis=1)]))
                elif verb == "letters":
                    for sender, values in await swarm.letters():
                        before = self.state
                        self.hear(np.column_stack([sender, values]))
                        self.state = np.where(sender < 0, before, self.state)
                elif verb == "mix":
                    self.hear(await swarm.mix(self.values(swarm)))
                elif verb == "step":
                    where = some if self.payload == "flag" else None
                    self.hear(np.column_stack(await swarm.exchange(self.values(swarm), where)))
                else:
                    swarm.answer(arms, some)
                self.hear(np.column_stack([swarm.degree, swarm.awake, swarm.pulls]))
                swarm.record("state", self.state, where=some)
            await swarm.pull(swarm.available.argmax(axis=1))


class Tilted:
    """A world with all that one can have."""

    def __init__(self, world):
        self.world = world

    def show(self, now):
        self.tilt = self.world.rng.random(self.world.nodes)
        return self.tilt

    def pay(self, now, arms, awake):
        worth = self.tilt * (arms + 1) / 3
        seen = np.where(self.tilt < 0.1, np.nan, self.world.draw(worth))
        return distbandit.Pay(worth, self.tilt, seen, signal=awake.sum(axis=1, keepdims=True))


@settings(max_examples=40)
@given(
    scenes() | scenes(fleets=False, by_chance=False),
    st.lists(st.sampled_from(VERBS), min_size=2, max_size=7),
    st.sampled_from(["whole", "real", "flag"]),
    st.sampled_from(["ucb", "kl_ucb", "thompson", "held_thompson"]),
    st.sampled_from([None, None, None, Tilted]),
)
def test_arrays_give_what_single_nodes_give(scene, verbs, payload, learner, world):
    options = {"verbs": verbs, "payload": payload, "learner": learner}
    experiment = scene | {"runs": 2, "algorithm": {"policy": Generated, "options": options}}
    experiment |= {"horizon": min(scene["horizon"], 70)}
    if world:
        experiment |= {"world": world, "arms": scene["arms"] | {"goal": 1}}
    ours, story = run("step", **experiment), trace(1, "step", **experiment)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(protocol_runs, "on_arrays", lambda each: False)
        theirs, other = run("step", **experiment), trace(1, "step", **experiment)
    for table in ("runs", "curves", "arms", "nodes"):
        assert_frame_equal(getattr(ours, table), getattr(theirs, table))
    for table in ("messages", "pulls", "links"):
        assert_frame_equal(getattr(story, table), getattr(other, table))
    row = ours.runs.row(1, named=True)
    assert {
        name: None if value != value else value for name, value in story.totals.items()
    }.items() <= row.items()


class Mixing:
    async def swarm(self, swarm):
        values = np.where(swarm.id == 0, 12.0, 0.0)
        while True:
            await swarm.pull(0)
            values = await swarm.mix(values)
            swarm.record("first", values, where=swarm.id == 0)
            swarm.record("mean", values)


def test_mix_is_the_gossip_matrix_and_under_delay_loses_nothing():
    curves = run(**BASE, algorithm=Mixing).curves
    gossip = np.array([[1, 1, 0, 1], [1, 1, 1, 0], [0, 1, 1, 1], [1, 0, 1, 1]]) / 3
    expected = [12 * np.linalg.matrix_power(gossip, steps)[0, 0] for steps in range(1, 60)]
    assert curves["first_mean"].to_list() == [None, *map(pytest.approx, expected)]
    slow = BASE | {"horizon": 2000, "network": {"topology": "ring", "latency": 3}}
    # Two thirds of each value are under way for each of three rounds.
    assert run(**slow, algorithm=Mixing).runs["mean"].to_list() == pytest.approx([3 / (1 + 2)] * 3)


class Counting:
    """Its k-th step is the number k."""

    async def swarm(self, swarm):
        sent, done = 0, np.zeros(swarm.rows, int)
        while True:
            await swarm.pull(0)
            steps = await swarm.exchange(sent := sent + 1)
            expected = steps.count * (2 * done + steps.count + 1) / 2
            assert (steps.own == expected).all()
            assert (steps.total == 2 * expected).all() or swarm.network.drop
            done += steps.count
            swarm.record("behind", sent - done)


@pytest.mark.parametrize(
    ("network", "behind"),
    [
        ({}, 0),
        ({"latency": 7}, 7),
        ({"latency": 7, "drop": 0.5}, 7),
        ({"jitter": 9, "loss": 0.3}, 20),
    ],
)
def test_exchange_keeps_step_under_any_delay(network, behind):
    runs = run(**BASE | {"network": network | {"topology": "ring"}}, algorithm=Counting).runs
    assert runs["behind"].max() <= behind
    assert runs["behind"].min() == behind or "jitter" in network


class Rounding:
    """BLAS rounds a row differently among few rows, and these ties hang on it."""

    async def swarm(self, swarm):
        weights = np.sin(np.arange(64 * 64)).reshape(64, 64)
        while True:
            x = swarm.rng.random(64).astype(np.float32)
            tie = (x @ weights.astype(np.float32)).sum(axis=1) > (x * weights.sum(axis=1)).sum(
                axis=1
            )
            await swarm.pull(tie ^ (swarm.rows < 7))  # And this one surely does.


def test_an_honest_swarm_that_rounds_by_its_rows_runs_and_batches_change_nothing(monkeypatch):
    monkeypatch.setattr(groups, "_MOST_ROWS", 12)
    experiment = BASE | {"runs": 7, "algorithm": Rounding}
    expected = run(**experiment)
    monkeypatch.setattr("distbandit.runtime.plan.Simulation.batch_size", 1)
    monkeypatch.setattr("distbandit.runtime.plan.Simulation.group_size", 1)
    assert_same(run(**experiment), expected)


TEMPLATE = """\
import numpy as np
class Mine:
    async def swarm(self, swarm):
        x, arms = np.zeros((swarm.rows, 2)), swarm.id % 2
        while True:
            got = await swarm.pull(swarm.rng.integers(2))
            x[:, swarm.now % 2] += got.total
            if swarm.now > {}:
                {}
"""


@pytest.fixture
def mine(tmp_path):
    def experiment(line, after=6, **keys):
        (tmp_path / "mine.py").write_text(TEMPLATE.format(after, line))
        return BASE | {"algorithm": f"{tmp_path}/mine.py:Mine"} | keys

    return experiment


@pytest.mark.parametrize(
    "line",
    [
        "swarm.send(x - x.mean(axis=0))",
        "await swarm.pull(np.roll(got.count * got.total, 1))",
        "await swarm.pull(got.total > got.total.mean())",
        "await swarm.pull(x.reshape(-1, swarm.nodes, 2).sum(axis=1).argmax(axis=1).repeat(4))",
        "swarm.record('spread', got.total.max() - got.total)",
        "swarm.send(1, where=got.total > got.total.mean())",
        "swarm.answer(got.total[1] + 0 * arms)",
        "await swarm.mix(x / x.sum())",
        "await swarm.pull(np.where(swarm.id == 0, np.roll(got.total, -1), 0))",
    ],
)
@pytest.mark.parametrize("runs", [1, 20])
def test_peeking_is_stopped_even_late(mine, line, runs):
    message = refusal(mine(line, after=300, horizon=400, runs=runs))
    assert "mine.py, line 9" in message
    assert "must not look across its first axis" in message


@pytest.mark.parametrize(
    "line",
    [
        "(got.total > 0).any() and swarm.send(x, where=got.total > 0)",
        "(x[:, 0] > 20).all() and await swarm.pull(0, swarm.horizon)",
        "if (odd := x[:, 0] == 5).any(): arms = np.where(odd, swarm.rng.normal() > 0, arms)",
        "await swarm.mix(np.exp(x) @ np.eye(2) / 3)",
        "swarm.answer(x.argmax(axis=1)); return",
        "await swarm.pull(np.random.randint(2, size=swarm.rows))",
    ],
)
def test_an_honest_swarm_is_not_stopped(mine, line):
    assert run(**mine(line, runs=20)).runs["regret"].is_finite().all()


MISTAKES = {
    "await swarm.pull(arms[:2])": "the shape is (2,). Give one value, or one for each of the 12",
    "await swarm.pull(2 * (swarm.id == 3))": "(node 3, after round 7 of run 0): the arm is 2",
    "await swarm.pull(arms / 2)": "(node 1, after round 7 of run 0): the arms: 0.5 is no whole",
    "swarm.pull(arms)": "without `await`",
    "swarm.receive().count": "without `await`",
    "swarm.send(x.T)": "shape (2, 12). Their first axis must be the 12 rows",
    "swarm.send(x, where=arms)": "Give a mask",
    "swarm.send(x.astype(str))": "an array of numbers",
    "swarm.send(x); swarm.send(arms); await swarm.receive()": "two kinds",
    "while True: await swarm.receive()": "waves have passed",
    "swarm.rng.beta(x * 0, 1)": "(node 0, after round 7 of run 0): rng.beta is given a = 0",
    "swarm.rng.random((swarm.rows, 2))": "one row's sizes",
    "swarm.record('regret', 1)": 'a column "regret" already',
    "[swarm.record(f'r{n}', 1) for n in range(21)]": "the limit of 20 recorded names",
    "swarm.learner().add(0, 1, 2 * arms)": "(node 1, after round 7 of run 0): there cannot be 1",
    "1 / 0": "(the swarm, after round 7): ZeroDivisionError",
    "import asyncio; await asyncio.sleep(0)": "awaits something else",
}


@pytest.mark.parametrize("line", MISTAKES)
def test_a_mistake_names_its_line(mine, line):
    message = refusal(mine(line))
    assert "mine.py, line 9" in message
    assert MISTAKES[line] in message


def test_a_swarm_may_return_only_with_every_answer(mine):
    assert "(node 1, after round 7" in refusal(mine("swarm.answer(1, arms == 0); return"))


def test_a_swarm_has_no_coordinator(mine):
    assert "no coordinator" in refusal(mine("pass\n    async def coordinator(self, hub): ..."))


@pytest.mark.parametrize(
    ("line", "latency", "warning"),
    [
        ("await swarm.mix(x + np.nan)", 0, "the payload holds NaN"),
        ("swarm.send(x + np.nan); await swarm.receive()", 3, "the payload holds NaN"),
        ("swarm.record('error', np.nan)", 0, 'the record "error" holds NaN'),
        ("await swarm.mix(x); await swarm.mix(2 * x)", 3, "it mixes twice"),
    ],
)
def test_what_is_likely_wrong_draws_a_warning_with_its_line(mine, line, latency, warning):
    with pytest.warns(UserWarning, match=f"mine.py, line 9: {warning}") as caught:
        distbandit.run(mine(line, network={"latency": latency}), "inline")
    assert len(caught) == 1


class Drawing:
    def __init__(self, law):
        self.law = law

    async def swarm(self, swarm):
        name, *parameters = self.law
        swarm.record("draw", getattr(swarm.rng, name)(*parameters))
        await swarm.pull(0, swarm.horizon)


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (["random"], stats.uniform()),
        (["normal"], stats.norm()),
        (["beta", 3, 1.5], stats.beta(3, 1.5)),
        (["beta", 0.2, 0.7], stats.beta(0.2, 0.7)),
    ],
)
def test_each_row_draws_from_its_law(law, reference):
    algorithm = {"policy": Drawing, "options": {"law": law}}
    draws = run(horizon=1, runs=20_000, arms=[0.5], algorithm=algorithm).runs["draw"]
    assert stats.kstest(draws, reference.cdf).pvalue > LEVEL


def test_mix_warns_that_an_outage_drains_it_and_exchange_keeps_all():
    class Ones:
        def __init__(self, verb):
            self.verb = verb

        async def swarm(self, swarm):
            value = np.ones(swarm.rows)
            while True:
                await swarm.pull(0)
                value = await getattr(swarm, self.verb)(value)
                value = getattr(value, "mixed", value)
                swarm.record("value", value)

    experiment = {"horizon": 90, "nodes": 4, "runs": 2, "arms": [0.5], "algorithm": Ones}
    experiment["fleet"] = {"down": {"nodes": [0], "after": 10, "until": 60}}
    with pytest.warns(UserWarning, match=r"test_swarms.py, line \d+: `mix` loses the shares"):
        results = distbandit.run(
            experiment | {"sweep": {"algorithm.options.verb": ["mix", "exchange"]}}, "inline"
        )
    assert results.summary["value_mean"].to_list() == pytest.approx([0, 1], abs=1e-3)
