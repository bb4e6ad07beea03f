"""report.html in Chromium, as a reader uses it."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

import distbandit
from distbandit.report import page as report
from tests.support import FIXED, SPREAD, run

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed"),
]

HOSTILE = "</script><img src=x onerror=alert(1)> <b>&amp; %{x}"
EXPERIMENT = {
    "horizon": 6000,
    "nodes": 3,
    "runs": 5,
    "arms": SPREAD,
    "impairment": FIXED,
    "algorithm": [
        {"label": HOSTILE, "shrink": 3},
        {"name": "held_thompson", "sync": "none", "label": "silent"},
        {"name": "held_thompson", "sync": {"every": 30}, "label": "chatty"},
        "dispatch",
    ],
    "sweep": {"network.latency": [0, 700]},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run(out=(folder := tmp_path_factory.mktemp("page")), **EXPERIMENT)
    return folder


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def visit(browser):
    complaints = []

    def open_page(folder, **settings):
        page, address = browser.new_page(**settings), (folder / "report.html").as_uri()
        page.on("request", lambda request: request.url == address or complaints.append(request.url))
        page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
        for event in ("pageerror", "dialog"):
            page.on(event, lambda what: complaints.append(what))
        page.goto(address)
        if settings.get("java_script_enabled", True):
            page.wait_for_selector("#plot .legend")
        return page

    yield open_page
    assert complaints == []


def test_the_winner_follows_the_prices_as_tradeoff_does(visit, folder):
    page, winners = visit(folder), set()
    for problem, axis in ((0, "bytes"), (1, "syncs")):
        page.select_option("#problem", index=problem)
        page.select_option("#axis", axis)
        expect(page.locator(".xtitle")).to_contain_text(axis.capitalize())
        for name, place in (("syncs", "-6"), ("bytes", "-2"), ("messages", "0.5"), ("bytes", "2")):
            page.locator(f"#slider-{name}").fill(place)
            prices = {
                f"cost_per_{one}": float(page.input_value(f"#price-{one}s"))
                for one in ("sync", "message", "byte")
            }
            winner = distbandit.tradeoff(folder, axis, **prices).problems[problem].winner
            assert page.text_content("#winner") == winner
            winners.add(winner)
        for name in ("bytes", "messages"):
            page.fill(f"#price-{name}", "0")
    assert len(winners) >= 3
    page.fill("#price-bytes", "-1")
    assert page.text_content("#winner").startswith("none")


def test_pointing_names_a_mark_the_legend_hides_it_and_labels_stay_text(visit, folder):
    page = visit(folder)
    assert page.locator(".legendtext").all_text_contents()[0] == HOSTILE
    marks = page.locator(".scatterlayer .point")
    marks.first.hover(force=True)
    expect(page.locator(".hoverlayer")).to_contain_text("</script><img src=x")
    expect(page.locator(".hoverlayer")).to_contain_text("shrink = 3")
    assert marks.count() == 4 + 1
    page.locator(".legendtoggle").first.click()
    expect(marks).to_have_count(3 + 1)
    page.select_option("#problem", index=1)
    expect(marks).to_have_count(3 + 1)
    page.locator(".legendtoggle").first.click()
    expect(marks).to_have_count(4 + 1)


def test_it_fits_a_phone_and_has_its_tables_without_javascript(visit, folder):
    phone = visit(folder, viewport={"width": 360, "height": 740}, is_mobile=True, has_touch=True)
    assert phone.evaluate("document.documentElement.scrollWidth") <= 360
    assert phone.locator("#plot .nsewdrag").bounding_box()["width"] > 250
    plain = visit(folder, java_script_enabled=False)
    assert plain.locator("#explorer").is_hidden()
    assert plain.locator("#results tbody tr").count() == 8
    assert plain.locator("details table:visible").count() == 2 * 3


@pytest.mark.slow
def test_a_thousand_configurations_stay_under_6_mb(visit, tmp_path):
    sweep = {"algorithm.max_syncs": list(range(1, 101)), "network.latency": list(range(10))}
    results = run(horizon=300, nodes=2, runs=2, arms=[0.1, 0.9], checkpoints=8, sweep=sweep)
    assert report.write_report(results, tmp_path).stat().st_size < 6e6
    assert visit(tmp_path).locator(".scatterlayer .point").count() == 100 + 1
