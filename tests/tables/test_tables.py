import polars as pl
import pytest

import distbandit
from distbandit.experiment.arms import resolve_arms
from tests.support import DATA, needs_data

CLEAN = "name,successes,trials\ncafé,125,1000\nb,2500,10000\nb,0,40\n"
MEANS = [0.125, 0.25, 0.0]


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        *(CLEAN.replace(",", mark) for mark in (";", "\t", "|", " , ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,\n", ",,\n", ",extra\n")),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Clicks, by week\n\n" + CLEAN,
        "Rate\n" + CLEAN,
        CLEAN.replace("name,successes,trials", " NAME , Clicks ,IMPRESSIONS"),
        CLEAN.replace("name,successes,trials", "Variant,conversions,visitors"),
        CLEAN.replace("1000\n", '"1,000"\n').replace("10000", '"10,000"'),
        "name;clicks;impressions\ncafé;125;1.000\nb;2.500;10.000\nb;0;40",
        "name;clicks;impressions\ncafé;125;1\u00a0000\nb;2'500;1e4\nb;0;40,0",
        'note,name,ctr\n"two\nlines, quoted",café,12.5%\n,b,25 %\n,b,0%',
        *(CLEAN.translate({48 + n: zero + n for n in range(10)}) for zero in (0x660, 0xFF10)),
        "name,rate\ncafé,0\uff0e125\nb,25\uff05\nb,0",
        "name;clicks;impressions\ncafé;125;1.000E+03\nb;2500;1.000E+04\nb;0;40",
        "name;Rate\ncafé;0,125\nb;,25\nb;0",
        'name,CTR (%)\ncafé,"12,5"\nb,25\nb,0',
    ],
)
def test_ordinary_tables_give_the_arms_of_clean_ones(read, data):
    arms = read(data)
    assert (arms.means.tolist(), arms.table.names) == (MEANS, ["café", "b", "b"])


@pytest.mark.parametrize(
    "data",
    [
        "0.125\n0.25\n0",
        "0,125\n0,25\n0\n",
        "12.5%\n25%\n0",
        "mean\n0,125\n0,25\n0",
        "0.१२५\n२५%\n0",
    ],
)
def test_a_single_column(read, data):
    assert read(data).means.tolist() == MEANS


def test_the_users_own_headers(read):
    arms = read("Ad,won,shown,rate\nx,1,4,0.9", columns={"successes": "Won", "trials": "shown"})
    assert (arms.means.tolist(), arms.table.warnings) == ([0.25], [])
    votes = read("bad,so-so,good\n1,2,1\n0,0,5", counts={"bad": 0, "so-so": 0.5, "good": 1})
    assert votes.probabilities.tolist() == [[0.25, 0.5, 0.25], [0, 0, 1]]
    assert votes.means.tolist() == [0.5, 1]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN.replace("2500", ""), 'arms.csv, row 3, column "successes": the cell is empty'),
        (
            CLEAN.replace(",0,", ",41,"),
            'row 4, column "successes": "41" is more successes than its 40',
        ),
        (CLEAN.replace("10000", "0"), '"2500" is more successes than its 0 trials'),
        (CLEAN.replace("125", "-1"), 'row 2, column "successes": "-1" is not a count'),
        (CLEAN.replace("125", "12.5"), '"12.5" is not a count'),
        (
            CLEAN.replace("1000\n", "1,000\n"),
            "row 2, column 4: the row has more cells than the header",
        ),
        ('successes,trials,name\n1,2,"open\n3,4,b\n5,6,c\n', "row 2, column 3: a quote opens here"),
        ('name,mean\n"a,0.1\nb",0.2\n', "row 2, column 1: a quote opens here"),
        ("mean\n0.5\n1.5", 'row 3, column "mean": "1.5" is outside [0, 1]'),
        ("mean\n0.5\nNaN", 'row 3, column "mean": "NaN" is not a number'),
        ("mean\n0.5\n1e999", "above the limit"),
        ("name;mean\na;0.5\nb;0,5", 'row 3, column "mean": "0,5" does not have "."'),
        ("clicks\timpressions\n1,000\t2,000", '"1,000" could be 1 or 1000. Set arms.decimal'),
        ("ctr,rate\n0.1,0.2", 'columns 1 ("ctr") and 2 ("rate") could each be the mean'),
        ("a,b\n1,2", 'Its columns are "a", "b"'),
        ("mean\n", "has a header but no rows"),
        (" \n", "is empty"),
        (b"PK\x03\x04...", "Save it as CSV"),
    ],
)
def test_a_wrong_table_is_refused_with_its_row_and_column(read, data, message):
    with pytest.raises(distbandit.InputError) as raised:
        read(data)
    assert message in str(raised.value)


def test_an_ambiguous_mean_needs_the_decimal_mark(read):
    data, keys = "name;mean\na;1,234\nb;2", {"kind": "gaussian", "sd": 1}
    with pytest.raises(distbandit.InputError, match=r"could be 1\.234 or 1234"):
        read(data, **keys)
    assert read(data, decimal=",", **keys).means.tolist() == [1.234, 2]
    assert read(data, decimal=".", **keys).means.tolist() == [1234, 2]


def test_choices_are_not_silent(read):
    assert "read as Windows-1252" in read(CLEAN.encode("cp1252")).table.warnings[0]
    assert 'not "ctr"' in read("clicks,impressions,ctr\n1,3,0.33").table.warnings[0]
    assert "is read as 1000" in read("clicks;impressions\n5;1.000").table.warnings[0]


def test_tables_past_the_limits_are_refused(read, tmp_path, monkeypatch):
    monkeypatch.setattr("distbandit.tables.table.MAX_ARMS", 2)
    with pytest.raises(distbandit.InputError, match="row 4: past the limit of 2 arms"):
        read(CLEAN)
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(2 * 10**9 + 1)
    with pytest.raises(distbandit.InputError, match="limit of 2,000 MB"):
        resolve_arms(distbandit.Arms(file="huge.csv"), tmp_path)


@needs_data
@pytest.mark.parametrize(
    "name", ["509-round2_summary_RoundRobin", "559_summary_KLUCB", "559_summary_RandomSamping"]
)
def test_the_caption_contest(name):
    counts = {"unfunny": 0, "somewhat_funny": 0.5, "funny": 1}
    arms = resolve_arms(distbandit.Arms(file=f"{name}.csv", counts=counts), DATA)
    table = pl.read_csv(DATA / f"{name}.csv")
    assert arms.means == pytest.approx((table["score"].to_numpy() - 1) / 2)
    assert arms.table.names == [caption.strip() for caption in table["caption"].fill_null("")]
