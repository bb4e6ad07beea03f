"""Arms for each node, and how a node is named."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from distbandit import InputError
from distbandit.experiment.arms import Arms, match_nodes, resolve_arms
from distbandit.experiment.topology import COMPLETE, Topology, resolve_topology
from tests.support import DATA, ROOT, needs_data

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


REGIONS = (ROOT / "tests/fixtures/inputs/log_by_region.csv").read_text()
BY_REGION = {"columns": {"node": "region"}}
EXPECTED = [[0.2, 0.1, np.nan], [0.05, 0.4, 0.2]]


@pytest.mark.parametrize(
    "data",
    [
        REGIONS,
        REGIONS + "north,green,0,0\n,Total,180,900",
        REGIONS + "All,red,50,400\nAll,blue,90,300\nAll,green,40,200",
        REGIONS + "north,Total,50,300\nsouth,Total,130,600",
        "region,ad,ctr\nnorth,red,20%\nnorth,blue,10%\nsouth,red,5%\nsouth,blue,40%\nsouth,green,20%",
    ],
)
def test_a_column_of_regions_gives_each_node_its_arms(read, data):
    arms = read(data, **BY_REGION)
    assert (arms.table.node_names, arms.table.names) == (
        ["north", "south"],
        ["red", "blue", "green"],
    )
    np.testing.assert_array_equal(arms.node_means, EXPECTED)


@pytest.mark.parametrize(
    ("data", "keys"),
    [
        ("region,ad,rating\nn,a,1\nn,a,3\ns,a,2\ns,b,3", {}),
        ("region,a,b\nn,1,\nn,3,\ns,2,3", {"layout": "wide"}),
    ],
)
def test_discrete_arms_lie_node_by_node_and_follow_their_nodes(read, data, keys):
    arms = read(data, range=[1, 3], **BY_REGION | keys)
    np.testing.assert_array_equal(arms.node_means, [[0.5, np.nan], [0.5, 1]])
    assert arms.probabilities[[0, 2, 3]].tolist() == [[0.5, 0, 0.5], [0, 1, 0], [0, 0, 1]]
    matched, _ = match_nodes(arms, wiring_of(["s", "n"]), 2)
    assert matched.table.node_names == ["s", "n"]
    assert matched.probabilities[[2, 0, 1]].tolist() == arms.probabilities[[0, 2, 3]].tolist()
    np.testing.assert_array_equal(matched.node_means, arms.node_means[::-1])


def test_a_table_names_the_nodes_or_must_agree_with_the_network(read):
    arms = read(REGIONS, layout="log", **BY_REGION)
    assert match_nodes(arms, COMPLETE, 2)[1].number_of("south", 2) == 1
    with pytest.raises(InputError, match=r'has a node "south", and network\.topology has not'):
        match_nodes(arms, wiring_of(["north", "west"]), 2)


@pytest.mark.parametrize(
    ("more", "keys", "message"),
    [
        ("west,red,0,0", {}, r'"west" has no trials, and so no arm.*skip = \["west"\]'),
        ("west,red,-1,5", {"missing": -1}, '"west" has no value'),
        (",red,1,2", {}, 'row 8, column "region": the cell names no node'),
        ("", {"layout": "arms"}, "needs one row for a node's arm"),
    ],
)
def test_a_bad_table_of_nodes(read, more, keys, message):
    with pytest.raises(InputError, match=message):
        read(REGIONS + more, **BY_REGION | keys)


@needs_data
def test_the_positions_of_a_real_log_are_three_nodes():
    file = DATA / "open_bandit_men.csv"
    arms, wiring = match_nodes(arms_of(file=file, columns={"node": "position"}), COMPLETE, 3)
    assert wiring.names == ["1", "2", "3"]
    rates = pl.read_csv(file).group_by("position", "item_id").agg(pl.col("click").mean())
    for position, item, rate in rates.rows():
        assert arms.node_means[position - 1, arms.table.names.index(str(item))] == rate
