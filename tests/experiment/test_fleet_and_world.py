"""[fleet], [world] and network.drop, from the keys to the configurations."""

import json
import pickle
from fractions import Fraction
from typing import Literal

import jsonschema
import pytest
from pydantic import PositiveInt

import distbandit
from distbandit import InputError
from distbandit.experiment import world
from distbandit.experiment.catalog import WORLDS
from distbandit.experiment.file import read_experiment
from distbandit.experiment.fleet import Chosen, Outage
from distbandit.experiment.schema import experiment_schema
from distbandit.experiment.sweep import expand
from tests.support import refusal, run

BASE = {"horizon": 1000, "arms": [0.2, 0.8], "algorithm": "gosine"}
CITIES = {"topology": [["Oslo", "Rome"], ["Rome", "Lima"]]}
CODE = """
class Tide:
    def __init__(self, world, every=5): ...
    def pay(self, now, arms, awake): ...

class Shouter:
    def __init__(self, arm=0): ...
    async def node(self, node): ...
"""


class Lake:
    """A world as the built-in ones are written."""

    def __init__(
        self,
        world,
        depth: PositiveInt | None = None,
        shore: Literal["sand", "rock"] = "sand",
        frozen: bool = False,
        currents: list[float] | None = None,
    ): ...

    def pay(self, now, arms, awake): ...


@pytest.fixture(autouse=True)
def _classes(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(CODE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(WORLDS, "lake", "lake")
    found = world.class_at
    monkeypatch.setattr(world, "class_at", lambda place: Lake if place == "lake" else found(place))


def configurations(overrides=None, **keys):
    return expand(read_experiment(BASE | keys, overrides))


def one(overrides=None, **keys):
    (configuration,) = configurations(overrides, **keys)
    return configuration


def test_a_fleet_resolves_to_numbers_of_nodes():
    fleet = {
        "rate": {"Lima": 0.1, 0: 0.7},
        "down": [{"nodes": ["Lima", 0], "after": 5, "until": 9}, {"count": 1}],
        "liars": {"nodes": ["Rome"]},
    }
    plan = pickle.loads(pickle.dumps(one(network=CITIES, fleet=fleet))).fleet
    assert plan.rates == (Fraction(7, 10), 1, Fraction(1, 10))
    assert plan.outages == (Outage(Chosen((0, 2)), 5, 9), Outage(Chosen(count=1), 0, None))
    assert (plan.liars, plan.always_awake) == (Chosen((1,)), False)


def test_nodes_with_numbers_of_their_own_go_by_them(tmp_path):
    (tmp_path / "links.csv").write_text("source,target\n3,1\n1,2\n")
    fleet = {"rate": [0.1, 0.2, 0.3], "liars": {"nodes": [1]}}
    each = one(network={"topology": "links.csv"}, fleet=fleet)
    rates = dict(zip(each.wiring.names, map(float, each.fleet.rates), strict=True))
    assert rates == {"1": 0.1, "2": 0.2, "3": 0.3}
    assert each.wiring.names[each.fleet.liars.nodes[0]] == "1"


@pytest.mark.parametrize(
    "keys",
    [
        {"fleet": {}, "world": "none", "network": {"drop": 0}},
        {"fleet": "none"},
        {"fleet": {"rate": [1, 1], "timing": "random", "down": [], "liars": {"count": 0}}},
    ],
)
def test_keys_that_change_nothing_leave_the_stored_settings(keys):
    each = one(nodes=2, **keys)
    assert each.fleet.is_plain
    assert each.settings == one(nodes=2).settings
    assert not [key for key in each.settings if key.startswith(("fleet", "world", "network.drop"))]


def test_every_key_makes_another_simulation_and_survives_json():
    liar = {"count": 1, "name": "mine.py:Shouter"}
    fleets = [
        *({"rate": rate} for rate in (1, 0.5, [0.5, 1, 1], [1, 0.5, 1])),
        *({"rate": 0.5, "timing": timing} for timing in ("random", "one")),
        {"timing": "one"},
        *({"down": {"count": 1} | more} for more in ({}, {"after": 1}, {"until": 5})),
        {"down": {"nodes": [1]}},
        *({"liars": each} for each in ({"nodes": [1]}, {"count": 1}, liar)),
        {"liars": liar | {"options": {"arm": 1}}},
    ]
    tide = {"name": "mine.py:Tide", "options": {"every": 2}}
    worlds = ["none", "lake", {"name": "lake", "depth": 2}, "mine.py:Tide", tide, Lake]
    found = configurations(
        nodes=3, sweep={"fleet": fleets, "world": worlds, "network.drop": [0, 1]}
    )
    assert len({each.simulation for each in found}) == len(fleets) * len(worlds) * 2
    assert all(json.loads(json.dumps(each.settings)) == each.settings for each in found)


def test_a_sweep_shares_its_fleet():
    found = configurations(nodes=10**4, sweep={"seed": [1, 2], "network.latency": [0, 1]})
    assert len({id(each.fleet.rates) for each in found}) == 1


def test_a_built_in_world_takes_its_parameters_as_keys():
    plan = one({"world.depth": 2e3, "world.shore": "Rock"}, world={"name": "Lake"}).world
    assert (plan.name, plan.kind, plan.code) == ("lake", Lake, None)
    assert plan.options == {"depth": 2000, "shore": "rock", "frozen": False, "currents": None}


def test_the_code_of_a_world_and_of_a_liar_is_stored(tmp_path):
    keys = {"nodes": 2, "world": "mine.py:Tide"}
    keys["fleet"] = {"liars": {"count": 1, "name": "mine.py:Shouter"}}
    before = pickle.loads(pickle.dumps(one(**keys)))
    assert {key: code.class_name for key, code in before.codes.items()} == {
        "world": "Tide",
        "fleet.liars": "Shouter",
    }
    assert before.world.kind.__name__ == "Tide"
    (tmp_path / "mine.py").write_text(CODE.replace("=5", "=6").replace("=0", "=1"))
    after = one(**keys).settings
    changed = {key for key, value in before.settings.items() if after.get(key) != value}
    assert {key.split(".")[0] for key in changed} == {"world", "fleet"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("given", [{"name": "lake", "depth": 3}, {"name": Lake}, "mine.py:Tide"])
def test_the_experiment_can_be_stored(given):
    liars = {"nodes": [1], "name": "mine.py:Shouter"}
    experiment = read_experiment(BASE | {"nodes": 2, "world": given, "fleet": {"liars": liars}})
    assert pickle.loads(pickle.dumps(experiment)) == experiment
    stored = json.loads(json.dumps(experiment.model_dump(exclude_none=True)))
    assert stored["fleet"]["liars"] == liars | {"options": {}}
    assert stored["world"] in (
        {"name": "lake", "depth": 3, "shore": "sand", "frozen": False},
        {"name": "Lake", "options": {}},
        {"name": "mine.py:Tide", "options": {}},
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fleet": {"rate": 0}}, "fleet.rate = 0 should be above 0."),
        ({"fleet": {"rate": [1, 1.5, 1]}}, "fleet.rate[1] = 1.5 should be at most 1."),
        ({"fleet": {"rate": {"1": 0}}}, "fleet.rate.1 = 0 should be above 0."),
        ({"fleet": {"rate": [1, 1]}}, "has 2 values, and nodes = 3"),
        ({"fleet": {"rate": 1e-19}}, "more than 18 decimal places"),
        ({"fleet": {"rate": {"Oslo": 1}}}, 'fleet.rate = "Oslo" is no node'),
        ({"fleet": {"timing": "randm"}}, 'Did you mean "random"?'),
        ({"fleet": {"down": {"after": 3}}}, "exactly one of nodes and count"),
        ({"fleet": {"down": {"count": 4}}}, "fleet.down[0].count = 4 is above nodes = 3"),
        ({"fleet": {"down": {"count": 1, "after": 5, "until": 5}}}, "until = 5 should be above"),
        ({"fleet": {"down": {"nodes": [3]}}}, "fleet.down[0].nodes = 3 is no node"),
        ({"fleet": {"liars": {"nodes": [1, 1]}}}, "names node 1 twice"),
        ({"fleet": {"liars": {"count": 3}}}, "fleet.liars.count = 3 leaves no honest node"),
        ({"fleet": {"liars": {"count": 1, "options": {"a": 1}}}}, "are for a class"),
        ({"fleet": {"liars": {"count": 1, "name": "gosine"}}}, 'should be "file.py:Class"'),
        ({"fleet": {"liars": {"count": 1, "name": "mine.py:Tide"}}}, "Tide is no protocol"),
        (
            {"fleet": {"liars": {"count": 1, "name": "mine.py:Shouter", "options": {"a": 1}}}},
            "or fleet.liars.options",
        ),
        ({"liars": {"count": 1}}, "belongs under [fleet]"),
        ({"network": {"drop": 1.5}}, "network.drop = 1.5 should be at most 1."),
        ({"world": "lak"}, 'world.name = "lak" is not known. Did you mean "lake"?'),
        ({"world": {}}, "world.name is missing"),
        ({"world": 3}, "world = 3 should be a name"),
        ({"world": {"name": "lake", "dept": 1}}, 'Did you mean "depth"?'),
        ({"world": {"name": "lake", "depth": True}}, "world.depth = true should be a whole"),
        ({"world": {"name": "lake", "currents": [1, "2"]}}, 'world.currents[1] = "2" should be a'),
        ({"world": "mine.py:Shouter"}, "Shouter has no pay("),
        ({"world": {"name": "mine.py:Tide", "every": 1}}, "as options.every"),
        ({"world": {"name": "mine.py:Tide", "options": {"a": 1}}}, "or world.options"),
        ({"arms": [[0.1, 0.2], [0.3, 0.4]]}, "rows for 2 nodes"),
    ],
)
def test_bad_keys_are_refused_with_their_cause(keys, message):
    with pytest.raises(InputError) as refusal:
        one(nodes=3, **keys)
    assert message in str(refusal.value)


def test_the_schema_knows_fleets_and_worlds():
    validator = jsonschema.Draft202012Validator(experiment_schema())
    down = {"nodes": [1, "Oslo"], "after": 3}
    for keys in (
        {"world": "none", "fleet": {"rate": {"Oslo": 0.5}, "down": down}},
        {"world": "lake", "fleet": {"rate": [1], "down": [down]}, "network": {"drop": 0.1}},
        {"world": {"name": "lake", "depth": 3}, "fleet": {"liars": {"count": 1, "name": "a.py:B"}}},
        {"world": {"name": "a.py:B", "options": {"x": 1}}},
    ):
        validator.validate(BASE | keys)
    for keys in ({"world": "lak"}, {"world": {"name": "lake", "x": 1}}, {"fleet": {"rate": 0}}):
        assert not validator.is_valid(BASE | keys)


def test_a_rate_from_a_division_is_taken():
    summary = run(horizon=3000, runs=1, arms=[1], fleet={"rate": 1 / 300}).summary
    assert summary["reward_mean"].item() == 10


def test_a_barrier_that_would_wait_for_ever_names_the_deadline():
    experiment = {"horizon": 50, "nodes": 2, "runs": 1, "arms": [0, 1]}
    with pytest.warns(UserWarning, match="syncs no more.*algorithm.deadline"):
        distbandit.run(experiment | {"fleet": {"down": {"count": 1}}}, "inline")
    assert "{ count = 1 }" in refusal(experiment | {"fleet": {"liars": [1]}})
    swept = run(**experiment | {"sweep": {"fleet.liars.count": [0, 1]}})
    assert swept.summary["label"][1] == "phased_se, liars.count=1"
