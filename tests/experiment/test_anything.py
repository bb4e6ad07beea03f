"""Whatever is given either runs to finite, consistent results or is refused with a message."""

import warnings

import numpy as np
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

import distbandit
from distbandit.experiment.algorithms import built_in
from distbandit.experiment.catalog import BUILT_IN
from distbandit.experiment.file import read_experiment
from distbandit.experiment.sweep import expand
from tests.support import LOCKSTEP, WORLD_OF

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

KINDS = [*map(built_in, BUILT_IN), distbandit.OwnPolicy]
KEYS = [
    *("horizon", "nodes", "runs", "seed", "checkpoints", "bounds", "arms", "impairment", "sweep"),
    *(f"arms.{key}" for key in distbandit.Arms.model_fields),
    *(f"impairment.{key}" for key in distbandit.Impairment.model_fields),
    *(f"network.{key}" for key in distbandit.Network.model_fields),
    *sorted({f"algorithm.{key}" for kind in KINDS for key in kind.model_fields}),
    *("algorithm", "network", "algorithm.sync.every", "algorithm.sync.ratio", "horizon.x"),
    *(
        "fleet",
        "fleet.rate",
        "fleet.down",
        "fleet.down.count",
        "fleet.liars",
        "world",
        "world.name",
    ),
]
WORDS = ["none", "auto", "idle", "kl", "gaussian", "pmf", "se", "a:b", "", "\0"]
ODD = [-1, 0, 1, 2, 7, 0.5, 1.05, 1e-15, 1e-300, 2**63, 10**400, np.nan, np.inf, True, None]
JUNK = st.recursive(
    st.sampled_from(WORDS + ODD),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["d", "count", "name"]), inner)
    ),
    max_leaves=4,
)
UNIT = st.floats(0, 1)
ARMS = st.one_of(
    st.builds(dict, count=st.integers(1, 30)),
    st.builds(dict, means=st.lists(UNIT, min_size=1, max_size=6)),
    st.builds(
        dict,
        kind=st.just("gaussian"),
        means=st.lists(UNIT | st.floats(-1e15, 1e15), min_size=1, max_size=4),
        sd=st.sampled_from([1e-15, 1, 1e15]),
    ),
    st.builds(
        dict,
        values=st.lists(UNIT, min_size=2, max_size=2),
        weights=st.lists(
            st.lists(st.floats(0, 1e15), min_size=2, max_size=2), min_size=1, max_size=4
        ),
    ),
)
IMPAIRMENTS = st.none() | st.one_of(
    st.builds(dict, window=st.integers(5, 10**4), d=st.integers(0, 5)),
    st.builds(
        dict,
        kind=st.just("folded_normal"),
        window=st.integers(1, 9),
        mean=st.floats(-1e15, 1e15),
        sd=UNIT,
    ),
)
NETWORKS = st.fixed_dictionaries(
    {},
    optional={
        "latency": st.sampled_from([1, 50, 10**15]),
        "loss": st.floats(0, 0.999),
        "bandwidth": st.floats(1e-15, 1e15),
        "waiting": st.just("idle"),
        "cost_per_byte": st.floats(0, 1e15),
    },
)
PLAUSIBLE = st.builds(
    dict,
    horizon=st.integers(1, 1200),
    nodes=st.integers(1, 12),
    runs=st.integers(1, 3),
    seed=st.integers(0, 2**63 - 1),
    bounds=st.booleans(),
    arms=ARMS,
    impairment=IMPAIRMENTS,
    algorithm=st.sampled_from(list(LOCKSTEP.values())),
    network=NETWORKS,
)


def check(experiment, overrides=None):
    try:
        results = distbandit.run(experiment, "inline", overrides=overrides)
    except distbandit.InputError as error:
        event("refused")
        assert len(str(error)) > 20  # noqa: PT017
        return
    runs = results.runs
    assert np.isfinite(runs.drop("label").to_numpy()).all()
    assert np.isfinite(results.curves.select("^.*_mean$").to_numpy()).all()
    assert (runs["bytes"] == runs["bytes_up"] + runs["bytes_down"]).all()
    assert (runs["bytes"] >= runs["messages"]).all()
    assert (runs["messages"] >= 2 * runs["syncs"]).all()
    assert (runs["lost_reward"] >= 0).all()
    assert (runs["regret"] <= runs["gap_regret"] + runs["lost_reward"]).all()
    last = results.curves.group_by("config", maintain_order=True).last()
    assert np.allclose(last["regret_mean"], results.summary["regret_mean"])


@settings(max_examples=300)
@given(PLAUSIBLE)
def test_plausible_experiments(experiment):
    check(experiment)


@settings(max_examples=1000)
@given(PLAUSIBLE, st.sampled_from(KEYS), JUNK, st.booleans())
def test_experiments_with_a_strange_value(experiment, key, value, swept):
    experiment["horizon"] = min(experiment["horizon"], 200)
    if swept:
        check(experiment | {"sweep": {key: [value]}})
    else:
        check(experiment, {key: value})


@st.composite
def fleets_in_worlds(draw):
    name = draw(st.sampled_from([*WORLD_OF]))
    world = WORLD_OF[name] or draw(st.sampled_from([None, None, "collisions", "linear"]))
    nodes, count = draw(st.integers(1, 4)), draw(st.integers(1, 5))
    cells = st.sampled_from([0, 0.3, 0.7, 1] + ["none"] * draw(st.booleans()))
    row = st.lists(cells, min_size=count, max_size=count)
    arms = draw(
        st.just({"count": count}) | st.builds(dict, means=st.tuples(*[row] * nodes).map(list))
    )
    if world == "linear" or draw(st.booleans()):
        arms = arms | {"kind": "gaussian", "sd": 0.5}
    fleet = {
        "rate": st.lists(st.sampled_from([1, 0.5, 0.01]), min_size=nodes, max_size=nodes),
        "timing": st.sampled_from(["random", "one"]),
        "down": st.just([{"count": 1, "after": 5}]) | st.just([{"count": nodes, "until": 20}]),
        "liars": st.just({"count": nodes // 2}),
    }
    network = {
        "latency": st.just(3),
        "jitter": st.just(2),
        "loss": st.just(0.3),
        "bandwidth": st.just(5),
        "drop": st.sampled_from([0.3, 1]),
        "topology": st.sampled_from(["line", "star"]),
    }
    return {
        "algorithm": name,
        "horizon": draw(st.sampled_from([1, 7, 120])),
        "nodes": nodes,
        "runs": 2,
        "arms": arms,
        "world": world,
        "impairment": draw(st.sampled_from([None, {"window": 4, "d": 2}])),
        "fleet": draw(st.fixed_dictionaries({}, optional=fleet)),
        "network": draw(st.fixed_dictionaries({}, optional=network)),
    }


@settings(max_examples=200)
@given(fleets_in_worlds())
def test_a_built_in_protocol_is_refused_beforehand_or_runs_to_the_end(experiment):
    try:
        expand(read_experiment(experiment, warn=lambda text: None))
    except distbandit.InputError:
        event("refused")
        return
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        runs = distbandit.run(experiment, "inline").runs
    assert np.isfinite(runs.select("regret", "gap_regret", "reward", "bytes").to_numpy()).all()


HEADERS = ["mean", "clicks", "impressions", "name", "CTR %", "", "x"]
CELLS = [
    "0",
    "1",
    "0.5",
    "0,5",
    "1,234",
    "7",
    "5%",
    "",
    "Total",
    "nan",
    "-1",
    '"',
    '"a\nb"',
    "1e9",
    "٣",
    "²",
]


@st.composite
def tables(draw):
    width, delimiter = draw(st.integers(1, 3)), draw(st.sampled_from(",;\t"))
    rows = [
        st.lists(st.sampled_from(words), min_size=width, max_size=width)
        for words in (HEADERS, CELLS)
    ]
    lines = [draw(rows[0]), *draw(st.lists(rows[1], max_size=3))]
    return "\n".join(map(delimiter.join, lines)).encode(draw(st.sampled_from(["utf-8", "utf-16"])))


@pytest.mark.slow
@settings(max_examples=600)
@given(data=tables() | st.binary(max_size=30) | st.text(max_size=30).map(str.encode))
def test_any_table(tmp_path, data):
    (tmp_path / "arms.csv").write_bytes(data)
    check({"horizon": 50, "runs": 1, "arms": {"file": tmp_path / "arms.csv"}})
