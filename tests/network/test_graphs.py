import networkx as nx
import pytest

import distbandit
from distbandit.experiment.file import read_experiment
from distbandit.experiment.sweep import expand
from distbandit.network.routes import routes_of
from tests.support import FIXED, SPREAD, assert_agrees, assert_same, refusal, run, trace

BASE = {"horizon": 20, "arms": [0, 1]}


def configuration(topology, nodes=None, seed=0, **network):
    given = BASE | {"seed": seed, "network": {"topology": topology, **network}}
    (found,) = expand(read_experiment(given | ({"nodes": nodes} if nodes else {})))
    return found


def routes(*arguments, run=0, **keys):
    return routes_of(configuration(*arguments, **keys), run)


@pytest.mark.parametrize(
    ("kind", "nodes", "links", "centre"),
    [
        ("ring", 4, "01 03 12 23", 0),
        ("ring", 2, "01", 0),
        ("ring", 1, "", 0),
        ("line", 4, "01 12 23", 1),
        ("Star", 4, "01 02 03", 0),
        ("grid", 5, "01 03 12 14 34", 0),
        ("grid", 6, "01 03 12 14 25 34 45", 1),
        ("grid", 4, "01 02 13 23", 0),
        ("complete", 3, "01 02 12", 0),
    ],
)
def test_named_graphs(kind, nodes, links, centre):
    found = routes(kind, nodes)
    assert " ".join(f"{a}{b}" for a, b in found.graph.edges) == links
    assert found.coordinator_at == centre


@pytest.mark.parametrize(
    "topology", [{"kind": "erdos_renyi", "p": 0.2}, {"kind": "random_regular", "degree": 2}]
)
def test_a_random_graph_is_connected_and_drawn_from_the_seed_and_run_alone(topology):
    drawn = [routes(topology, 12, seed=seed, run=n) for seed in (0, 1) for n in range(10)]
    assert len({tuple(each.graph.edges) for each in drawn}) == 20
    for each in drawn:
        assert each.coordinator_at == min(nx.center(each.graph))
    assert list(routes(topology, 12, run=3, latency=9).graph.edges) == list(drawn[3].graph.edges)


def test_a_message_takes_the_least_latency_and_then_the_fewest_hops():
    found = routes(
        {"edges": [[0, 1, 1], [1, 2, 1], [2, 3, 1], [0, 3, 9], [0, 2, 2], [3, 4]]}, latency=5
    )
    assert found.path(0, 3) == [0, 2, 3]
    assert found.route(0, 4) == (3, 8)
    assert (found.coordinator_at, found.path(5, 4), found.route(4, 5)) == (
        0,
        [5, 0, 2, 3, 4],
        (4, 13),
    )


TRIANGLE = nx.Graph(
    [("Zürich", "New York", {"latency": 1200}), ("New York", "Oslo", {"latency": 7})]
)
TRIANGLE.add_edge("Oslo", "Zürich")
TABLES = {
    "plain": "source,target,latency\nZürich,New York,1200\nNew York,Oslo,7\nOslo,Zürich,\n",
    "no header": "Zürich,New York,1200\nNew York,Oslo,7\nOslo,Zürich\n",
    "own header": "x,y,Latency (rounds)\nZürich,New York,1200\nNew York,Oslo,7\nOslo,Zürich\n",
    "spreadsheet": "Links;;\r\n\r\nid;Delay;From;To\r\n1;1.200;Zürich;New York\r\n"
    "2;7,0;New York;Oslo\r\n3;;Oslo;Zürich",
    "spaces": '# a list\nZürich "New York" 1200\n"New York"  Oslo 7\nOslo Zürich\n',
    "both ways": "sep=|\nfrom|to|latency\nZürich|New York|1200\nNew York|Zürich|1200\n"
    "New York|Oslo|7\nOslo|Zürich|",
    "graphml": "\n".join(nx.generate_graphml(TRIANGLE)),
    "gml": "\n".join(nx.generate_gml(TRIANGLE)),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", TABLES)
def test_every_form_of_a_graph_reads_the_same(tmp_path, form, encoding):
    (tmp_path / "links").write_bytes(TABLES[form].encode(encoding))
    read, given = configuration({"file": tmp_path / "links"}), configuration(TRIANGLE)
    assert read.wiring.listed.links == [(0, 1, 1200), (0, 2, None), (1, 2, 7)]
    assert (read.nodes, read.wiring.names) == (3, ["Zürich", "New York", "Oslo"])
    assert read.simulation == given.simulation


def test_numbers_from_0_are_kept_and_others_are_names(tmp_path):
    (file := tmp_path / "links.csv").write_text("2,0\n0,1\n")
    assert list(routes(str(file)).graph.edges) == [(0, 1), (0, 2)]
    file.write_text("3,1\n1,2\n")
    assert configuration(str(file)).wiring.names == ["3", "1", "2"]


def test_a_map_may_have_parallel_links_and_loops(tmp_path):
    edges = "".join(
        f"edge [ source 0 target {b} latency {n} ]" for b, n in ((1, 9), (1, 4), (0, 1))
    )
    (file := tmp_path / "map.gml").write_text(f"graph [ node [ id 0 ] node [ id 1 ] {edges} ]")
    assert configuration(str(file)).wiring.listed.links == [(0, 1, 4)]


def test_what_may_be_a_latency_is_not_ignored_silently(tmp_path):
    (tmp_path / "links.csv").write_text("source,target,km\n0,1,300\n")
    for topology in (nx.Graph([(0, 1, {"weight": 3})]), {"file": tmp_path / "links.csv"}):
        with pytest.warns(UserWarning, match="is not used. If it is the latency"):
            distbandit.run(BASE | {"network": {"topology": topology}}, "inline")


def test_an_empty_latency_among_others_is_the_networks_with_a_warning(tmp_path):
    (tmp_path / "links.csv").write_text("source,target,latency\n0,1,1.200E+03\n1,2,\n")
    found = configuration({"file": tmp_path / "links.csv"}, latency=7)
    assert routes_of(found, 0).route(0, 2).latency == 1207
    assert "row 3 has no latency" in " ".join(found.warnings())


@pytest.mark.parametrize(
    ("network", "nodes", "message"),
    [
        ({"topology": "rign"}, 3, 'Did you mean "ring"?'),
        ({"topology": {"kind": "erdos_renyi"}}, 3, "topology.p is missing"),
        ({"topology": {"kind": "ring", "p": 0.5}}, 3, "applies only to"),
        ({"topology": {"kind": "erdos_renyi", "p": 0.001}}, 100, "hardly ever connects 100 nodes"),
        ({"topology": {"kind": "erdos_renyi", "p": 0.5}}, 10**4, "above the limit of 1,000,000"),
        ({"topology": {"kind": "random_regular", "degree": 3}}, 5, "makes no connected graph"),
        ({"topology": [[0, 1], [2, 3]]}, 4, "no path leads from node 0 to node 2"),
        ({"topology": [[1, 2]]}, 2, "numbered from 0"),
        ({"topology": [[0, 1]]}, 3, "nodes = 3 disagrees with network.topology, which has 2"),
        ({"topology": [[0, 1], [1]]}, 2, "edges[1] = [1] should be two nodes"),
        ({"topology": [[0, 1, 2.5]]}, 2, "the latency 2.5 should be a whole number"),
        ({"topology": [[0, 1, -1]]}, 2, "the latency -1"),
        ({"topology": [[0, 1, 2], [1, 0, 3]]}, 2, "edges[1] repeats a link"),
        ({"topology": {"file": "nowhere.gml"}}, 2, "Cannot read nowhere.gml"),
        ({"topology": "line", "coordinator_at": 3}, 3, "is no node. Give a number from 0 to 2"),
        ({"topology": TRIANGLE, "coordinator_at": "Rome"}, 3, 'a name such as "Zürich"'),
    ],
)
def test_a_bad_network_is_refused(network, nodes, message):
    assert message in refusal(BASE | {"nodes": nodes, "network": network})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target,latency\n0,1,fast\n", 'row 2: the latency "fast"'),
        ("source,target\n0,1\n2,\n", "row 3 should name the two ends"),
        ("source,target\n", "has no links"),
        ("0,1,1\n1,0,1,0\n", "row 2 has more than two ends and a latency"),
        ("<graphml><graph>", "not valid as GraphML"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    (tmp_path / "links").write_text(text)
    assert message in refusal(BASE | {"network": {"topology": {"file": tmp_path / "links"}}})


def test_graphs_can_be_swept_and_set_their_own_nodes():
    sweep = {"network.topology": [nx.path_graph(3), nx.cycle_graph(5), {"edges": [[0, 1]]}]}
    assert run(sweep=sweep, **BASE | {"arms": [1]}).summary["reward_mean"].to_list() == [
        60,
        100,
        40,
    ]


def test_a_graph_changes_only_the_charges_where_links_take_no_time(lockstep):
    experiment = {"horizon": 1500, "nodes": 4, "runs": 2, "arms": SPREAD, "algorithm": lockstep}
    complete, star = (
        run(network={"topology": kind}, **experiment).runs for kind in ("complete", "star")
    )
    assert star["regret"].equals(complete["regret"])
    assert (star["messages"] == complete["messages"] / 4 * 7).all()


def test_a_sync_on_a_graph_waits_for_the_farthest_node_and_pays_for_every_hop():
    network = {"topology": TRIANGLE, "latency": 5, "coordinator_at": "Zürich", "bandwidth": 2}
    story = trace(horizon=5000, arms=SPREAD, impairment=FIXED, network=network)
    first = story.messages.filter(phase=1, direction="up")
    assert first.select("sender", "hops").rows() == [("Zürich", 1), ("New York", 3), ("Oslo", 2)]
    expected = first["sent"] + (first["bytes"] + 1) // 2 * first["hops"]
    assert (first["arrived"] - expected).to_list() == [5, 17, 10]
    assert story.messages.filter(phase=1, direction="down")["sent"][0] == first["arrived"].max()
    assert story.links["bytes"].sum() == story.totals["bytes"]
    assert story.links.filter(latency=1200)["bytes"].item() == 0


def test_syncs_lose_and_jitter_on_each_link():
    network = {"topology": "line", "loss": 0.3, "jitter": 2}
    algorithm = {"name": "ucb1", "sync": {"every": 1}}
    messages = trace(
        horizon=8000, nodes=3, arms=[0, 1], algorithm=algorithm, network=network
    ).messages
    far = messages.filter(hops=2)
    assert_agrees(far["attempts"], 2 / 0.7)
    assert_agrees(far["arrived"] - far["sent"] - (far["attempts"] - 2), 2)


def test_the_complete_network_ignores_where_the_coordinator_hangs():
    experiment = {"horizon": 900, "nodes": 3, "arms": SPREAD}
    assert_same(run(network={"coordinator_at": 2}, **experiment), run(**experiment))
