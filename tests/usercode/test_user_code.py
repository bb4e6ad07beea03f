"""What runs is the user's code as it is now. Arm 0 costs 80 over the run, and arm 1 nothing."""

import json
import shutil
import subprocess
import sys
import textwrap

import numpy as np
import pytest

import distbandit
from distbandit.usercode.reading import read_code
from tests.support import ROOT, refusal
from tests.usercode.writing import BASE, cell, file, regrets, source


def test_an_edited_global_is_used_and_the_callers_class_is_left_alone():
    notebook = cell(source("ARM = 0"))
    choose = notebook["Mine"].choose
    assert regrets(notebook["Mine"]) == [80]
    notebook["ARM"] = 1
    assert regrets(notebook["Mine"]) == [0]
    assert notebook["Mine"].choose is choose


def test_two_classes_from_one_factory_are_two_simulations():
    make = cell("def make(ARM):" + textwrap.indent(source() + "return Mine", "    "))["make"]
    assert regrets([make(0), make(1)]) == [80, 0]
    assert regrets({"policy": make(0)}, sweep={"algorithm.policy": [make(1)]}) == [0]


WAYS = {
    "a global": ("ARM = {}", "return ARM"),
    "a constant": ("", "return {}"),
    "a base class": ("class Base: arm = {}", "return self.arm", "(Base)"),
    "a default": ("def f(arm={}): return arm", "return f()"),
    "an array": ("import numpy as np; A = np.array([{}] * 5000)", "return A[2500]"),
    "a set": ("S = {{'a', 'b', 'c', {}}}", "return int(1 in S)"),
    "a partial": ("from functools import partial; f = partial(int, {})", "return f()"),
    "a cached recursion": (
        "import functools\n@functools.cache\ndef f(n): return f(n - 1) if n else {}",
        "return f(3)",
    ),
    "a library's wrapper": (
        "import contextlib\n@contextlib.contextmanager\ndef f(): yield {}",
        "with f() as arm: return arm",
    ),
    "a dataclass": (
        "import dataclasses\n@dataclasses.dataclass\nclass C:\n  arm: int = {}\nc = C()",
        "return c.arm",
    ),
    "an enum": ("import enum\nclass E(enum.IntEnum): A = {}", "return E.A"),
    "a named tuple": ("import typing\nclass N(typing.NamedTuple): a: int = {}", "return N().a"),
    "a property": (
        "import abc\nclass B(abc.ABC):\n  @property\n  def arm(self): return {}",
        "return self.arm",
        "(B)",
    ),
    "scipy's beta": ("from scipy.stats import beta", "return {} * int(beta.cdf(1, 1, 1))"),
    "a frozen law": ("import scipy.stats; B = scipy.stats.beta(1, 1)", "return int(B.cdf({}))"),
    "two closures": (
        "def make():\n  arm = None\n  def put():\n    nonlocal arm; arm = {}\n"
        "  return put, lambda: arm\nput, get = make()",
        "put(); return get()",
    ),
    "a name in a string": ("ARM = {}", "return globals()['ARM']"),
    "a bound method": ("f = [{}].__getitem__", "return f(0)"),
}


def written(way, arm):
    return source(*(part.format(arm) for part in WAYS[way]))


@pytest.mark.parametrize("way", WAYS)
def test_a_folder_takes_the_same_code_and_refuses_other_code(way, tmp_path):
    first, again, other = (cell(written(way, arm))["Mine"] for arm in (0, 0, 1))
    np.random.rand()  # noqa: NPY002 (the caller's own draws are no change of code)
    assert regrets(first, out=tmp_path) == [80]
    parts = sorted(tmp_path.glob("parts/*"))
    assert regrets(again, out=tmp_path) == [80]
    assert sorted(tmp_path.glob("parts/*")) == parts
    assert " has changed" in refusal(BASE | {"algorithm": other}, out=tmp_path)
    assert regrets(other) == [0]


def test_the_difference_is_named(tmp_path):
    regrets(cell(source("ARM = 0"))["Mine"], out=tmp_path)
    message = refusal(BASE | {"algorithm": cell(source("ARM = 1"))["Mine"]}, out=tmp_path)
    assert 'for "Mine", ARM has changed.' in message


def test_identity_is_the_same_in_another_process():
    program = """
import json, sys
from distbandit.experiment.algorithms import OwnPolicy
from distbandit.usercode.reading import read_code
for place, text in enumerate(json.load(sys.stdin)):
    exec(compile("\\n" * place + text, f"<other {place}>", "exec"))
    print(json.dumps(read_code(OwnPolicy(policy=Mine), None).outline))
"""
    texts = [written(way, 1) for way in WAYS]
    output = subprocess.check_output(
        [sys.executable, "-c", program], input=json.dumps(texts).encode()
    )
    ours = [read_code(distbandit.OwnPolicy(policy=cell(text)["Mine"]), None) for text in texts]
    assert list(map(json.loads, output.splitlines())) == [code.outline for code in ours]


IMPORTS = [
    ("import my_helper", "return my_helper.pick()"),
    ("from my_helper import pick", "return pick()"),
    ("", "import my_helper; return my_helper.pick()"),
]


@pytest.mark.parametrize("parts", IMPORTS)
def test_a_file_runs_with_its_modules_as_they_are_on_disk(tmp_path, parts):
    name, out = file(tmp_path / "mine.py", source(*parts)), tmp_path / "out"
    file(tmp_path / "my_helper/__init__.py", "from .inner import pick")
    file(tmp_path / "my_helper/inner.py", "def pick(): return 0")
    assert regrets(name, out=out) == [80]
    file(tmp_path / "my_helper/inner.py", "def pick(): return 1")
    assert regrets(name) == [0]
    assert "pick in my_helper/inner.py has changed" in refusal(BASE | {"algorithm": name}, out=out)
    assert "my_helper" not in sys.modules


def test_equal_files_beside_different_modules_are_two_simulations(tmp_path):
    algorithms = []
    for arm in (0, 1):
        file(tmp_path / f"{arm}/my_helper.py", f"def pick(): return {arm}")
        name = file(tmp_path / f"{arm}/mine.py", source(*IMPORTS[2]))
        algorithms.append({"name": name, "label": str(arm)})
    assert regrets(algorithms) == [80, 0]


@pytest.mark.parametrize("parts", IMPORTS)
def test_a_class_takes_its_modules_along_as_they_are_in_memory(tmp_path, monkeypatch, parts):
    monkeypatch.syspath_prepend(tmp_path)
    file(tmp_path / "my_helper.py", "import my_helper\nARM = 0\ndef pick(): return ARM")
    mine, out = cell(source(*parts))["Mine"], tmp_path / "out"
    assert regrets(mine, out=out) == [80]
    sys.modules["my_helper"].ARM = 1
    assert "ARM has changed" in refusal(BASE | {"algorithm": mine}, out=out)
    code = read_code(distbandit.OwnPolicy(policy=mine), None)
    (tmp_path / "my_helper.py").unlink()  # As on another host.
    del sys.modules["my_helper"]
    with code.running():
        assert code.for_participant()(2, 100, None).choose(1) == 1


def test_a_copied_module_and_its_functions_share_their_globals(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    file(tmp_path / "my_helper.py", "ARM = 0\ndef pick(): return ARM")
    text = source("import my_helper", "my_helper.ARM = 1; return my_helper.pick()")
    assert regrets(cell(text)["Mine"]) == [0]
    assert sys.modules["my_helper"].ARM == 0


def test_a_module_that_differs_from_its_file_gets_a_warning(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    file(tmp_path / "my_helper.py", "ARM = 0")
    name = file(tmp_path / "mine.py", source("import my_helper", "return my_helper.ARM"))
    __import__("my_helper").ARM = 1
    with pytest.warns(UserWarning, match=r"my_helper\.ARM is not in this process what"):
        distbandit.run(BASE | {"algorithm": name}, "inline")


def test_a_fault_in_an_own_module_names_that_file(tmp_path):
    file(tmp_path / "my_helper.py", "def pick():\n    return 1 // 0")
    name = file(tmp_path / "mine.py", source(*IMPORTS[0]))
    assert refusal(BASE | {"algorithm": name}).startswith(
        f"{tmp_path}/mine.py, line 6, in choose\n"
        f"  then {tmp_path}/my_helper.py, line 2, in pick: Zero"
    )


def test_a_format_1_folder_with_policy_files_continues(tmp_path, command):
    study = shutil.copytree(ROOT / "tests/fixtures/format-1-policy", tmp_path / "study")
    more = "--set=runs=3", "--backend=inline"
    status, _, errors = command("run", study / "study.toml", "--out", study / "out", *more)
    assert status == 0
    assert "4 runs are already in the folder; 2 are left" in errors
    assert "Warning" not in errors
    fresh = distbandit.run(study / "study.toml", "inline", overrides={"runs": 3})
    assert distbandit.load(study / "out").curves.equals(fresh.curves)
