import shlex

import pytest

from distbandit.runtime.requote import restored


@pytest.mark.parametrize(
    "line",
    [
        "e.toml --set 'sweep.nodes=[1, 2]' --out results/a --json",
        "e.toml --out results nodes=2 -h",
        "--set 'sweep.nodes = [1, 2]' e.toml",
        "--json --set nodes=2 'my study.toml' --out 'my results'",
        """e.toml --set='sweep.algorithm.name=["ucb1", "own.py:Greedy"]'""",
        """e.toml --set 'sweep.algorithm.bits=[6, "auto", "none"]' --set 'arms=[-1, 2e-3]'""",
        """e.toml --set 'impairment={ kind = "fixed", window = 9, d = [1, 2] }'""",
        """e.toml --set 'algorithm=[{label = "été 2", anytime = true}, "se"]'""",
        "e.toml --set 'algorithm.label=my own' --set 'sweep.arms.means=[[0.1, 0.9], [0.4, 0.6]]'",
    ],
)
def test_arguments_survive_a_second_shell(line):
    typed = shlex.split(line)
    assert restored(shlex.split(" ".join(typed))) == typed
    assert restored(typed) == typed


@pytest.mark.parametrize("setting", ['sweep.algorithm.label=["a, b", "1"]', "algorithm.label=a [b"])
def test_an_argument_that_was_quoted_twice_is_left_alone(setting):
    assert restored(["--set", setting, "e.toml"]) == ["--set", setting, "e.toml"]
