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
    assert (status, "latency=100" in output) == (0, True)
    expected = distbandit.run(file, "inline", overrides={"horizon": 3000}).runs.filter(
        config=1, run=7
    )
    assert pl.read_csv(tmp_path / "pulls.csv")["reward"].sum() == expected["reward"].item()
    assert pl.read_csv(tmp_path / "messages.csv")["bytes"].sum() == expected["bytes"].item()
    assert (tmp_path / "timeline.png").read_bytes().startswith(b"\x89PNG")
    for wrong, message in (("8", "holds another trace"), ("100", "Choose from 0 to 99")):
        status, _, errors = command("trace", file, "--run", wrong, *short)
        assert (status, message in errors) == (2, True)
