"""The README's and the manual's examples run, and the manual names every key and column."""

import re
import shlex
import shutil
import tomllib

import pytest

import distbandit
from distbandit.experiment.algorithms import built_in
from distbandit.experiment.arms import Columns
from distbandit.experiment.catalog import BUILT_IN
from distbandit.experiment.topology import Topology
from distbandit.runtime.backends import Backend
from tests.support import ROOT, run, trace

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def named(page):
    return set(re.findall(r"`\[?(\w+)\]?`", (ROOT / "docs" / page).read_text()))


@pytest.mark.slow
@each_page
def test_examples_run(page, command, tmp_path, monkeypatch):
    """Inline, for speed. tests/cluster runs the `ray` commands, and CI the install."""
    shutil.copytree(ROOT / "experiments", tmp_path / "experiments")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("distbandit.api.Backend", lambda name, *rest: Backend("inline", *rest))
    for language, code in blocks(page):
        assert language in ("python", "toml", "sh", "text")
        if language == "python":
            exec(compile(code, page.name, "exec"), {"__name__": __name__})
        elif language == "toml":
            assert len(run(**tomllib.loads(code)).summary)
        elif language == "sh":
            for program, *arguments in (
                shlex.split(line, True) for line in code.replace("\\\n", "").splitlines()
            ):
                if program == "distbandit":
                    status, _, errors = command(*arguments)
                    assert status == 0, errors
                elif program == "make":
                    assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()


def test_the_readme_shows_real_output(command):
    _, output, _ = command("run", ROOT / "experiments/quickstart.toml", "--backend=inline")
    assert ("text", output) in blocks(PAGES[0])


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-").strip("`") for heading in headings]


def test_every_key_is_documented():
    sections = "Experiment", "Arms", "Impairment", "Network", "Sync", "OwnPolicy", "LearnerSettings"
    models = [
        *(getattr(distbandit, name) for name in sections),
        Columns,
        Topology,
        *map(built_in, BUILT_IN),
    ]
    assert {key for model in models for key in model.model_fields} <= named(
        "experiment.md"
    ) | named("published.md") | named("protocols.md")


@pytest.mark.parametrize(
    ("kind", "page"),
    [
        *((kind, "protocols.md") for kind in (distbandit.Node, distbandit.Hub, distbandit.Learner)),
        (distbandit.Swarm, "swarms.md"),
        (distbandit.Setting, "worlds.md"),
    ],
)
def test_every_verb_and_attribute_is_documented(kind, page):
    text = (ROOT / "docs" / page).read_text()
    names = {*dir(kind), *(name for base in kind.__mro__[:-1] for name in base.__annotations__)}
    assert [n for n in names if n[0] != "_" and not re.search(rf"[` .]{n}[`(.]", text)] == []


def test_every_column_is_documented():
    experiment = {"horizon": 500, "arms": [0.1, 0.9], "bounds": True}
    results, story = run(**experiment), trace(**experiment)
    tables = (
        results.summary,
        results.runs,
        results.curves,
        results.arms,
        results.nodes,
        story.spans,
        story.links,
        story.phases,
        story.messages,
        story.pulls,
    )
    columns = {re.sub("_(mean|se)$", "", name) for table in tables for name in table.columns}
    assert columns <= {re.sub("_(mean|se)$", "", name) for name in named("results.md")}
    answer = distbandit.tradeoff(results)
    columns = {re.sub("_(mean|se)$", "", name) for name in answer.ranking.columns}
    assert columns | set(answer.price_ranges.columns) <= named("tradeoffs.md") | named("results.md")
