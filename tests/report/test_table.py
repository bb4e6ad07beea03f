import csv
import shutil
import subprocess

import polars as pl
import pytest

from distbandit import InputError, Results
from distbandit.report.table import as_csv, as_latex, as_markdown, table_of
from distbandit.results.statistics import digits

LABELS = ["50% of A_b & $c", r"[x] \input{no} #1 ^~{", '*<a|b> "q" --- !`', "=ε-greedy, Géant ≤ 2"]


@pytest.fixture(scope="module")
def folder(stored):
    algorithms = [{"label": label, "shrink": 2 + place} for place, label in enumerate(LABELS)]
    experiment = {"horizon": 900, "runs": 4, "arms": [0.1, 0.9], "sweep": {"nodes": [1, 2]}}
    return stored(algorithm=algorithms, **experiment)


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (123456.7, 2345.0, ("123,500", "2,300")),
        (5.2649, 0.0612, ("5.265", "0.061")),
        (12.34, 0.996, ("12.3", "1.0")),
        (-0.001, 0.5, ("0.00", "0.50")),
        (1.23456e-7, 2.1e-9, ("1.235e-07", "2.1e-09")),
        (1.5e-5, None, ("1.5e-05", "")),
        (1200.0, 0.0, ("1,200", "")),
        (3e-13, 1e-13, ("0", "")),
    ],
)
def test_a_mean_has_the_digits_that_its_error_supports(value, error, expected):
    assert digits(value, error) == expected


def bold(results, measure, **options):
    table = table_of(results, [measure], **options)
    return [row.names for rows in table.problems for row in rows if row.cells[0].best]


@pytest.mark.parametrize(("lead", "clear"), [(2.7, False), (2.9, True)])
def test_the_best_of_each_problem_is_bold_only_beyond_the_error(swept, lead, clear):
    """With 5 runs the interval is 2.78 errors of the difference, which is 1 here."""
    values = pl.col("nodes") * 100.0 - lead * (pl.col("algorithm") == "silent")
    results = Results(swept.runs, swept.curves, swept.metadata)
    vars(results)["summary"] = swept.summary.with_columns(
        regret_mean=values, regret_se=0.5**0.5, reward_mean=-values, reward_se=0.5**0.5
    )
    expected = [[nodes, "silent", ""] for nodes in "412"] * clear
    assert bold(results, "regret", where={"latency": 0}) == expected
    assert bold(results, "reward", where={"latency": 0}) == expected


def test_a_record_is_listed_and_has_a_best_only_once_its_direction_is_given(recorded):
    assert [name for name, _ in table_of(recorded).columns] == ["regret", "bytes", "drift"]
    results = Results(recorded.runs.with_columns(drift=0.0), recorded.curves, recorded.metadata)
    vars(results)["summary"] = recorded.summary.with_columns(
        drift_mean=pl.col("config") * 1.0, drift_se=0.01
    )
    where = {"nodes": 2, "latency": 0, "shrink": 2}
    assert bold(results, "drift", where=where) == []
    assert bold(results, "drift", where=where, lowest=["drift"]) == [["phased_se"]]
    assert bold(results, "drift", where=where, highest=["drift"]) == [["silent"]]
    with pytest.raises(InputError, match="Did you mean"):
        table_of(results, lowest=["drifts"])


@pytest.mark.parametrize("columns", [None, "nodes", "latency", "shrink", "algorithm"])
def test_every_cell_is_that_of_its_row_and_column(swept, columns):
    found = set()
    for row in csv.DictReader(as_csv(table_of(swept, ["regret"], columns=columns)).splitlines()):
        for title in (title for title in row if title.startswith("regret_mean") and row[title]):
            keys = row | ({columns: title.split()[1].rpartition("=")[2]} if columns else {})
            label = "{algorithm}, nodes={nodes}, latency={latency}".format(**keys)
            label += f", shrink={keys['shrink']}" * (keys["algorithm"] == "phased_se")
            mean, error = (
                swept.summary.filter(label=label).select("regret_mean", "regret_se").row(0)
            )
            assert float(row[title]) == pytest.approx(
                mean, abs=0.06 * error, rel=5e-4 * (error < 1e-9)
            )
            found.add(label)
    assert found == set(swept.summary["label"])


def test_labels_stay_text_in_markdown_and_spreadsheets(folder, command):
    from markdown_it import MarkdownIt

    tokens = MarkdownIt().enable("table").parse(command("table", folder)[1])
    texts = [[child.content for child in token.children] for token in tokens if token.children]
    assert all([label] in texts for label in LABELS)
    rows = csv.DictReader(
        command("table", folder, "--format=csv", "--where=nodes=2")[1].splitlines()
    )
    assert [row["algorithm"] for row in rows] == [*LABELS[:3], f"'{LABELS[3]}"]


def test_bold_is_written_in_both_markups(swept):
    table = table_of(swept, ["bytes"], {"nodes": 4, "latency": 0})
    assert "| silent |  | **0** |" in as_markdown(table)
    assert r"silent &  & {\boldmath$0$} \\" in as_latex(table)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles_with_no_package_and_labels_stay_text(folder, recorded, command, tmp_path):
    tables = [as_latex(table_of(recorded, where={"nodes": 4}))]
    for options in (["--where=nodes=1"], ["--columns=algorithm"], ["--columns=nodes"]):
        status, output, errors = command("table", folder, "--format", "latex", *options)
        assert (status, errors) == (0, "")
        tables.append(output)
    assert r"50\% of A\_b \& \$c &" in tables[1]
    body = "\n".join(tables)
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    latex = "pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"
    ended = subprocess.run(latex, cwd=tmp_path, capture_output=True, errors="replace")
    assert ended.returncode == 0, ended.stdout
    assert "Missing character" not in (tmp_path / "paper.log").read_text(errors="replace")


def test_a_script_that_pdflatex_lacks_is_named(stored, command):
    folder = stored(horizon=9, runs=1, arms=[0.5], algorithm={"label": "é 猫"})
    assert "pdfLaTeX may not know 猫." in command("table", folder, "--format=latex")[2]
