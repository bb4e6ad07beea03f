"""Arms for each node, and how a node is named."""

from pathlib import Path

import numpy as np
import pytest

from distbandit import InputError
from distbandit.experiment.arms import Arms, match_nodes, resolve_arms
from distbandit.experiment.topology import COMPLETE, Topology, resolve_topology

ROWS = [[0.2, 0.1, "none"], [0.4, 0.5, 0.9]]


def arms_of(**keys):
    return resolve_arms(Arms(**keys), Path())


def wiring_of(*edges):
    return resolve_topology(Topology(edges=edges), Path())


def test_rows_of_means():
    arms = arms_of(means=ROWS, goal="shared")
    np.testing.assert_array_equal(arms.node_means, [[0.2, 0.1, np.nan], [0.4, 0.5, 0.9]])
    assert arms.means == pytest.approx([0.3, 0.3, 0.9])
    assert (arms.count, arms.goal, arms.table.warnings) == (3, 0, [])


def test_the_identity_gains_only_what_is_in_use():
    plain, idle = arms_of(means=[0.3, 0.5]), arms_of(means=[0.3, 0.5], goal=0.5)
    assert plain.identity.keys() == {"kind", "count", "sd", "means"}
    assert idle.identity == plain.identity
    others = [{"means": ROWS[::-1]}, {"goal": 0.5}, {"spread": 0.1}, {}]
    assert len({str(arms_of(**{"means": ROWS} | keys).identity) for keys in others}) == 4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"means": [[0.1, 0.2], [0.3]]}, r"means\[1\] has 1 means, and the first row has 2"),
        ({"means": [[0.1, 0.2], ["none", "none"]]}, r"means\[1\] leaves its node no arm"),
        ({"means": [[0.1, "none"], [0.2, None]]}, "for arm 1 in every row"),
        ({"means": [[0.1, 0.2], [0.2, 7]]}, r"means\[1\]\[1\] = 7.0 is outside"),
        ({"means": [[0.1, 0.2], 0.3]}, r"means\[1\] = 0.3 should be a list"),
        ({"means": [0.1, "none"]}, "should be a number"),
        ({"values": [0, 1], "weights": [[1, 2]], "spread": 0.1}, "not apply to discrete arms"),
        ({"count": 2, "spread": -1}, "should be at least 0"),
        ({"count": 2, "goal": 2}, "should be at most 1"),
        ({"count": 2, "goal": "share"}, 'Did you mean "shared"'),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        arms_of(**keys)


def test_a_number_means_the_node_that_has_it():
    wiring = wiring_of(["3", "1"], ["1", "2"])
    assert [wiring.number_of(node, 3) for node in (3, 1, "2")] == [0, 1, 2]
    with pytest.raises(InputError, match=r"liars = 0 is no node. Give a number from 1 to 3\."):
        wiring.number_of(0, 3, "liars")


def test_names_compare_after_normalisation():
    wiring = wiring_of(["Oslo", "Zürich"])
    assert [wiring.number_of(node, 2) for node in ("Zu\u0308rich", "\uff2fslo", 1)] == [1, 0, 1]


def test_rows_go_by_the_nodes_own_numbers():
    arms = arms_of(means=[[0.1], [0.2], [0.3]])
    matched, _ = match_nodes(arms, wiring_of(["3", "1"], ["1", "2"]), 3)
    assert matched.node_means.tolist() == matched.table.means == [[0.3], [0.1], [0.2]]
    with pytest.raises(InputError, match=r"nodes = 2, but arms\.means has rows for 3 nodes"):
        match_nodes(arms, COMPLETE, 2)
