import copy
import csv
import re
from html.parser import HTMLParser

import polars as pl
import pytest

import distbandit
from distbandit.report.curves import featured
from distbandit.report.page import write_report
from distbandit.report.safe_text import file_name
from distbandit.report.style import render
from tests.support import FIXED, SPREAD, run

LABELS = ["<script>alert(1)</script>", "[bold]x[/red]", r"$\frac{$ 5", "=1+1", "_hidden \x1b[2J 猫"]
BASE = {"horizon": 3000, "nodes": 2, "runs": 3, "arms": SPREAD, "impairment": FIXED}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    algorithms = [{"label": label, "shrink": 2 + place} for place, label in enumerate(LABELS)]
    run(out=(folder := tmp_path_factory.mktemp("labels")), algorithm=algorithms, **BASE)
    return folder


def test_the_page_is_self_contained_and_labels_stay_text(folder):
    page = Page(folder / "report.html")
    links = [
        value for _, keys in page.tags for name, value in keys.items() if name in ("src", "href")
    ]
    assert len(links) == 7
    assert all(link.startswith("data:") for link in links)
    assert [tag for tag, _ in page.tags].count("script") == 4
    assert set(LABELS) <= set(page.texts)


def test_labels_stay_text_in_figures_spreadsheets_and_notebooks(folder):
    results = distbandit.load(folder)
    texts = distbandit.plot(results).legends[0].get_texts()
    assert [text.get_text() for text in texts][:4] == LABELS[:4]
    assert texts[4].get_text().startswith(r"_hidden \x1b")
    assert not any(text.get_parse_math() for text in texts)
    rows = csv.DictReader((folder / "summary.csv").read_text().splitlines())
    assert [row["label"] for row in rows][3] == "'=1+1"
    assert results.summary["label"].to_list() == LABELS
    assert "<script>" not in results._repr_html_()
    assert "=1+1" in repr(results)


def test_labels_stay_text_in_the_terminal(folder, command):
    _, output, _ = command("tradeoff", folder)
    assert all(label in output for label in LABELS[:4])
    assert "\x1b" not in output


def test_a_label_cannot_leave_its_folder():
    assert re.fullmatch(r"[\w=-]+", file_name("../../etc/x: \\ \0?"))


@pytest.mark.slow
def test_the_report_is_drawn_again_the_same(folder, command):
    before = {
        name: (folder / name).read_bytes() for name in ("report.html", "regret.png", "regret.pdf")
    }
    for name in before:
        (folder / name).unlink()
    assert command("report", folder)[0] == 0
    assert before == {name: (folder / name).read_bytes() for name in before}


@pytest.mark.slow
def test_200_configurations_keep_a_short_legend(tmp_path):
    sweep = {"network.latency": list(range(100))}
    results = run(out=tmp_path, algorithm=["phased_se", "held_thompson"], sweep=sweep, **BASE)
    assert len(distbandit.plot(results).legends[0].get_texts()) == 9
    assert results.summary["regret_mean"].arg_min() in featured(results, 8)
    assert set(results.summary["label"]) <= set(Page(tmp_path / "report.html").texts)


def images(folder):
    return [keys["alt"] for tag, keys in Page(folder / "report.html").tags if tag == "img"]


@pytest.mark.slow
def test_a_record_gets_a_table_and_a_figure_on_the_page(recorded, tmp_path):
    texts = Page(write_report(recorded, tmp_path)).texts
    assert "drift" in texts
    assert "The mean of drift over the rounds" in images(tmp_path)
    shown = [float(text.split()[0]) for text in texts if re.fullmatch(r"\S+e-\d+ ± \S+", text)]
    assert shown == pytest.approx(recorded.summary["drift_mean"].drop_nulls().to_list(), rel=0.05)


def test_a_world_gets_nothing_that_presumes_a_best_arm(tmp_path):
    fixed = run(**BASE)
    metadata = copy.deepcopy(fixed.metadata)
    metadata["configurations"][0]["settings"]["world.name"] = "collisions"
    nothing = pl.lit(None, pl.Float64)
    runs, arms = fixed.runs.with_columns(found_best=nothing), fixed.arms.with_columns(mean=nothing)
    page = write_report(
        distbandit.Results(runs, fixed.curves, metadata, arms, fixed.nodes), tmp_path
    )
    words = " ".join([*(t for t in Page(page).texts if len(t) < 200), *images(tmp_path)])
    assert "best" not in words
    assert "worst node regret" in words
    assert [(tmp_path / f"{name}.png").exists() for name in ("arms", "nodes")] == [False, True]


def test_bounds_get_a_panel_of_their_own():
    figure = distbandit.plot(run(bounds=True, **BASE | {"nodes": 1}))
    assert figure.axes[1].get_ylabel() == "Gap regret"
    assert len(figure.legends[0].get_texts()) == 3
    assert render(figure, "png")


@pytest.mark.parametrize("experiment", [{"horizon": 1, "runs": 1, "arms": [0]}, BASE | {"runs": 1}])
def test_degenerate_results_still_get_a_report(tmp_path, experiment):
    run(out=tmp_path, bounds=True, **experiment)
    assert "nan" not in " ".join(Page(tmp_path / "report.html").texts).lower().split()
