import gzip
import io
import pickle
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlsxwriter

import distbandit
from distbandit.experiment.arms import resolve_arms
from distbandit.tables import delimited

ADS = {"ad": ["Oak", "Elm", "Ash"], "clicks": [10, 10, 4], "impressions": [100, 200, 200]}
EXPECTED = (ADS["ad"], [0.1, 0.05, 0.02])


def seen(arms):
    return arms.table.names, arms.means.tolist()


def of_frame(frame, **keys):
    return resolve_arms(distbandit.Arms(frame=frame, **keys), Path())


def workbook(**sheets):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()


def frames():
    plain = pd.DataFrame(ADS)
    yield from (pl.DataFrame(ADS), pl.LazyFrame(ADS), pa.table(ADS), plain, plain.astype(object))
    yield plain.set_index("ad").rename_axis(None)
    yield plain.set_index("ad").rename_axis("creative")
    yield plain.set_axis([7, 3, 9]).convert_dtypes()
    yield plain.astype({"ad": "category", "clicks": float})
    yield pd.concat([plain, *[pd.Series([[1], {}, None], name="note")] * 2], axis=1)
    yield pa.table([*ADS.values(), [1, 2, 3], [4, 5, 6]], names=[*ADS, "x", "x"])
    yield plain.pivot_table(index="ad", aggfunc="sum", margins=True, sort=False)


@pytest.mark.parametrize("frame", list(frames()), ids=lambda frame: type(frame).__name__)
def test_any_data_frame(frame):
    assert seen(of_frame(frame)) == EXPECTED
    assert distbandit.Experiment(horizon=1, arms=frame).arms.frame is frame


def test_pandas_margins_and_gaps():
    log = pd.DataFrame({"ad": list("aabbbcc"), "mean": [1, 0, 1, 1, 1, 0, 0]})
    pivoted = log.pivot_table(index="ad", margins=True)
    assert 'set skip = ["All"]' in of_frame(pivoted).table.warnings[0]
    assert of_frame(pivoted, skip="All").means.tolist() == [0.5, 1, 0]
    crossed = pd.crosstab(log["ad"], log["mean"], margins=True)
    assert of_frame(crossed, counts={"0": 0, "1": 1}).means.tolist() == [0.5, 1, 0]
    wide = log.astype({"mean": bool}).pivot(columns="ad", values="mean")
    assert seen(of_frame(wide, layout="wide")) == (list("abc"), [0.5, 1, 0])


def test_packed_text_and_parquet(read):
    assert seen(read(gzip.compress(pl.DataFrame(ADS).write_csv().encode("utf-16")))) == EXPECTED
    assert seen(read(pd.DataFrame(ADS).set_index("ad").rename_axis(None).to_parquet())) == EXPECTED


def test_a_workbook(read):
    table = [["Report"], [], list(ADS), *zip(*ADS.values(), strict=True), ["Total", 24, 500]]
    data = workbook(Rates=[["ctr"], [1 / 3], [2e-12]], Ads=table, Bad=[[], ["ctr"], [0.1], ["x"]])
    assert seen(read(data, sheet="Ads")) == seen(read(data, sheet=2)) == EXPECTED
    assert read(data).means == pytest.approx([1 / 3, 2e-12], rel=1e-15, abs=0)
    assert "only its first sheet" in read(data).table.warnings[0]
    for sheet, message in (
        ("Adds", "Choose from: Rates, Ads"),
        ("Bad", 'row 4, column "ctr": "x"'),
    ):
        with pytest.raises(distbandit.InputError, match=message):
            read(data, sheet=sheet)


@pytest.mark.parametrize("corner", [(0, 0), (3, 27)])
@pytest.mark.parametrize(
    ("style", "cells"),
    [
        ("0.00%", [0.125, 0.07]),
        ("0.0%;-0.0%", [0.125, 0.07]),
        ('0.0"%"', [12.5, 7]),
        ("0", [12.5, 7]),
    ],
)
def test_a_percentage_in_a_workbook_is_divided_once(read, corner, style, cells):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        book.add_worksheet("Notes")
        sheet, (row, column) = book.add_worksheet("Ads"), corner
        sheet.write_column(row, column, ["ad", "a", "b"])
        sheet.write(row, column + 1, "CTR (%)")
        sheet.write_column(row + 1, column + 1, cells, book.add_format({"num_format": style}))
    for keys in ({}, {"range": [0, 100]}):
        assert seen(read(buffer.getvalue(), sheet="Ads", **keys)) == (["a", "b"], [0.125, 0.07])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"%PDF-1.7", "is a PDF document"),
        (pickle.dumps([1]), "is a Python pickle"),
        (pl.DataFrame(ADS).write_ipc(None).getvalue(), "is an Arrow or Feather file"),
        (b"\xd0\xcf\x11\xe0\xa1", "is an old Excel workbook"),
        (b"PAR1\x15\x00", "is a damaged Parquet file"),
        (gzip.compress(b"mean\n" + b"0.5\n" * 999)[:-12], "is a damaged gzip archive"),
        (gzip.compress(b"mean\n" + b"0.5\n" * 9999), "MB when unpacked"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_named_for_what_they_are(read, monkeypatch, data, message):
    monkeypatch.setattr(delimited, "MAX_TABLE_BYTES", 10_000)
    with pytest.raises(distbandit.InputError, match=message):
        read(data)


@pytest.mark.parametrize(
    "odd", ["", '5" disk,1\n', '"two\nlines, ""quoted""",0\n', "\n\n", ' "a", 1\n']
)
def test_a_long_table_reads_the_same_in_blocks(read, monkeypatch, odd):
    data = "ad,click\n" + ("a,1\nb,0\nb,1\n" * 70 + odd) * 9
    whole = read(data, layout="log")
    with pytest.raises(distbandit.InputError) as expected:
        read(data + "c,x", layout="log")
    monkeypatch.setattr(delimited, "BLOCK", 500)
    monkeypatch.setattr(delimited, "_FIRST_BLOCK", 100)
    assert read(data, layout="log").table == whole.table
    with pytest.raises(distbandit.InputError) as raised:
        read(data + "c,x", layout="log")
    assert str(raised.value) == str(expected.value)
    with pytest.raises(distbandit.InputError, match="more cells than the header"):
        read(data + "c,1,1", layout="log")


def test_a_regular_block_is_not_split_row_by_row(read, monkeypatch):
    split, calls = delimited._Splitter.by_rows, []
    monkeypatch.setattr(delimited._Splitter, "by_rows", lambda *a: calls.append(1) or split(*a))
    arms = read("ad,click\n" + '"a, b",1\nc,0\n' * 50_000, layout="log")
    assert (arms.table.samples, len(calls)) == ([50_000] * 2, 1)
