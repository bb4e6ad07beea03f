"""A row or column goes only where the numbers prove it, or the user says so."""

import tomllib

import pytest

from distbandit import InputError
from tests.support import ROOT

INPUTS = ROOT / "tests/fixtures/inputs"
SUBJECTS, JOKES = (
    (INPUTS / f"{name}.csv").read_text() for name in ("wide_subject", "missing_code")
)
GAUSSIAN = {"layout": "wide", "kind": "gaussian", "sd": 1}


def test_a_word_in_another_column_makes_no_total(read):
    arms = read((INPUTS / "average_label.csv").read_text())
    assert (arms.count, arms.means[0], arms.table.warnings) == (5, 0.09, [])


def test_a_column_that_may_be_no_arm_stays_until_it_is_skipped(read):
    kept, skipped = read(SUBJECTS, **GAUSSIAN), read(SUBJECTS, skip=["subject"], **GAUSSIAN)
    assert kept.table.names == ["subject", "C", "T"]
    assert ['set skip = ["subject"]' in each for each in kept.table.warnings] == [True]
    assert (skipped.means.tolist(), skipped.table.warnings) == (pytest.approx([0.25, 0.75]), [])
    assert skipped.table.reading.endswith('without "subject"')
    unknown = read(SUBJECTS.replace("subject", "Proband"), **GAUSSIAN)
    assert 'set skip = ["Proband"]' in unknown.table.warnings[0]
    with pytest.raises(InputError, match=r'set skip = \["subject"\]') as raised:
        read(SUBJECTS, layout="wide")
    assert "range" not in str(raised.value)


def test_a_code_for_a_missing_value(read):
    keys = {"layout": "wide", "range": [-10, 10]}
    arms = read(JOKES, missing=[99], skip=["rated"], **keys)
    assert arms.means == pytest.approx([0.6, 0.75, 0.25, 0.875])
    for given in (keys, {"layout": "wide"}):
        with pytest.raises(InputError, match=r"set missing = \[99\]") as raised:
            read(JOKES, **given)
        assert ", 99]" not in str(raised.value)
    assert "set missing = [99]" in read(JOKES, skip="rated", **GAUSSIAN).table.warnings[0]


def test_missing_values_in_a_log(read):
    data = "ad;click\na;1\na;N/A\na;-1,0\nb;\nb;0\nb;1"
    arms = read(data, layout="log", missing=["n/a", -1, ""])
    assert (arms.means.tolist(), arms.table.samples) == ([1, 0.5], [1, 2])
    assert "without 3 rows with no value" in arms.table.reading


@pytest.mark.parametrize(
    ("data", "names", "warning"),
    [
        ("n,A,B\n1,1,0\n2,0,0\n3,1,1", "AB", 'no rewards ("n")'),
        ("A,B,Total\n1,0,1\n0,1,1\n1,0,1", "AB", 'are totals ("Total")'),
        ("A,B,Z\n" + "1,1,2\n" * 5 + "0,1,1", "AB", 'are totals ("Z")'),
        ("A,B,C\n1,0,1\n0,1,1\n0,0,0", "ABC", ""),
        ("A,B,Total\n1,0,1\n0,1,0\n1,1,1", ["A", "B", "Total"], 'skip = ["Total"]'),
        ("A,time\n1,0.5\n0,0.25", ["A", "time"], 'skip = ["time"]'),
        ("10% off,20 % off\n1,1\n0,1", ["10% off", "20 % off"], ""),
    ],
)
def test_the_columns_of_a_wide_table(read, data, names, warning):
    arms = read(data, layout="wide")
    assert arms.table.names == list(names)
    assert [warning in each for each in arms.table.warnings] == [True] * bool(warning)
    assert arms.means[0] >= 1 / 3


def test_a_row_is_skipped_by_its_name_or_its_number(read):
    data = "item,mean\n14,0.1\n2,oops\n,0.3\n9,0.4"
    assert read(data, skip=[2, "row 4"]).means.tolist() == [0.1, 0.4]
    with pytest.raises(InputError, match=r'arms\.skip = "3" is not in'):
        read(data, skip=[3])


def test_init_writes_out_a_code_and_says_so(command, tmp_path):
    (tmp_path / "log.csv").write_text("item,rating\n" + "a,1\nb,5\na,99\nb,4\n" * 3)
    status, _, errors = command("init", tmp_path / "study.toml", "--arms", tmp_path / "log.csv")
    arms = tomllib.loads((tmp_path / "study.toml").read_text())["arms"]
    assert (status, arms["range"], arms["missing"]) == (0, [1, 5], [99])
    assert "is a guess" in errors


def test_a_wide_table_as_a_spreadsheet_saves_it(read):
    arms = read("Rated;a;b;c\n1,0;0,5;0,25;1,0\n1,0;0,5;0,75;0,0", layout="wide", skip="rated")
    assert arms.means.tolist() == [0.5, 0.5, 0.5]
    with pytest.raises(InputError, match=r'"\(4\)" is not a number'):
        read("a,b\n1,(4)\n0,(2)", **GAUSSIAN)
