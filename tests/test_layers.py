"""Rules about who may know what, checked on the source."""

import ast

import pytest

from distbandit.bandit.bandit import Bandit
from distbandit.bandit.world import World
from tests.support import ROOT

LAYERS = [
    "tables",
    "usercode",
    "experiment",
    "bandit",
    "network",
    "algorithms",
    "protocols",
    "runtime",
    "results",
    "report",
]
FOR_ALGORITHMS = {
    f"distbandit.bandit.{name}" for name in ("compiled", "pulls", "samplers", "streams")
}


def trees(layer):
    return [ast.parse(path.read_text()) for path in (ROOT / "distbandit" / layer).rglob("*.py")]


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def peeks(tree):
    """Uses of the world other than handing it on, and imports that lead to true means."""
    handed_on = set()
    for call in ast.walk(tree):
        if isinstance(call, ast.Call) and getattr(call.func, "id", "") not in ("getattr", "tuple"):
            handed_on.update(map(id, call.args))
    for node in ast.walk(tree):
        named = isinstance(node, ast.Name) and node.id in ("world", "bandit")
        if named and isinstance(node.ctx, ast.Load) and id(node) not in handed_on:
            yield node.id
        if isinstance(node, ast.Attribute) and node.attr in ("truths", "best", "laws", "curves"):
            yield node.attr
    for module in imports(tree):
        hidden = module.startswith("distbandit.bandit") and module not in FOR_ALGORITHMS
        if hidden or module.endswith(("experiment.arms", "experiment.configuration")):
            yield module


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    allowed = {
        "errors",
        "limits",
        "measures",
        "spelling",
        "version",
        *LAYERS[: LAYERS.index(layer) + 1],
    }
    for module in (module for tree in trees(layer) for module in imports(tree)):
        package, _, rest = module.partition(".")
        assert package != "distbandit" or rest.partition(".")[0] in allowed
        assert package != "ray" or layer == "runtime"
        assert package != "matplotlib" or layer == "report"


def test_published_files_use_the_public_names_alone():
    for path in (ROOT / "distbandit/published").glob("*.py"):
        assert [m for m in imports(ast.parse(path.read_text())) if "distbandit." in m] == []


def test_algorithms_cannot_read_a_true_mean():
    assert {"truths", "laws"} <= set(World._fields) & set(Bandit._fields)
    assert [found for tree in trees("algorithms") for found in peeks(tree)] == []


@pytest.mark.parametrize(
    "cheat",
    [
        "x = bandit.truths[0]",
        "x = world[1]",
        "_, x, *_ = world",
        "from distbandit.bandit.world import a",
    ],
)
def test_a_peek_would_be_noticed(cheat):
    assert list(peeks(ast.parse(cheat)))


def test_the_old_place_of_the_published_protocols_still_imports():
    from distbandit.protocols.published.gosine import GosInE

    assert GosInE(alpha=1).alpha == 1
