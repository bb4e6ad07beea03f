"""The manual's table of what runs under which key, cell by cell."""

import re

import numpy as np
import pytest

from distbandit.experiment.catalog import BUILT_IN
from tests.support import LOCKSTEP, ROOT, WORLD_OF, at_home, refusal, run


class Silent:
    async def node(self, node):
        await node.pull(None, node.horizon)


MEANS = [0.1, 0.3, 0.9, 0.2]
BASE = {"horizon": 100, "nodes": 3, "runs": 1, "arms": MEANS}
KEYS = {
    "world": {"world": "collisions"},
    "unlike means": {"arms": {"means": [MEANS, [0.2, 0.1, 0.8, 0.3], [0.3, 0.2, 0.95, 0.1]]}},
    "arms that a node lacks": {
        "arms": {"means": [["none", 0.3, 0.9, 0.2], [0.1, 0.3, "none", "none"], MEANS]}
    },
    "fleet.rate": {"fleet": {"rate": [0.5, 1, 0.25]}},
    "fleet.down": {"fleet": {"down": [{"nodes": [0], "until": 40}, {"nodes": [1], "after": 60}]}},
    "fleet.liars": {"fleet": {"liars": {"nodes": [2]}}},
    "fleet.liars.name": {"fleet": {"liars": {"nodes": [2], "name": Silent}}},
    "network.drop": {"network": {"drop": 0.3, "latency": 2, "topology": "line"}},
}


def read_table():
    page = (ROOT / "docs/published.md").read_text()
    head, _, *rows = re.search(r"^\| Algorithm \|.*?\n\n", page, re.M | re.S)[0].strip().split("\n")
    _, *features = head.replace("`", "").strip("| ").split(" | ")
    table = {}
    for names, *cells in (row.replace("`", "").strip("| ").split(" | ") for row in rows):
        table |= {name: dict(zip(features, cells, strict=True)) for name in names.split(", ")}
    return table


TABLE = read_table()


def experiment_of(name, feature, **changes):
    talking = next((each for each in LOCKSTEP.values() if each.get("name") == name), name)
    return at_home(name, BASE | KEYS[feature] | changes) | {"algorithm": talking}


def test_the_table_is_whole():
    assert set(TABLE) == set(BUILT_IN)
    assert all(list(row) == list(KEYS) for row in TABLE.values())


@pytest.mark.parametrize("feature", KEYS)
@pytest.mark.parametrize("name", TABLE)
def test_each_cell(name, feature):
    cell, experiment = TABLE[name][feature], experiment_of(name, feature)
    if cell == "runs":
        runs = run(**experiment).runs
        assert np.isfinite(runs.select("regret", "reward", "bytes").to_numpy()).all()
    elif cell == "refuses":
        assert re.match(rf"{name} does not run with (the )?{feature}", refusal(experiment))
    else:
        needed = cell.removeprefix("needs ")
        for world in {None, "collisions", "linear"} - {needed}:
            assert f'{name} needs world.name = "{needed}"' in refusal(experiment | {"world": world})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "feature"),
    [
        (name, feature)
        for name, world in WORLD_OF.items()
        for feature, cell in TABLE[name].items()
        if cell == "runs" and feature not in ("world", "fleet.liars") and world != "collisions"
    ],
)
def test_what_runs_goes_on_learning(name, feature):
    """Its second half costs a fifth of what random pulls would, at most."""
    horizon = 12_000 if name.startswith("fed") else 3000
    curves = run(**experiment_of(name, feature, horizon=horizon, runs=2)).curves
    half = curves.filter(curves["round"] <= horizon / 2)[-1]
    late = curves["gap_regret_mean"][-1] - half["gap_regret_mean"][0]
    assert late < 0.2 * 0.525 * (horizon - half["round"][0])


@pytest.mark.parametrize(
    ("names", "keys", "named"),
    [
        ("musical_chairs mctopm sic_mmab", {"nodes": 5}, "more nodes than arms"),
        (
            "musical_chairs mctopm sic_mmab",
            {"world": {"name": "collisions", "signal": False}},
            "world.signal = false",
        ),
        ("mctopm", {"world": {"name": "collisions", "sensing": False}}, "world.sensing = false"),
        ("sic_mmab", {"arms": {"kind": "gaussian", "sd": 1, "means": MEANS}}, "Gaussian arms"),
    ],
)
def test_what_else_is_refused(names, keys, named):
    for name in names.split():
        assert f"{name} does not run with {named}: " in refusal(at_home(name, BASE | keys))
