import json
import tomllib

import jsonschema
import numpy as np
import polars as pl
import pytest

import distbandit
from distbandit.experiment.file import read_experiment
from distbandit.experiment.sweep import expand
from tests.support import FIXED, ROOT, assert_same, refusal, run

BASE = {"horizon": 1000, "runs": 2, "arms": {"means": [0.2, 0.8]}}
FILE = """\
horizon = 1000
runs = 2
# café
[arms]
means = [0.2, 0.8]
[algorithm]
name = "phased_se"
"""


def deep(levels):
    value = [0.5]
    for _ in range(levels):
        value = [value]
    return value


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"horizn": 5}, 'horizn = 5 is not a known key. Did you mean "horizon"?'),
        (
            {"network": {"latancy": 5}},
            'network.latancy = 5 is not a known key. Did you mean "latency"',
        ),
        ({"latency": 5}, "latency = 5 belongs under [network]"),
        ({"horizon": 0}, "horizon = 0 should be at least 1."),
        ({"horizon": 1.5}, "horizon = 1.5 should be a whole number."),
        ({"horizon": True}, "horizon = true should be a whole number."),
        ({"horizon": float("inf")}, "horizon = inf should be a whole number."),
        ({"nodes": 10_001}, "nodes = 10001 should be at most 10,000."),
        ({"horizon": 1e15, "nodes": 2}, "above the limit of 1e+15 pulls"),
        ({"arms": {"count": 10**6 + 1}}, "arms.count = 1000001 should be at most 1,000,000."),
        ({"arms": [0.5, float("nan")]}, "arms.means[1] = nan should be a finite number."),
        ({"arms": [0.5, 1.5]}, "arms.means[1] = 1.5 is outside [0, 1]."),
        ({"arms": []}, "arms.means = [] is empty"),
        ({"arms": {}}, "give count, means, weights or file"),
        ({"arms": {"count": 2, "means": [1]}}, "arms.count and means both give the arms."),
        ({"arms": {"count": 2, "kind": "gaussian"}}, "arms.sd is missing."),
        ({"arms": {"values": [0, 1], "weights": [[0, 0]]}}, "arms.weights[0] = [0.0, 0.0] should"),
        ({"arms": deep(100)}, "nested more than 16 deep"),
        (
            {"arms": {"kind": "gaussian", "means": [2], "sd": 1}, "impairment": FIXED},
            "impairment needs",
        ),
        (
            {"arms": {"kind": "gaussian", "count": 2, "sd": 1}, "algorithm": {"bits": 4}},
            "bits = 4 needs",
        ),
        ({"impairment": {"d": 2}}, "impairment.window is missing."),
        (
            {"impairment": FIXED | {"d": 21}},
            "impairment.d = 21 lets d reach 21, above window = 20.",
        ),
        ({"impairment": FIXED | {"d": [1, -1]}}, "impairment.d[1] = -1 should be at least 0."),
        ({"impairment": FIXED | {"d": [1, 2, 3]}}, "has 3 values for 2 arms"),
        ({"impairment": FIXED | {"max": 2}}, 'impairment.max = 2 does not apply to kind = "fixed"'),
        ({"impairment": FIXED | {"window": 2e6}}, "should be at most 1,000,000."),
        ({"impairment": {"kind": "pmf", "window": 3, "probabilities": [0.5]}}, "sums to 0.5"),
        (
            {"algorithm": "phased_es"},
            'algorithm.name = "phased_es" is not known. Did you mean "phased_se"',
        ),
        (
            {"algorithm": ["se", {"partition": "stiky"}]},
            'algorithm[1].partition = "stiky" is not known',
        ),
        ({"algorithm": {"name": "ucb1", "bits": 3}}, "bits = 3 applies only to phased_se"),
        ({"algorithm": {"name": "se", "sync": {"first": 3}}}, "{ first = n, ratio = r }"),
        ({"algorithm": ["se", "se"]}, '2 configurations are called "se"'),
        ({"network": {"loss": 1}}, "network.loss = 1 should be at most 0.999."),
        ({"network": {"cost_per_byte": -1}}, "network.cost_per_byte = -1 should be at least 0."),
        ({"sweep": {"network.latency": [1, -1]}}, "network.latency = -1 should be at least 0."),
        ({"sweep": {"network.latency": 3}}, "sweep.network.latency = 3 should be a list"),
        ({"sweep": {"netwrk.latency": [1]}}, 'Did you mean "network"?'),
        ({"sweep": {"algorithm.shrnk": [2]}}, 'Did you mean "shrink"?'),
        ({"sweep": {"runs": [1]}}, "cannot be swept"),
        ({"sweep": {"seed": range(1000), "horizon": range(1, 102)}}, "101,000 configurations"),
        ({"nodes": 10**4, "arms": {"count": 10**6}, "algorithm": "ucb1"}, "GB of memory"),
        ({"runs": 10**7, "sweep": {"seed": range(10**4)}}, "GB of memory"),
    ],
)
def test_bad_input_names_the_key_the_value_and_the_mend(change, message):
    assert message in refusal(BASE | change)


def test_typed_objects_raise_the_same_errors():
    with pytest.raises(distbandit.InputError, match="latency = -1 should be at least 0"):
        distbandit.Network(latency=-1)


@pytest.mark.parametrize(
    "data",
    [
        FILE.encode("utf-8-sig"),
        FILE.encode("utf-16"),
        FILE.encode("utf-16-be"),
        FILE.encode("cp1252"),
        FILE.replace("\n", "\r\n").encode(),
        FILE.replace("1000", "1e3").encode(),
        FILE.replace("phased_se", "Phased-SE").encode(),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_ordinary_files_give_the_results_of_clean_ones(tmp_path, data):
    (tmp_path / "e.toml").write_bytes(data)
    assert_same(distbandit.run(tmp_path / "e.toml", "inline"), run(**BASE))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FILE.replace("= 2", "= two"), "line 2, is not valid TOML"),
        (FILE + "x = [1,\n", "line 8, is not valid TOML"),
        ("x = " + "[" * 10**5, "nested"),
        ("", "horizon is missing"),
    ],
    ids=range(4),
)
def test_a_broken_file_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "e.toml").write_text(text)
    assert message in refusal(tmp_path / "e.toml")


@pytest.mark.parametrize(
    "arms",
    [
        np.array([0.2, 0.8]),
        (0.2, np.float64(0.8)),
        pl.Series([0.2, 0.8]),
        pl.DataFrame({"Clicks": [2, 8], "Impressions": [10, 10]}),
        distbandit.Arms(frame=pl.DataFrame({"p": [0.2, 0.8]}), columns={"mean": "p"}),
    ],
)
def test_the_api_takes_arrays_and_frames(arms):
    experiment = distbandit.Experiment(
        horizon=np.int32(1000), runs=np.int64(2), arms=arms, algorithm=distbandit.PhasedSE()
    )
    assert_same(distbandit.run(experiment, "inline"), run(**BASE))


def labels(experiment, overrides=None):
    return [each.label for each in expand(read_experiment(BASE | experiment, overrides))]


def test_a_sweep_key_multiplies_only_the_algorithms_that_take_it():
    sweep = {"algorithm.bucket_size": [1, 2], "network": {"latency": [0, 9]}}
    assert labels({"algorithm": ["phased_se", "UCB1"], "sweep": sweep}) == [
        *(f"phased_se, bucket_size={size}, latency={delay}" for size in (1, 2) for delay in (0, 9)),
        *("ucb1, latency=0", "ucb1, latency=9"),
    ]


def test_names_and_whole_tables_can_be_swept():
    sweep = {"algorithm.name": ["UCB-Revisited+", "se"], "impairment": ["none", FIXED]}
    found = expand(read_experiment(BASE | {"algorithm": {"partition": "random"}, "sweep": sweep}))
    assert [(each.algorithm.name, bool(each.impairment)) for each in found] == [
        (name, impaired) for name in ("ucb_revisited_plus", "se") for impaired in (False, True)
    ]


def test_overrides_pin_a_swept_key_and_reach_the_algorithms_that_take_them():
    experiment = {"algorithm": ["held_thompson", "phased_se"], "sweep": {"nodes": [1, 2]}}
    overrides = {"nodes": 7, "algorithm.sync.ratio": 2, 'sweep."seed"': [3]}
    held, phased = expand(read_experiment(BASE | experiment, overrides))
    assert (held.nodes, phased.seed, held.algorithm.sync.first, held.algorithm.sync.ratio) == (
        7,
        3,
        50,
        2,
    )


def test_algorithms_of_one_name_are_told_apart():
    assert labels({"algorithm": [{"bits": 4}, {}]}) == ["phased_se bits=4", "phased_se"]


def test_the_schema_accepts_the_shipped_files_and_no_misspelling(command):
    validator = jsonschema.Draft202012Validator(json.loads(command("schema")[1]))
    validator.check_schema(validator.schema)
    files = [
        *ROOT.glob("experiments/**/*.toml"),
        *ROOT.glob("distbandit/**/*.toml"),
        *ROOT.glob("tests/*/*.toml"),
    ]
    for file in files:
        validator.validate(tomllib.loads(file.read_text()))
    assert len(files) > 12
    for short in (
        {"algorithm": "dispatch", "arms": [0.1, 0.9], "network": {"topology": "links.csv"}},
        {"algorithm": ["gosine", "mine.py:Gossip"], "network": {"topology": [[0, 1]]}},
    ):
        validator.validate(BASE | short)
    for wrong in (
        {"horizn": 1},
        {"nodes": 0},
        {"algorithm": {"name": "se", "bits": 2}},
        {"algorithm": "gosin"},
    ):
        assert not validator.is_valid(BASE | wrong)
