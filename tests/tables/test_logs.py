"""Logs, exports and their totals."""

import tomllib
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import distbandit
from distbandit.experiment.arms import resolve_arms
from tests.support import DATA, ROOT, assert_same, needs_data, run

INPUTS = ROOT / "tests/fixtures/inputs"
META = {"successes": "Link clicks", "trials": "Impressions"}


def refused(read, data, **keys):
    with pytest.raises(distbandit.InputError) as raised:
        read(data, **keys)
    return str(raised.value)


@pytest.mark.parametrize(
    ("file", "keys", "means", "warning"),
    [
        ("log_rows.csv", {"columns": {"mean": "click", "name": "item"}}, [0.1, 0.3], "as a log"),
        ("log_true_false.csv", {"columns": {"reward": "stayed"}}, [0.1, 0.3], None),
        ("log_daily.csv", {"layout": "log"}, [0.05, 0.1], None),
        ("log_daily.csv", {}, [0.2, 0.12, 30 / 900, 88 / 900], 'layout = "log"'),
        ("log_wide.csv", {"layout": "wide"}, [0.2, 0.6, 0.2], None),
        (
            "total_dash.csv",
            {"columns": {"mean": "CTR"}},
            [0.1, 0.05, 0.02],
            "1 row of totals (row 6) and 1 row with no trials",
        ),
        ("total_first.csv", {"columns": META}, [0.1, 0.05, 0.02], "1 row of totals (row 2)"),
        ("zero_rows.csv", {}, [0.1, 0.02], "3 rows with no trials"),
        ("table.parquet", {}, [0.1, 0.05], None),
    ],
)
def test_tables_as_people_have_them(read, file, keys, means, warning):
    arms = read((INPUTS / file).read_bytes(), **keys)
    assert (arms.kind, arms.means.tolist()) == ("bernoulli", means)
    assert [warning in each for each in arms.table.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("data", "keys", "message"),
    [
        ((INPUTS / "log_wide.csv").read_bytes(), {}, 'If so, set layout = "wide" under'),
        ((INPUTS / "index_header.csv").read_bytes(), {}, 'columns are "when", "item", "click"'),
        ("who,won\n" + "x,yes\ny,no\n" * 3, {}, 'columns = { name = "who", reward = "won" }'),
        ("won,shown\n12,100\n30,200\n9,50", {}, "If a row is an arm"),
        ("ad,ctr\na,0.1\na,0.2", {"layout": "log"}, "rates cannot be pooled rightly"),
        ("ad,ctr\na,1%\na,2%", {"columns": {"reward": "ctr"}}, "rates cannot be pooled rightly"),
        ("ad,rating\na,1\na,5\nb,3", {"layout": "log"}, "set range = [1, 5]"),
        ("ad,rating\na,1\nb,6", {"layout": "log", "range": [1, 5]}, '"6" is outside [1, 5]'),
        ("ad,click\na,1\na,\nb,0", {"layout": "log"}, 'row 3, column "click": the cell is empty'),
        ("ad,click\na,1\na,0\n,0\nb,1", {"layout": "log"}, "names no arm"),
        ("x,click\na,1", {"layout": "log"}, "no column that names the arms"),
        ("ad,group,click\na,b,1", {"layout": "log"}, "could each be the name"),
        ("1,0\n0,1\n1,1", {"layout": "wide"}, "has no header"),
        ("a,b\n1,0\n0,oops", {"layout": "wide"}, 'row 3, column "b": "oops" is not a number'),
        ("clicks,impressions\n0,0", {}, "no row with any trials"),
        ("clicks,impressions\n1,2", {"range": [0, 5]}, "does not apply to counts"),
    ],
)
def test_a_refusal_gives_advice_that_fits_the_shape(read, data, keys, message):
    assert message in refused(read, data, **keys)


def test_one_refusal_lists_the_bad_cells(read):
    rows = "".join(f"ad {n},{'x' if n % 2 else 9},{5 if n == 2 else 50}\n" for n in range(180))
    heading, *lines = refused(read, "ad,clicks,impressions\n" + rows).splitlines()
    assert heading.endswith("has 91 bad cells. The first 10:")
    assert [int(line.split()[1][:-1]) for line in lines] == [3, 4, 5, 7, 9, 11, 13, 15, 17, 19]


def test_observations_give_their_distribution(read):
    arms = read("item,rating\nb,1\na,5\nb,3\nb,3.0\nb,5", layout="log", range=[1, 5])
    assert (arms.kind, arms.table.names, arms.table.samples) == ("discrete", ["b", "a"], [4, 1])
    assert arms.values.tolist() == [0, 0.5, 1]
    assert arms.probabilities.tolist() == [[0.25, 0.5, 0.25], [0, 0, 1]]
    assert read("ad,click\na,Yes\na,NO\nb,true\nb,1", layout="log").means.tolist() == [0.5, 1]
    gaussian = read("ad,revenue\na,-4\na,10", layout="log", kind="gaussian", sd=2)
    assert (gaussian.kind, gaussian.means.tolist()) == ("gaussian", [3])


def test_very_many_values_go_on_a_grid_that_keeps_the_means():
    rng = np.random.default_rng(0)
    log = pl.DataFrame({"ad": rng.integers(3, size=9000), "revenue": rng.lognormal(0, 2, 9000)})
    top = log["revenue"].max()
    arms = resolve_arms(distbandit.Arms(frame=log, layout="log", range=[0, top]), Path())
    means = log.group_by("ad", maintain_order=True).mean()["revenue"] / top
    assert arms.means == pytest.approx(means.to_numpy(), rel=1e-12)
    assert len(arms.values) <= 65


def test_rates_and_votes_are_pooled_by_their_counts(read):
    rates = read("ad,ctr,impressions\na,10%,100\nb,0%,0\na,1%,900", layout="log")
    assert rates.means == pytest.approx([0.019])
    votes = read("ad,bad,good\na,1,0\nb,1,1\na,0,3", layout="log", counts={"bad": 0, "good": 1})
    assert votes.means.tolist() == [0.75, 0.5]


def test_a_wide_table_has_gaps_labels_and_totals(read):
    data = "day,A,note,B,Total\nMon,1,x,,1\nTue,1,y,1,2\nWed,0,,1,1\nThu,1,,0,1\nTotal,3,,2,5"
    arms = read(data, layout="wide")
    assert (arms.table.names, arms.means.tolist()) == (["A", "B"], [0.75, 2 / 3])
    assert len(arms.table.warnings) == 1
    assert read(",A,B\n0,1,0\n1,1,1", layout="wide").table.names == ["A", "B"]


def test_a_log_without_names_is_not_misread_silently(read):
    assert "all 6 means are 0 or 1" in read("mean\n0\n1\n0\n0\n1\n0").table.warnings[0]


HEAD, ADS = "state,ad,clicks,impressions\n", "on,Oak,10,100\noff,Elm,10,200\non,Ash,4,200\n"


@pytest.mark.parametrize(
    "data",
    [
        *(ADS + f",{label},24,500" for label in ("Total", "All", "Ergebnis", "Jumla", "合計", "")),
        "Итого,,24,500\n" + ADS,
        ",Total,24,500\n" + ADS + ",Grand Total,24,500",
        ADS + "Total: Search,--,24,500\nTotal: Video,--,--,--",
        ADS.replace("on,Ash", ",Subtotal,20,300\non,Ash") + ",Subtotal,4,200\n,Total,24,500",
        ADS + "on,New,,\non,Newer,0,0\n,Total,24,500",
    ],
)
def test_totals_are_left_out_with_one_warning(read, data):
    arms = read(HEAD + data)
    assert (arms.table.names, len(arms.table.warnings)) == (["Oak", "Elm", "Ash"], 1)


@pytest.mark.parametrize(
    "data",
    [
        ADS + "on,Total Gym offer,70,900",
        "on,Total Gym offer,3,90\n" + ADS,
        ADS + "on,All,70,900",
        ADS + "on,Total,1,50",
        ADS + "on,,5,100",
        "on,Oak,10,100\non,Elm,10,100",
        "on,Oak,10,100\non,Elm,10,100\non,Ash,20,200",
        "on,Ad 1,10,100\non,Ad 2,20,200\non,Ad 3,30,300\non,Ad 4,60,600",
    ],
)
def test_arms_that_resemble_totals_stay(read, data):
    assert read(HEAD + data).count == len(data.strip().splitlines())


def test_a_doubt_is_voiced_and_a_total_can_be_kept(read):
    assert "may be a total" in read(HEAD + ADS + "on,Total,1,50").table.warnings[0]
    assert read(HEAD + ADS + ",Total,24,500", keep_totals=True).count == 4


@pytest.mark.parametrize(
    ("data", "skip"),
    [
        *((f"ad,ctr\na,0.1\nb,0.5\nc,0.2\n{label},0.23", label) for label in ("Yhteensä", "All")),
        (HEAD + ADS + "Total: Search,--,24,500\nTotal: Account,--,90,4000", "Total: Account"),
        (HEAD + "on,Ad 1,10,100\non,Ad 2,20,200\non,Ad 3,30,300\non,Ad 4,60,600", "Ad 4"),
        ("ad,ctr,visitors\nOak,.1,100\nElm,.3,100\nAsh,.2,100\nControl,.2,300", "Control"),
    ],
)
def test_what_the_numbers_do_not_prove_stays_until_it_is_skipped(read, data, skip):
    kept, skipped = read(data), read(data, skip=[skip])
    assert (kept.count, skipped.count) == (4, 3)
    assert f'set skip = ["{skip}"]' in kept.table.warnings[-1]
    assert skipped.table.warnings == kept.table.warnings[:-1]
    assert skipped.table.reading.endswith(f'without "{skip}"')


def test_a_total_of_means_is_known_by_the_counts_beside_it(read):
    data = (
        "Werbung;Klicks;Impr.;CTR\nEiche;10;100;10%\nUlme;10;200;5%\nEsche;4;200;2%\nZ;24;500;4,8%"
    )
    assert read(data).means.tolist() == [0.1, 0.05, 0.02]


def test_totals_in_logs(read):
    brand = read(
        "ad,click\n" + "Total,1\nShell,0\nTotal,0\nShell,1\nTotal,1\nBP,0\n" * 9, layout="log"
    )
    assert brand.table.samples == [27, 18, 9]
    days = "".join(f"{n},A,1,10\n{n},B,{n},20\n{n},All,{n + 1},30\n" for n in range(20))
    assert read("day,ad,clicks,visitors\n" + days, layout="log").table.names == ["A", "B"]
    assert read("ad,click\na,1\nb,1\na,0\nb,1\nTotal,3", layout="log").means.tolist() == [0.5, 1]


@needs_data
def test_a_log_of_single_votes_gives_the_arms_and_the_results_of_its_summary(tmp_path):
    file, rewards = (
        DATA / "559_summary_RandomSamping.csv",
        {"unfunny": 0.0, "somewhat_funny": 0.5, "funny": 1.0},
    )
    votes = pl.read_csv(file).with_row_index("arm").unpivot(list(rewards), index=["arm", "caption"])
    votes = votes.select(
        "arm",
        "caption",
        vote=pl.col("variable").replace_strict(rewards, return_dtype=float).repeat_by("value"),
    )
    votes.explode("vote").drop_nulls("vote").sort("arm").write_csv(tmp_path / "votes.csv")
    log = {"file": tmp_path / "votes.csv", "columns": {"name": "caption", "reward": "vote"}}
    summary = {"file": file, "counts": rewards}
    first, second = (resolve_arms(distbandit.Arms(**keys), Path()) for keys in (log, summary))
    assert (first.identity, first.table.samples) == (second.identity, second.table.samples)
    experiment = {
        "horizon": 5000,
        "nodes": 4,
        "runs": 2,
        "algorithm": ["dispatch", "phased_se", "gosine"],
    }
    assert_same(run(arms=log, **experiment), run(arms=summary, **experiment))


@pytest.mark.parametrize(
    ("file", "arms"),
    [
        ("log_rows.csv", 2),
        ("log_true_false.csv", 2),
        ("log_daily.csv", 2),
        ("log_wide.csv", 3),
        ("table.parquet", 2),
    ],
)
def test_a_table_becomes_a_study_in_two_commands(command, tmp_path, file, arms):
    study = tmp_path / "study.toml"
    assert command("init", study, "--arms", INPUTS / file)[0] == 0
    assert tomllib.loads(study.read_text())["arms"]["shuffle"]
    status, output, errors = command("check", study)
    assert (status, errors) == (0, "")
    assert output.startswith(f"{arms} bernoulli arms, layout")


def test_check_shows_what_was_read(command, tmp_path):
    rows = "".join(f"ad {n},{n},100\n" for n in range(10))
    (tmp_path / "ads.csv").write_text(f"headline,clicks,visitors\n{rows}lucky,2,3\n")
    command("init", tmp_path / "study.toml", "--arms", tmp_path / "ads.csv")
    lines = [
        " ".join(line.split()) for line in command("check", tmp_path / "study.toml")[1].splitlines()
    ]
    assert lines[0].endswith('from "clicks" and "visitors", names from "headline":')
    assert (lines[3], lines[9]) == ("10 lucky 0.6667 3", "0 ad 0 0 100")
    assert lines[10].startswith("Caution: the best arm rests on only 3 samples")
