import polars as pl
import pytest

import distbandit
from tests.support import FIXED, SPREAD, run, trace

BASE = {
    "horizon": 2500,
    "nodes": 3,
    "runs": 4,
    "impairment": FIXED,
    "network": {"latency": 5, "loss": 0.1},
}
ARMS = [
    {"count": 9},
    {"values": [0, 0.3, 1], "weights": [[1, 2, 3], [3, 2, 1], [1, 0, 0], [0, 1, 9]]},
]


@pytest.mark.parametrize("arms", ARMS)
def test_totals_equal_the_runs_row(lockstep, arms):
    experiment = BASE | {"arms": arms, "algorithm": lockstep}
    story = trace(3, **experiment)
    assert story.totals == run(**experiment).runs.drop("config", "label", "run").row(3, named=True)
    for name in ("gap_regret", "lost_reward", "reward"):
        assert story.pulls[name].sum() == pytest.approx(story.totals[name])


def test_leapt_gaussian_rewards_add_up_and_have_their_spread():
    story = trace(horizon=40_000, arms={"kind": "gaussian", "means": [5], "sd": 2})
    assert story.pulls["leapt"].all()
    assert story.pulls["reward"].sum() == pytest.approx(story.totals["reward"])
    assert story.pulls["reward"].std() == pytest.approx(2, abs=4 * 2 / (2 * 40_000) ** 0.5)


def test_the_phase_table_agrees_with_the_pulls():
    story = trace(horizon=30_000, nodes=2, arms=SPREAD[::2] + SPREAD[1::2], impairment=FIXED)
    drops = story.phases.drop_nulls("dropped")
    assert set(drops["dropped"]) == {"locally", "globally"}
    for row in story.phases.iter_rows(named=True):
        within = pl.col("round").is_between(row["first_round"], row["last_round"])
        rounds = story.pulls.filter(within, node=row["node"], arm=row["arm"])["round"]
        assert rounds.is_between(row["bucket_first_round"], row["bucket_last_round"]).all()
        if row["dropped"] == "locally":
            assert rounds[-1] == row["dropped_in"]
    for arm, round_ in drops.select("arm", "dropped_in").rows():
        assert story.pulls.filter(arm=arm)["round"].max() <= round_


def test_a_long_run_is_traced_without_its_pulls():
    story = trace(horizon=10**12, arms=SPREAD)
    assert story.pulls is None
    assert story.phases["last_round"].max() == 10**12


def test_the_command_writes_tables_and_a_timeline(command, tmp_path):
    file = "experiments/quickstart.toml"
    short = "--set", "horizon=3000", "--out", tmp_path
    status, output, _ = command("trace", file, "--run", 7, "--config", 1, *short)
    assert (status, "latency=1000" in output) == (0, True)
    expected = distbandit.run(file, "inline", overrides={"horizon": 3000}).runs.filter(
        config=1, run=7
    )
    assert pl.read_csv(tmp_path / "pulls.csv")["reward"].sum() == expected["reward"].item()
    assert pl.read_csv(tmp_path / "messages.csv")["bytes"].sum() == expected["bytes"].item()
    assert (tmp_path / "timeline.png").read_bytes().startswith(b"\x89PNG")
    for wrong, message in (("8", "holds another trace"), ("50", "Choose from 0 to 49")):
        status, _, errors = command("trace", file, "--run", wrong, *short)
        assert (status, message in errors) == (2, True)


@pytest.mark.parametrize(
    ("algorithm", "horizon"), [("gosine", 300), ("dispatch", 10**7), ("ucb1", 9)]
)
def test_the_command_traces_protocols_on_graphs(command, tmp_path, algorithm, horizon):
    (tmp_path / "links.csv").write_text("from,to,latency\nOslo,Rome,3\nRome,=Bern,4\n")
    (file := tmp_path / "study.toml").write_text(
        f'horizon = {horizon}\narms = [0.2, 0.5, 0.6]\nalgorithm = "{algorithm}"\n'
        'network = { topology = { file = "links.csv" } }'
    )
    assert command("trace", file, "--out", tmp_path / "out")[0] == 0
    assert {"timeline.png", "network.png", "spans.csv"} <= {f.name for f in tmp_path.glob("out/*")}
    story = distbandit.trace(file)
    assert story.nodes == ["Oslo", "Rome", "=Bern"]
    assert {*story.messages["sender"], *story.links["other"]} <= {*story.nodes, "coordinator"}
    assert (story.spans["last_round"] - story.spans["first_round"] + 1).sum() == 3 * horizon


def test_a_trace_of_too_many_messages_is_refused(monkeypatch):
    monkeypatch.setattr("distbandit.runtime.replay._MOST_LETTERS", 50)
    with pytest.raises(distbandit.InputError, match="passes the limit of 50 messages"):
        trace(horizon=100, nodes=2, arms=[0, 1], algorithm="flooding")
