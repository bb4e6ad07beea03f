"""What was asked for is what runs, however it was asked. A key with no effect is named."""

import json
import random

import polars as pl
import pytest

import distbandit as db
from distbandit.experiment.file import read_experiment
from distbandit.experiment.fleet import Down, Fleet, Liars
from distbandit.experiment.keys import flattened
from distbandit.experiment.sweep import expand
from distbandit.experiment.topology import Topology
from distbandit.experiment.world import OwnWorld
from tests.support import FIXED, ROOT, assert_same, run

BASE = {"horizon": 300, "runs": 2, "arms": [0.2, 0.5, 0.8]}
PATH = [[0, 1], [1, 2], [2, 3]]
CODE = """
class Tide:
    def __init__(self, world, every=5, height=1): ...
    def pay(self, now, arms, awake): ...

class Shouter:
    def __init__(self, arm=0): ...
    async def node(self, node): ...
"""


class Mine:
    async def node(self, node): ...


class Other(Mine): ...


@pytest.fixture(autouse=True)
def _classes(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(CODE)
    monkeypatch.chdir(tmp_path)


def read(source, overrides=None):
    warnings = []
    source = BASE | source if isinstance(source, dict) else source
    found = expand(read_experiment(source, overrides, warnings.append))
    return found, warnings + found[0].warnings()


def settings(source, overrides=None):
    return [each.settings for each in read(source, overrides)[0]]


def column(key, source, overrides=None):
    return [each.get(key) for each in settings(source, overrides)]


def test_a_key_of_a_learner_keeps_its_name():
    short = BASE | {"nodes": 3, "algorithm": {"name": "gosine", "learner": "kl_ucb"}}
    long = short | {"algorithm": {"name": "gosine", "learner": {"name": "kl_ucb", "level": "ln_f"}}}
    overrides = {"algorithm.learner.level": "ln_f"}
    assert_same(db.run(short, "inline", overrides=overrides), run(**long))
    assert settings(short | {"sweep": {"algorithm.learner.level": ["ln_f"]}}) == settings(long)


def test_an_override_holds_in_every_swept_table():
    tables = [{"latency": 1}, {"latency": 5, "waiting": "play"}]
    idle = {"network.waiting": "idle"}
    for source, overrides in (
        ({"sweep": {"network": tables}}, idle),
        (db.Experiment(**BASE, sweep={"network": tables}), idle),
        ({}, idle | {"sweep.network": tables}),
        ({}, idle | {"sweep": {"network": tables}}),
    ):
        found, warnings = read(source, overrides)
        assert [(each.network.latency, each.network.waiting) for each in found] == [
            (1, "idle"),
            (5, "idle"),
        ]
        assert not warnings
    assert column("network.latency", {"sweep": {"network": [tables[0], {}]}}, idle) == [1, 0]
    pinned = {"network.latency": 2} | idle
    assert column("network.latency", {"sweep": {"network": tables}}, pinned) == [2]


def test_a_table_that_is_swept_to_none_stays_off():
    sweep = {"impairment": ["none", FIXED]}
    assert column("impairment.d", {"sweep": sweep}, {"impairment.d": 2}) == [None, 2]
    assert column("impairment.d", {"sweep": {"impairment.d": [1, 2]} | sweep}) == [None, 1, 2]


def test_a_table_that_is_set_ends_the_sweep_of_its_keys():
    source = {"impairment": FIXED, "sweep": {"impairment.d": [1, 2]}}
    assert column("impairment.d", source, {"impairment": "none"}) == [None]
    assert column("impairment.d", source, {"impairment": {"window": 9, "d": 4}}) == [4]
    assert column("impairment.d", source, {"impairment": {"window": 9}}) == [1, 2]
    assert column(
        "algorithm.name", {"sweep": {"algorithm.name": ["se"]}}, {"algorithm": "moss"}
    ) == ["moss"]


@pytest.mark.parametrize("entry", [Mine, {"name": Mine}, db.OwnPolicy(policy=Mine)])
@pytest.mark.parametrize("name", ["ucb1", "mine.py:Shouter", Other])
def test_another_name_replaces_a_class(entry, name):
    expected = settings({"algorithm": name})
    assert settings({"algorithm": entry}, {"algorithm.name": name}) == expected
    assert settings({"algorithm": entry, "sweep": {"algorithm.name": [name]}}) == expected
    assert settings(db.Experiment(**BASE, algorithm=entry), {"algorithm.name": name}) == expected


def test_one_way_to_say_a_thing_replaces_another():
    assert column("arms.count", {}, {"arms.count": 7}) == [7]
    assert column("arms.count", {"sweep": {"arms.count": [4, 5]}}, {"arms.means": [0, 1]}) == [2]
    source = {"nodes": 4, "network": {"topology": PATH}}
    assert column("network.topology", source, {"network.topology.kind": "ring"}) == ["ring"]
    syncs = column("algorithm.sync", {"algorithm": "held_thompson"}, {"algorithm.sync.every": 5})
    assert syncs == [{"every": 5}]


def test_a_named_graph_has_the_nodes_of_those_that_it_is_compared_with():
    assert column("nodes", {"sweep": {"network.topology": ["ring", PATH]}}) == [4, 4]
    assert column("nodes", {"sweep": {"network.topology": [PATH[:1], PATH]}}) == [2, 4]
    assert column("nodes", {"sweep": {"arms": [[0, 1], [[0, 1]] * 3]}}) == [3, 3]


def gosine(**keys):
    return {"algorithm": {"name": "gosine"} | keys}


@pytest.mark.parametrize(
    ("source", "overrides", "message"),
    [
        (gosine(alpha=1, learner="ucb"), {}, "Write learner.alpha = 1.0 in its place"),
        (gosine(learner="ucb") | {"sweep": {"algorithm.alpha": [2, 3]}}, {}, "alpha = 3.0 is not"),
        (
            {"algorithm": {"name": "aogb", "confidence": "kl"}},
            {"algorithm.learner.level": "ln_t"},
            'Write learner.name = "kl_ucb"',
        ),
        (gosine(learner="thompson"), {"algorithm.learner.alpha": 1}, "applies only to ucb"),
        ({"sweep": {"network.topology": [PATH[:1], PATH, "ring"]}}, {}, "nodes is missing"),
        ({"sweep": {"arms.count": [2], "arms.means": [[0, 1]]}}, {}, "replace each other"),
        ({"sweep": {"fleet": ["none"], "fleet.rate": [0.5]}}, {}, 'swept only to "none"'),
        ({"fleet": {"rate": 0.5}}, {"fleet.rate.0": 0.1}, "fleet.rate = 0.5 is no table"),
        ({"fleet": {"rate": 0.5}, "sweep": {"fleet.rate.0": [1]}}, {}, "fleet.rate = 0.5 is no"),
    ],
)
def test_a_key_that_would_be_misread_is_refused(source, overrides, message):
    with pytest.raises(db.InputError) as refusal:
        read(source, overrides)
    assert message in str(refusal.value)


RING = {"topology": "ring", "coordinator_at": 1}
GAUSSIAN = {"kind": "gaussian", "count": 2, "sd": 1}


@pytest.mark.parametrize(
    ("source", "overrides", "named"),
    [
        (gosine(alpha=1, learner="thompson"), {}, 'algorithm.alpha of "gosine" has'),
        ({"algorithm": {"name": "aogb", "confidence": "kl", "learner": "ucb"}}, {}, "confidence"),
        (gosine(), {"network.waiting": "idle"}, "network.waiting has"),
        (gosine() | {"nodes": 3, "network": RING}, {}, "network.coordinator_at has"),
        ({"nodes": 3}, {"network.coordinator_at": 0}, "on the complete graph"),
        (
            {"algorithm": "ucb1", "network": {"latency": 3, "loss": 0.1}},
            {},
            "and network.loss have",
        ),
        ({"network": {"topology": PATH}}, {"network.topology": "ring"}, "nodes is not given"),
        ({"algorithm": {"name": "ucb1", "on_miss": "zero"}}, {}, "algorithm.on_miss has"),
        ({"algorithm": {"name": "ucb1", "anytime": True}}, {}, "algorithm.anytime has"),
        ({"arms": GAUSSIAN}, {"algorithm.confidence": "kl"}, "algorithm.confidence has"),
        ({}, {"arms.keep_totals": True}, "arms.keep_totals has"),
        ({"nodes": 2}, {"arms.goal": "shared"}, "arms.goal has"),
        ({"nodes": 2, "bounds": True}, {}, "bounds has"),
        ({"fleet": {"timing": "random"}}, {}, "fleet.timing has"),
        ({"nodes": 2, "fleet": {"timing": "one", "rate": 0.5}}, {}, "fleet.rate has"),
        ({"fleet": {"down": {"count": 1, "after": 300}}}, {}, "fleet.down has"),
        ({"algorithm": {"bits": 4}, "sweep": {"algorithm.name": ["se"]}}, {}, "algorithm.bits has"),
        (
            {"network": {"loss": 0.1}, "sweep": {"network": [{"latency": 1}]}},
            {},
            "network.loss has",
        ),
        (
            db.Experiment(**BASE, network={"loss": 0.1}, sweep={"network": [{"latency": 1}]}),
            {},
            "network.loss has",
        ),
        (
            gosine(learner={"alpha": 1}) | {"sweep": {"algorithm.learner": ["ucb", "none"]}},
            {},
            "algorithm.learner.alpha has",
        ),
        ({"sweep": {"network.loss": [0.1], "network": [{"loss": 0.2}]}}, {}, "network.loss in"),
        ({}, {"network.loss": 0.1, "network": {"latency": 1}}, "override of network.loss has"),
        ({}, {"nodes": 3, "sweep.nodes": [1, 2]}, "override of nodes has"),
        ({}, {"sweep.nodes": [1, 2], "nodes": 3}, "override of sweep.nodes has"),
    ],
)
def test_a_key_with_no_effect_is_named(source, overrides, named):
    assert any(named in text and "no effect" in text for text in read(source, overrides)[1])


@pytest.mark.parametrize(
    "source",
    [
        {
            "algorithm": ["ucb1", "gosine", "phased_se"],
            "network": {"latency": 3, "waiting": "idle"},
        },
        {"algorithm": ["gosine", "dpe2"], "nodes": 3, "network": RING},
        {"algorithm": "mine.py:Shouter", "nodes": 3, "network": RING},
        {"nodes": 3, "network": RING, "sweep": {"network.topology": ["complete", "line"]}},
        {"algorithm": ["ucb1", "moss"], "sweep": {"algorithm.anytime": [False, True]}},
        {"algorithm": "ucb1", "network": {"latency": 0, "waiting": "play"}},
        {"network": {"latency": 10}, "sweep": {"network.latency": [0, 5]}},
        {"network": {"topology": "ring"}, "sweep": {"network.topology": [PATH]}},
        {"impairment": FIXED, "sweep": {"impairment": ["none", FIXED | {"d": 1}]}},
        gosine(alpha=1) | {"sweep": {"algorithm.learner": ["none", "thompson"]}},
        db.Experiment(**BASE, sweep={"network": [{"loss": 0.1}, {"latency": 1}]}),
    ],
)
def test_an_ordinary_comparison_is_quiet(source):
    assert read(source)[1] == []


def test_the_shipped_experiments_have_no_idle_keys():
    for file in [*ROOT.glob("experiments/**/*.toml"), *ROOT.glob("distbandit/**/*.toml")]:
        assert not [text for text in read(file)[1] if "no effect" in text], file


def test_a_changed_copy_of_an_experiment_keeps_its_change():
    experiment = db.Experiment(**BASE, network={"loss": 0.1}, sweep={"network.latency": [1, 2]})
    copy = experiment.model_copy(update={"network": db.Network(loss=0.2)})
    assert column("network.loss", copy) == [0.2, 0.2]


def drawn(rng):
    """An experiment in the long form."""

    def some(**choices):
        return {key: rng.choice(values) for key, values in choices.items() if rng.random() < 0.6}

    def who():
        return rng.choice([{"nodes": [rng.randrange(4)]}, {"count": rng.randrange(3)}])

    learner = {"name": rng.choice(["ucb", "kl_ucb"])} | some(level=["ln_t", "ln_f"])
    sync = rng.choice([{"every": 9}, {"first": 5, "ratio": 3}, {"budget": 2}])
    shouter = {"name": "mine.py:Shouter"} | some(options=[{"arm": 1}])
    topologies = [{"kind": "ring"}, {"kind": "erdos_renyi", "p": 0.9}, {"edges": PATH}]
    algorithms = [
        {"name": "phased_se"} | some(bits=[4, "auto"], partition=["random"]),
        {"name": "held_thompson", "sync": sync} | some(hold=[0.5]),
        {"name": rng.choice(["gosine", "triggered"]), "learner": learner},
        shouter,
    ]
    fleet = some(
        rate=[0.5, [1, 0.3, 0.2, 0.1], {"2": 0.25}],
        timing=["random", "one"],
        down=[who() | some(after=[5], until=[50])],
        liars=[who(), who() | shouter],
    )
    return {
        "horizon": rng.randrange(100, 200),
        "nodes": 4,
        "arms": {"means": rng.choice([[0.2, 0.8], [[0.1, "none"], *[[0.3, 0.4]] * 3]])}
        | some(shuffle=[True], spread=[0.1], goal=["shared", 0.5]),
        "algorithm": rng.choice(algorithms),
        "network": {"topology": rng.choice(topologies)}
        | some(latency=[1, 7], drop=[0.1], waiting=["idle"], coordinator_at=[2]),
    } | some(
        impairment=[FIXED],
        fleet=[fleet or {"rate": 0.1}],
        world=[{"name": "mine.py:Tide"} | some(options=[{"every": 2, "height": 3}])],
    )


SHORT = {"arms": ["means"], "topology": ["kind", "edges"]}
SHORT |= {name: ["name"] for name in ("algorithm", "learner", "world")}
TYPES = {
    "arms": db.Arms,
    "impairment": db.Impairment,
    "network": db.Network,
    "topology": Topology,
    "sync": db.Sync,
    "learner": db.LearnerSettings,
    "fleet": Fleet,
    "down": Down,
    "liars": Liars,
    "world": OwnWorld,
    "phased_se": db.PhasedSE,
    "held_thompson": db.HeldThompson,
}


def nested(flat):
    table = {}
    for key, value in flat.items():
        *outer, last = key.split(".")
        inner = table
        for name in outer:
            inner = inner.setdefault(name, {})
        inner[last] = value
    return table


def shortened(value, name=""):
    if not isinstance(value, dict):
        return value
    if len(value) == 1 and next(iter(value)) in SHORT.get(name, ()):
        return next(iter(value.values()))
    return {key: shortened(item, key) for key, item in value.items()}


def typed(value, name=""):
    if not isinstance(value, dict):
        return value
    kind = TYPES.get(value["name"] if name == "algorithm" else name, dict)
    return kind(**{key: typed(item, key) for key, item in value.items()})


def toml(value):
    if not isinstance(value, dict):
        return json.dumps(value)
    return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"


@pytest.mark.parametrize("seed", range(60))
def test_a_file_overrides_a_sweep_and_typed_objects_agree(seed, tmp_path, monkeypatch):
    # Its subject is reading keys, so it also draws those that an algorithm would refuse.
    monkeypatch.setattr("distbandit.experiment.sweep.check_fitness", lambda each: None)
    rng = random.Random(seed)
    long = drawn(rng)
    flat = flattened(long)
    keys = rng.sample(sorted(flat.keys() - {"algorithm.name"}), len(flat) // 2)
    moved = {key: flat[key] for key in keys}
    rest = shortened(nested({key: value for key, value in flat.items() if key not in moved}))
    swept = {key: [value] for key, value in moved.items()}
    tables = {key: [rest[key]] for key in rest if key != "algorithm"}
    only = {"algorithm": rest["algorithm"]}
    file = tmp_path / "experiment.toml"
    file.write_text("\n".join(f"{key} = {toml(value)}" for key, value in shortened(long).items()))
    ways = {
        "file": (file, None),
        "typed": (db.Experiment(**typed(long)), None),
        "overrides": (rest, moved),
        "overrides of typed objects": (db.Experiment(**typed(long)), moved),
        "overrides of a sweep": (rest | {"sweep": {key: ["?", "!"] for key in moved}}, moved),
        "overrides of swept tables": (only | {"sweep": tables}, moved),
        "sweep": (rest | {"sweep": swept}, None),
        "sweep of typed objects": (db.Experiment(**typed(long), sweep=swept), None),
        "sweep of keys and tables": (only | {"sweep": swept | tables}, None),
    }
    expected = settings(long)
    for way, (source, overrides) in ways.items():
        # The rest of an algorithm's table must stand alone until the sweep is expanded.
        halved = len({"algorithm.sync.first", "algorithm.sync.ratio"} & moved.keys()) == 1
        if not (halved and way in ("sweep", "sweep of keys and tables")):
            found = expand(read_experiment(source, overrides, warn=lambda text: None))
            assert [each.settings for each in found] == expected, way


def test_swept_frames_get_labels_of_their_own():
    frames = [pl.DataFrame({"mean": [0.0, best]}) for best in (0.5, 1.0)]
    summary = run(horizon=2, arms=[0, 1], sweep={"arms.frame": frames}).summary
    assert summary["label"].n_unique() == 2
    assert summary["regret_mean"].to_list() == [0.5, 1]
