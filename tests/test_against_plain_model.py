import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests import plain_model
from tests.support import FIXED, SPREAD, trace

# Sums of these are exact in floating point.
SIXTEENTHS = st.integers(0, 16).map(lambda n: n / 16)


@st.composite
def impairments(draw, arms):
    window = draw(st.integers(1, 12))

    def per_arm(values):
        return draw(values | st.lists(values, min_size=arms, max_size=arms))

    match draw(st.sampled_from(["none", "fixed", "uniform", "folded_normal", "pmf"])):
        case "fixed":
            return {"kind": "fixed", "window": window, "d": per_arm(st.integers(0, window))}
        case "uniform":
            return {"kind": "uniform", "window": window, "max": per_arm(st.integers(0, window))}
        case "folded_normal":
            laws = {"mean": per_arm(st.integers(-3, 8)), "sd": per_arm(st.integers(1, 4))}
            return {"kind": "folded_normal", "window": window, **laws}
        case "pmf":
            masses = [0.25, *[0.0] * draw(st.integers(0, window - 1)), 0.75]
            return {"kind": "pmf", "window": window, "probabilities": masses}
    return None


@st.composite
def experiments(draw, algorithms, longest=700):
    means = draw(st.lists(SIXTEENTHS, min_size=1, max_size=9))
    return {
        "horizon": draw(st.integers(1, longest) | st.integers(longest // 2, longest)),
        "nodes": draw(st.integers(1, 5)),
        "seed": draw(st.integers(0, 99)),
        "arms": {"means": means},
        "impairment": draw(impairments(len(means))),
        "algorithm": draw(algorithms),
        "network": {
            "latency": draw(st.sampled_from([0, 1, 3, 40])),
            "waiting": draw(st.sampled_from(["play", "idle"])),
        },
    }


def by_node(story, column):
    return [rows[column].to_list() for rows in story.pulls.partition_by("node")]


BUCKETS = st.integers(1, 9)
PHASED = st.fixed_dictionaries(
    {"partition": st.sampled_from(["sticky", "blocks", "random"]), "anytime": st.booleans()},
    optional={"bucket_size": BUCKETS, "bits": st.just(3), "confidence": st.just("kl")},
)
POOLED = st.fixed_dictionaries(
    {"name": st.sampled_from(["se", "ucb1", "moss", "thompson", "held_thompson"])},
    optional={"sync": st.just({"every": 60}), "anytime": st.booleans()},
)
ENGINES = st.sampled_from(["auto", "step"])
TIES = {"arms": {"means": [0.5] * 3}, "impairment": {"kind": "fixed", "window": 6, "d": 2}}


def check_accounts(experiment, engine):
    story = trace(engine=engine, **experiment)
    impairment = experiment["impairment"]
    expected = plain_model.accounts(experiment["arms"]["means"], impairment, by_node(story, "arm"))
    exact = impairment is None or impairment["kind"] in ("fixed", "pmf")
    for name, value in expected.items():
        assert story.totals[name] == (value if exact else pytest.approx(value, abs=1e-9))
    assert story.totals["reward"] == story.pulls["reward"].sum()
    assert story.pulls.filter(chance=0)["accrued"].sum() == 0
    assert story.pulls.filter(chance=1)["accrued"].all()
    return story


@settings(max_examples=250)
@given(experiments(PHASED | POOLED | st.just({"name": "ucb_revisited_plus"})), ENGINES)
def test_accounts_follow_from_the_pulls(experiment, engine):
    check_accounts(experiment, engine)


@pytest.mark.parametrize("engine", ["auto", "step"])
class TestEdges:
    def test_a_window_spans_a_phase_boundary(self, engine):
        story = check_accounts(TIES | {"horizon": 400}, engine)
        second = story.phases.filter(phase=2)["first_round"][0]
        assert story.pulls.filter(round=second)["in_window"].item() == 3

    def test_an_arm_that_moves_starts_cold(self, engine):
        moving = {"horizon": 900, "nodes": 3, "algorithm": {"partition": "random"}}
        story = check_accounts(TIES | moving, engine)
        starts = story.pulls.join(
            story.phases.filter(story.phases["phase"] > 1),
            left_on=["round", "node"],
            right_on=["first_round", "node"],
        )
        assert set(starts["in_window"]) == {1, 7}

    def test_the_horizon_ends_inside_a_pass(self, engine):
        story = check_accounts(TIES | {"horizon": 61}, engine)
        assert story.pulls["arm"].value_counts(sort=True)["count"].to_list() == [21, 20, 20]

    @pytest.mark.parametrize("waiting", ["play", "idle"])
    def test_the_horizon_ends_inside_a_sync(self, engine, waiting):
        network = {"latency": 500, "waiting": waiting}
        story = check_accounts(TIES | {"horizon": 300, "network": network}, engine)
        assert story.totals["syncs"] == 1
        assert story.messages["arrived"].min() > 300

    def test_arms_never_accrue(self, engine):
        crowded = {"arms": {"means": [0.25, 0.5, 0.75] * 3}, "algorithm": {"bucket_size": 9}}
        story = check_accounts(crowded | {"horizon": 2000, "impairment": FIXED}, engine)
        assert story.totals["reward"] == 0
        assert story.totals["regret"] == 0.75 * (2000 - 4)


@settings(max_examples=120)
@given(
    experiments(st.builds(dict, partition=st.just("blocks"), bucket_size=BUCKETS), 2500), ENGINES
)
@example(
    {
        "horizon": 6000,
        "nodes": 2,
        "arms": {"means": SPREAD[::-1], "kind": "gaussian", "sd": 0.3},
        "impairment": FIXED,
        "algorithm": {"partition": "blocks", "bucket_size": 3},
        "network": {"latency": 3, "waiting": "play"},
    },
    "auto",
)
def test_phased_se_makes_the_pulls_of_the_plain_algorithm(experiment, engine):
    """With leaps this also shows that no order of a leap's rewards would have dropped an arm."""
    story = trace(engine=engine, **experiment)
    impairment, arms = experiment["impairment"], len(experiment["arms"]["means"])
    d_max = 0
    while any(plain_model.accrual_chance(impairment, arm, d_max) < 1 for arm in range(arms)):
        d_max += 1
    if impairment and impairment["kind"] == "folded_normal":
        d_max = impairment["window"]
    pulls, syncs = plain_model.phased_se(
        arms,
        by_node(story, "reward"),
        d_max,
        experiment["algorithm"]["bucket_size"],
        scale=2 * experiment["arms"].get("sd", 0.5),
        **experiment["network"],
    )
    assert by_node(story, "arm") == pulls
    assert story.totals["syncs"] == syncs


@pytest.mark.parametrize("name", ["ucb1", "moss"])
@pytest.mark.parametrize(
    ("arms", "impairment", "on_miss"),
    [
        ({"means": [0.3, 0.5, 0.55, 0.6]}, None, "skip"),
        ({"means": [1, 0.5, 1, 0.9]}, None, "skip"),
        ({"means": [0.5, 0.7, 0.72]}, {"kind": "uniform", "window": 8, "max": 5}, "skip"),
        ({"means": [0.5, 0.7, 0.9]}, {"kind": "fixed", "window": 8, "d": 2}, "zero"),
        ({"means": [-7, -6.5, -6.6], "kind": "gaussian", "sd": 2}, None, "skip"),
    ],
)
def test_lazy_scoring_picks_the_arm_that_full_scoring_does(name, arms, impairment, on_miss):
    algorithm = {"name": name, "on_miss": on_miss}
    story = trace(horizon=20_000, arms=arms, impairment=impairment, algorithm=algorithm)
    (rewards,), scale = by_node(story, "reward"), 2 * arms.get("sd", 0.5)
    expected = plain_model.index_policy(name, len(arms["means"]), rewards, on_miss, scale)
    assert by_node(story, "arm") == [expected]
