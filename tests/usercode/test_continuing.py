"""A folder is continued if, and only if, the user's code still gives its results."""

import contextlib
import shutil
import sys

import pytest

import distbandit
from distbandit.results import evidence
from distbandit.runtime import backends
from tests.support import ROOT, assert_same, refusal, run
from tests.usercode.writing import BASE, cell, file, regrets, source

FORMAT_2 = ROOT / "tests/fixtures/format-2-code"
PLAIN = "def pick(t):\n    if t < 1000: return 0\n    return 1\n"
RETYPED = '''
"""A module."""

def pick(
    t,  # the round
):
    """Its arm."""
    if (t <
        1_000):
        return 0

    return 0x1

if __name__ == "__main__":
    pass
'''


def given(text, as_file, folder):
    return file(folder / "mine.py", text) if as_file else cell(text)["Mine"]


@pytest.fixture
def computed(monkeypatch):
    runs, simulate = [], backends.simulate_timed
    monkeypatch.setattr(backends, "simulate_timed", lambda b: runs.extend(b.runs) or simulate(b))
    return runs


@pytest.mark.parametrize("as_file", [True, False])
def test_comments_layout_and_a_new_class_are_no_change(tmp_path, computed, as_file):
    out = tmp_path / "out"
    for runs, text in enumerate((PLAIN, RETYPED, RETYPED + "import os\nclass Other: ..."), 1):
        algorithm = given(source(text, "return pick(t)"), as_file, tmp_path)
        run(**BASE | {"runs": runs}, algorithm=algorithm, out=out)
    assert computed == [0, 1, 2]
    rare = given(source(PLAIN.replace("return 1", "return 0"), "return pick(t)"), as_file, tmp_path)
    message = refusal(BASE | {"runs": 3, "algorithm": rare}, out=out)
    assert f'for "Mine", pick{" in mine.py" * as_file} has changed.' in message


@pytest.mark.parametrize(
    "addition",
    ["    def merge(self, *samples): ...", "def int(t): return 0", "@id\ndef entry(): ..."],
)
def test_a_new_name_that_old_code_uses_is_a_change(tmp_path, addition):
    text = source(choose="return int(0)")
    regrets(name := file(tmp_path / "mine.py", text), out=tmp_path / "out")
    file(tmp_path / "mine.py", text + addition)
    assert "in mine.py has changed" in refusal(BASE | {"algorithm": name}, out=tmp_path / "out")


INSERT = "import sys; sys.path.insert(0, str(Path(__file__).parent / 'lib'))"
CONFIGURED = "c = configparser.ConfigParser(); c.read(Path(__file__).with_name('lib') / 'a.ini')"
READERS = {
    "a helper on its own path": (f"{INSERT}\nimport a", "return a.arm"),
    "a helper found late": ("", f"{INSERT}; return importlib.import_module('a').arm"),
    "a helper loaded by its path": (
        "import importlib.util as u; s = u.spec_from_file_location('a', Path(__file__).parent / "
        "'lib/a.py'); a = u.module_from_spec(s); s.loader.exec_module(a)",
        "return a.arm",
    ),
    "a file read at import": (CONFIGURED, "return c.getint('s', 'arm')"),
    "a file read in a run": ("", f"{CONFIGURED}; return c.getint('s', 'arm')"),
}


def study(folder, way, unused=0):
    before, choose = READERS[way]
    text = f"arm = 0\nunused = {unused}\n"
    file(folder / "lib/a.py", text)
    file(folder / "lib/a.ini", f"[s]\n{text}")
    imports = "import configparser, importlib\nfrom pathlib import Path\n"
    return file(folder / "mine.py", source(imports + before, choose))


@pytest.mark.parametrize("way", READERS)
def test_what_a_run_read_is_compared_even_after_a_move(tmp_path, computed, way):
    path = list(sys.path)
    assert regrets(study(tmp_path / "here", way), out=tmp_path / "here/out") == [80]
    moved = shutil.copytree(tmp_path / "here", tmp_path / "there")
    assert regrets(f"{moved}/mine.py:Mine", out=moved / "out") == [80]
    assert (computed, sys.path, "a" in sys.modules) == ([0, 1], path, False)
    message = refusal(BASE | {"algorithm": study(moved, way, unused=1)}, out=moved / "out")
    assert "a.py has changed" in message or f"{moved}/lib/a.ini has changed" in message


def test_a_relative_path_is_followed_from_the_current_folder(tmp_path, monkeypatch):
    name = file(tmp_path / "mine.py", source(choose="return int(open('arm').read()[0])"))
    for folder, text in (("a", "0"), ("b", "0"), ("c", "0, and more")):
        file(tmp_path / folder / "arm", text)
        monkeypatch.chdir(tmp_path / folder)
        if folder != "c":
            assert regrets(name, out=tmp_path / "out") == [80]
    assert "c/arm has changed" in refusal(BASE | {"algorithm": name}, out=tmp_path / "out")


def test_a_cache_on_disk_may_come_and_go(tmp_path):
    before = "from pathlib import Path\nKEPT = Path(__file__).with_name('kept')"
    choose = "KEPT.exists() or KEPT.write_text('0'); return int(KEPT.read_text())"
    name = file(tmp_path / "mine.py", source(before, choose))
    for is_removed in (False, True, False):
        assert regrets(name, out=tmp_path / "out") == [80]
        if is_removed:
            (tmp_path / "kept").unlink()


def test_a_file_that_only_a_later_run_reads_is_compared(tmp_path):
    class Mine:
        def __init__(self, arms, horizon, rng):
            (tmp_path / "log").write_text("started")
            with contextlib.suppress(OSError):
                (tmp_path / f"{rng.integers(10**9)}.txt").read_text()

        def choose(self, t):
            return 0

        def observe(self, arm, reward): ...

    results = run(**BASE, algorithm=Mine, out=tmp_path / "out")
    (read,) = results.metadata["read"].values()
    assert list(read["digests"].values()) == ["absent"] * 2  # The log is not among them.
    later = list(read["digests"])[1]
    file(tmp_path / later, "now it is there")
    assert f"{later} has changed" in refusal(BASE | {"algorithm": Mine}, out=tmp_path / "out")


@pytest.mark.parametrize("as_file", [True, False])
def test_the_replay_finds_what_no_hook_reports(tmp_path, monkeypatch, as_file):
    mine = given(source("import os", "return int(os.environ['MY_ARM'])"), as_file, tmp_path)
    monkeypatch.setenv("MY_ARM", "0")
    assert regrets(mine, out=tmp_path / "out") == regrets(mine, out=tmp_path / "out") == [80]
    monkeypatch.setenv("MY_ARM", "1")
    message = refusal(BASE | {"algorithm": mine}, out=tmp_path / "out")
    assert "run 0 no longer gives its stored result, so Mine" in message


def test_code_that_never_repeats_itself_is_continued_with_a_warning(tmp_path):
    mine = cell(source("import secrets", "return secrets.randbelow(2)"))["Mine"]
    experiment = BASE | {"horizon": 2000, "algorithm": mine}
    first = distbandit.run(experiment, "inline", out=tmp_path)
    with pytest.warns(UserWarning, match="Mine gives another result each time"):
        assert_same(distbandit.run(experiment, "inline", out=tmp_path), first)


def test_an_abandoned_extension_with_other_inputs_is_computed_again(tmp_path, monkeypatch):
    mine = cell(source(choose=f"return int(open({str(tmp_path / 'arm')!r}).read())"))["Mine"]
    regrets("ucb1", out=tmp_path / "out")
    file(tmp_path / "arm", "0")
    with monkeypatch.context() as patch:
        patch.setattr("distbandit.api.save", lambda *arguments: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            regrets(["ucb1", mine], out=tmp_path / "out")
    file(tmp_path / "arm", "1")
    assert regrets(["ucb1", mine], out=tmp_path / "out")[1] == 0


def test_one_of_two_classes_of_one_name_cannot_be_dropped(tmp_path):
    both = [{"name": file(tmp_path / f"{n}/mine.py", source("ARM = 0")), "label": n} for n in "ab"]
    regrets(both, out=tmp_path / "out")
    assert 'for "a"' in refusal(BASE | {"algorithm": both[1]}, out=tmp_path / "out")


def format_2_study(tmp_path):
    """Never write this fixture again: the release that wrote format 2 made it."""
    folder = shutil.copytree(FORMAT_2, tmp_path / "study")
    names = [f"{folder}/mine.py:{name}" for name in ("Policy", "Talker")]
    in_memory = cell((folder / "notebook.py").read_text())["InMemory"]
    keys = {"horizon": 50, "nodes": 2, "runs": 3, "checkpoints": 2, "arms": [0.2, 0.5, 0.8]}
    return folder, keys | {"algorithm": [*names, in_memory]}


def test_a_format_2_folder_continues_while_its_runs_repeat(tmp_path, computed, recwarn):
    folder, experiment = format_2_study(tmp_path)
    (folder / "mine.py").write_text("# A remark.\n" + (folder / "mine.py").read_text())
    distbandit.run(experiment, "inline", out=folder / "out")
    continued = distbandit.run(experiment | {"runs": 4}, "inline", out=folder / "out")
    assert (computed, recwarn.list) == ([2] * 3 + [3] * 3, [])
    assert_same(continued, run(**experiment | {"runs": 4}))


def test_a_format_2_folder_is_refused_once_they_do_not(tmp_path):
    folder, experiment = format_2_study(tmp_path)
    file(folder / "my_helper.py", "def pick(rng, arms): return 0")
    assert "run 0 no longer gives" in refusal(experiment, out=folder / "out")


def test_a_format_2_folder_that_is_too_long_to_replay_says_so(tmp_path, monkeypatch):
    folder, experiment = format_2_study(tmp_path)
    monkeypatch.setattr(evidence, "_SECONDS_WITHOUT_OUTLINE", 0)
    with pytest.warns(UserWarning, match="Some were run again, and agree"):
        distbandit.run(experiment, "inline", out=folder / "out")
