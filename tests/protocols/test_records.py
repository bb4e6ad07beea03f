"""Records and answers, from the verb to the tables and the folder."""

import json

import pytest

import distbandit
from tests.support import assert_same, refusal, run

BASE = {"horizon": 10, "nodes": 3, "runs": 4, "arms": [0.2, 0.9]}


class Noting:
    async def node(self, node):
        await node.pull(0, 3 * node.id + 1)
        node.record("level", 10 * node.id)
        if node.id == 0 and node.rng.random() < 0.5:
            node.record("rare one", node.rng.random())
        await node.pull(0, node.horizon)

    async def coordinator(self, hub):
        await hub.wait(8)
        hub.record("level", 50)


def test_a_record_is_the_mean_of_the_latest_values_before_each_checkpoint():
    results = run(**BASE, algorithm=[Noting, "phased_se"])
    levels = results.curves["level_mean"].to_list()
    assert levels == [None, 0, 0, 0, 5, 5, 5, 10, 20, 20] + [None] * 10
    assert [each["level_mean"] for each in json.loads(json.dumps(results.records()))] == [20, None]
    assert "level" in repr(results)


def test_records_that_only_some_runs_set_survive_batches_and_a_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("distbandit.report.page.write_report", lambda results, folder: None)
    expected = run(**BASE | {"runs": 12}, algorithm=Noting)
    rare = expected.runs["rare one"].drop_nulls()
    assert 1 < len(rare) < 12
    assert expected.curves["rare one_se"][-1] == pytest.approx(rare.std() / len(rare) ** 0.5)
    monkeypatch.setattr("distbandit.runtime.plan.Simulation.batch_size", 1)
    for runs in (1, 5, 12):
        run(**BASE | {"runs": runs}, algorithm=Noting, out=tmp_path)
    assert_same(distbandit.load(tmp_path), expected)


class Answering:
    def __init__(self, arms, timed=True):
        self.arms, self.timed = arms, timed

    async def node(self, node):
        node.answer(0, self.timed)
        await node.pull(None, 2)
        await node.pull(0, node.id + 1)
        node.answer(self.arms[node.id], self.timed)


@pytest.mark.parametrize(("arms", "found", "regret"), [([1, 1, 1], 1, 9.6), ([1, 0, 1], 0, 13.8)])
def test_the_last_answer_counts_and_is_then_pulled(arms, found, regret):
    row = run(**BASE, algorithm={"policy": Answering, "options": {"arms": arms}}).runs.row(
        0, named=True
    )
    assert (row["found_best"], row["answered_at"], row["answer_pulls"]) == (found, 5, 6)
    assert row["regret"] == pytest.approx(regret)


def test_an_answer_that_is_not_timed_counts_for_found_best_alone():
    options = {"arms": [1, 1, 1], "timed": False}
    runs = run(**BASE | {"horizon": 6}, algorithm={"policy": Answering, "options": options}).runs
    assert (set(runs["found_best"]), "answered_at" in runs.columns) == ({1}, False)


@pytest.fixture
def mine(tmp_path):
    def experiment(line):
        source = (
            f"class Mine:\n  async def node(self, node):\n    {line}\n    await node.pull(0, 99)"
        )
        (tmp_path / "mine.py").write_text(source)
        return BASE | {"algorithm": f"{tmp_path}/mine.py:Mine"}

    return experiment


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("node.record('bytes', 1)", 'a column "bytes" already'),
        ("node.record('a.b', 1)", "the record's name is 'a.b'"),
        ("node.record('x', [1, 2])", "Record one number"),
        ("node.answer(2)", "the arm is 2"),
    ],
)
def test_mistakes(mine, line, message):
    assert "line 3" in (complaint := refusal(mine(line)))
    assert message in complaint


@pytest.mark.parametrize(
    "line", ["node.record('x', float('nan'))", "node.send(node.neighbours, {'a': [float('nan')]})"]
)
def test_nan_draws_a_warning_with_its_line(mine, line):
    with pytest.warns(UserWarning, match="mine.py, line 3: .* holds NaN"):
        distbandit.run(mine(line), "inline")
