"""Nothing passes between participants or runs, but in a message."""

import random
import sys
import warnings

import numpy as np
import pytest

import distbandit
from distbandit.runtime import plan
from distbandit.usercode import copies
from distbandit.usercode.reading import read_class
from tests.support import assert_same, refusal, run
from tests.usercode.writing import BASE, cell, file, regrets, source

# `count()` adds 1 to something outside the instance, and returns it.
COUNTERS = {
    "a class's array": "class C: wins = np.zeros(4)\ndef count(): C.wins[0] += 1; return C.wins[0]",
    "a class's number": "class C: n = 0\ndef count(): C.n += 1; return C.n",
    "a new attribute": "def count(): Mine.n = getattr(Mine, 'n', 0) + 1; return Mine.n",
    "setattr": "def count(): setattr(Mine, 'n', getattr(Mine, 'n', 0) + 1); return Mine.n",
    "a global": "n = 0\ndef count():\n  global n\n  n += 1\n  return n",
    "a module's list": "LOG = []\ndef count(): LOG.append(0); return len(LOG)",
    "a list in a tuple": "T = (1, [])\ndef count(): T[1].append(0); return len(T[1])",
    "a default": "def count(seen={}): seen[len(seen)] = 0; return len(seen)",
    "a function's attribute": "def count(): count.n += 1; return count.n\ncount.n = 0",
    "a closure": "def make(n):\n  def f():\n    nonlocal n\n    n += 1\n    return n\n  return f\n"
    "count = make(0)",
    "a bound method": "import itertools\ncount = itertools.count(1).__next__",
    "an instance": "class C:\n  n = 0\n  def f(self): self.n += 1; return self.n\ncount = C().f",
    "a cached list": "import functools\n@functools.cache\ndef box(): return []\n"
    "def count(): box().append(0); return len(box())",
    "a large array": "A = np.zeros(10**5)\ndef count(): A[7] += 1; return A[7]",
    "a large list": "A = [0] * 10**5\ndef count(): A[7] += 1; return A[7]",
    "a large heap": "import heapq\nA = [0] * 10**5\n"
    "def count(): heapq.heappush(A, 1); return len(A) - 10**5",
    "a helper": "import my_helper\ndef count(): my_helper.n += 1; return my_helper.n",
    "a late helper": "def count():\n  import my_helper as h\n  h.n += 1\n  return h.n",
}
PROTOCOL = """
class Mine:
    async def node(self, node):
        {first}
        await node.receive()
        arm = int({alone})
        await node.receive()
        {last}
        await node.pull(arm, node.horizon)

    async def coordinator(self, hub):
        {first}
        await hub.wait(2)
        {last}
"""


@pytest.mark.parametrize("as_file", [True, False])
@pytest.mark.parametrize("way", COUNTERS)
def test_each_policy_counts_its_own_rounds_alone(tmp_path, monkeypatch, way, as_file):
    monkeypatch.syspath_prepend(tmp_path)
    file(tmp_path / "my_helper.py", "n = 0")
    text = source(f"import numpy as np\n{COUNTERS[way]}", "return int(count() == t)")
    mine = file(tmp_path / "mine.py", text) if as_file else cell(text)["Mine"]
    assert regrets(mine, nodes=3) == [0]


@pytest.mark.parametrize(
    "value", ["np.zeros(4)", "np.zeros(10**5)", "[0] * 10**5", "dict.fromkeys(range(10**5), 0)"]
)
def test_a_protocols_state_that_is_put_back_passes_no_news(value):
    lines = {"first": "A[0] += 1", "alone": "A[0] == 1", "last": "A[0] -= 1"}
    mine = cell(f"import numpy as np\nA = {value}" + PROTOCOL.format(**lines))["Mine"]
    assert regrets(mine, nodes=3) == [0]
    assert distbandit.trace(BASE | {"nodes": 3, "algorithm": mine}).totals["regret"] == 0


def test_a_cache_changes_no_result_in_any_batches(monkeypatch):
    cached = "C = {}\ndef f(t):\n  if t not in C: C[t] = t % 3 % 2\n  return C[t]"
    kept, plain = (
        BASE | {"runs": 5, "nodes": 2, "algorithm": cell(source(text, "return f(t)"))["Mine"]}
        for text in (cached, "def f(t): return t % 3 % 2")
    )
    with warnings.catch_warnings(action="error"):
        assert_same(distbandit.run(kept, "inline"), run(**plain))
        monkeypatch.setattr(plan.Simulation, "batch_size", 2)
        assert_same(distbandit.run(kept, "inline"), run(**plain))


def test_a_pure_function_is_worked_out_once_for_all_participants(capsys):
    text = "import functools\n@functools.cache\ndef table(n): print('worked'); return [1] * n"
    assert regrets(cell(source(text, "return table(3)[0]"))["Mine"], nodes=5) == [0]
    assert capsys.readouterr().out == "worked\n"


def test_constants_are_not_copied(tmp_path):
    text = "import numpy as np\nA, PAIR = np.ones(10**6), (1, 2)"
    code = read_class(cell(source(text, "self.n += PAIR[0]; return A[0]"))["Mine"], tmp_path, "")
    assert code.for_participant() is code.for_participant()


def test_a_large_table_that_is_only_read_is_shared(tmp_path, monkeypatch):
    monkeypatch.setattr(copies, "_MOST_BYTES", 1e5)  # No room for copies of it.
    before = "import copy, numpy as np; T = {'a': [[1] * 9] * 9, 'b': np.ones(10**5)}"
    choose = "own = copy.deepcopy(T['a']); own[0].pop(); return len(own[0]) - 7"
    assert regrets(file(tmp_path / "mine.py", source(before, choose)), nodes=3) == [0]


def test_code_that_pickles_its_own_instances_runs_uncopied_and_watched(tmp_path):
    before, dump = "import pickle; SEEN = []", "pickle.dumps(self); "
    assert regrets(file(tmp_path / "a.py", source(before, f"{dump}return len(SEEN)"))) == [80]
    changing = file(tmp_path / "b.py", source(before, f"{dump}SEEN.append(t); return 0"))
    assert "Mine changes SEEN" in refusal(BASE | {"algorithm": changing})


def test_two_classes_keep_their_own_helpers_when_they_run_together(tmp_path):
    codes = []
    for arm in (0, 1):
        file(tmp_path / f"{arm}/my_helper.py", f"ARM = {arm}")
        text = source(choose="from my_helper import ARM; return ARM")
        codes.append(read_class(file(tmp_path / f"{arm}/mine.py", text), tmp_path, ""))
    with codes[0].running(), codes[1].running(), codes[0].running():
        assert [code.for_participant()(2, 9, None).choose(1) for code in codes] == [0, 1]
    assert "my_helper" not in sys.modules


def test_what_cannot_be_kept_apart_is_named(tmp_path, monkeypatch):
    def message(before, choose):
        return refusal(
            BASE | {"nodes": 9, "algorithm": file(tmp_path / "m.py", source(before, choose))}
        )

    file(tmp_path / "my_helper.py", "n = 0")
    late = "importlib.import_module('my_helper').n += 1; return 0"
    assert "Mine changes my_helper.n, which all" in message("import importlib", late)
    assert "IDS is an iterator" in message("IDS = (n for n in range(999))", "return next(IDS) % 2")
    monkeypatch.setattr(copies, "_MOST_BYTES", 4e6)
    large = message("import numpy as np; BIG = np.zeros(10**5)", "BIG[0] = t; return 0")
    assert "keeps BIG outside its instances" in large


@pytest.mark.parametrize(
    ("before", "choose"),
    [
        ("import random", "return random.randrange(2)"),
        ("from random import random", "return int(random() < 0.5)"),
        ("import numpy as np", "np.random.seed(0); return np.random.randint(2)"),
        ("from numpy.random import randint", "return randint(2)"),
        ("from scipy.stats import bernoulli", "return bernoulli.rvs(0.5)"),
        ("import numpy as np; G = np.random.default_rng(0)", "return G.integers(2)"),
    ],
)
def test_random_numbers_from_elsewhere_get_one_warning_that_names_rng(before, choose):
    mine = cell(source(before, choose))["Mine"]
    for _ in range(2):
        with pytest.warns(UserWarning, match="Draw from .*`rng`") as caught:
            distbandit.run(BASE | {"algorithm": mine, "sweep": {"seed": [0, 1]}}, "inline")
        assert len(caught) == 1


def test_the_callers_generators_are_left_as_they_were(recwarn):
    def state():
        return random.getstate(), repr(np.random.get_state())  # noqa: NPY002

    before = state()
    distbandit.run(BASE | {"algorithm": cell(source("ARM = 0"))["Mine"]}, "inline")
    assert (state(), recwarn.list) == (before, [])
