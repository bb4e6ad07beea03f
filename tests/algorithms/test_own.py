import pytest

import distbandit
from tests.support import EXAMPLE_POLICY, FIXED, ROOT, assert_same, refusal, run, trace

BASE = {"horizon": 200, "runs": 3, "arms": [0.2, 0.5, 0.8], "impairment": FIXED}


class RoundRobin:
    def __init__(self, arms, horizon, rng):
        self.arms = arms

    def choose(self, t):
        return (t - 1) % self.arms

    def observe(self, arm, reward):
        pass


class Informed(RoundRobin):
    """Checks in its last round what it has been told."""

    def __init__(self, arms, horizon, rng, misses, rewards):
        super().__init__(arms, horizon, rng)
        self.expected, self.observed = (misses, rewards), []

    def choose(self, t):
        if t == 200:
            assert (self.observed.count(None), self.observed.count(1.0)) == self.expected
        return super().choose(t)

    def observe(self, arm, reward):
        self.observed.append(reward)


def test_a_policy_gets_the_accounts_and_rewards_of_a_built_in_one():
    # Too few rounds for SE to drop an arm, so it too is a round-robin.
    short = BASE | {"horizon": 60, "nodes": 2}
    own, built_in = (
        run("step", algorithm=a, **short).runs.drop("label", "found_best")
        for a in (RoundRobin, "se")
    )
    assert own.equals(built_in)


@pytest.mark.parametrize(("sync", "rewards"), [(None, 187), ({"every": 150}, 187 + 138)])
def test_a_policy_observes_misses_rewards_and_pooled_samples(sync, rewards):
    algorithm = distbandit.OwnPolicy(
        policy=Informed, sync=sync, options={"misses": 12, "rewards": rewards}
    )
    runs = run(**BASE | {"arms": [1, 1, 1], "nodes": 2, "algorithm": algorithm}).runs
    assert runs["reward"].to_list() == [2 * 188] * 3


def test_the_example_is_short_and_seeded():
    assert len((ROOT / "experiments/own_policy/sticky_greedy.py").read_text().splitlines()) <= 30
    experiment = BASE | {"horizon": 2000, "arms": [1, 0, 0], "algorithm": EXAMPLE_POLICY}
    assert_same(run(**experiment), run(**experiment))
    regrets = run(**experiment).runs["regret"]
    assert regrets.n_unique() > 1  # These rewards are certain, so only the policy's rng differs.
    assert trace(2, **experiment).totals["regret"] == regrets[2]


TEMPLATE = """\
class Mine:
    def __init__(self, arms, horizon, rng):
        {init}
    def choose(self, t):
        return {choose}
    def observe(self, arm, reward):
        {observe}
"""


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"init": "1 / 0"}, "mine.py, line 3, in __init__: ZeroDivisionError"),
        ({"choose": "[][t]"}, "mine.py, line 5, in choose: IndexError"),
        ({"observe": "reward + 1"}, "mine.py, line 7, in observe: TypeError"),
        ({"observe": "raise SystemExit"}, "mine.py, line 7, in observe: SystemExit"),
        ({"observe": "def"}, "mine.py, line 7: SyntaxError"),
        (
            {"choose": "3"},
            "mine.py, line 4: choose returned 3 in round 1. Return a whole number from 0 to 2",
        ),
        ({"choose": "-1"}, "mine.py, line 4: choose returned -1"),
        ({"choose": "1.0"}, "mine.py, line 4: choose returned 1.0"),
        ({"choose": "None"}, "mine.py, line 4: choose returned None"),
    ],
)
def test_a_fault_is_reported_with_the_users_file_and_line(tmp_path, change, message):
    source = TEMPLATE.format(**{"init": "pass", "choose": "0", "observe": "pass"} | change)
    (tmp_path / "mine.py").write_text(source)
    assert message in refusal(BASE | {"algorithm": f"{tmp_path}/mine.py:Mine"})


def test_a_policy_that_cannot_be_called_is_refused_before_it_runs():
    assert 'Did you mean "StickyGreedy"' in refusal(BASE | {"algorithm": EXAMPLE_POLICY[:-1]})
    assert "Cannot read nowhere.py" in refusal(BASE | {"algorithm": "nowhere.py:Mine"})
    assert "has no choose" in refusal(BASE | {"algorithm": dict})
    assert "'holt'" in refusal(
        BASE | {"algorithm": {"name": EXAMPLE_POLICY, "options": {"holt": 1}}}
    )
