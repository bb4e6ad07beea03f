"""Networks as people have them."""

import bz2
import gzip
import io
import json
import lzma
import math
import tarfile
import zipfile
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest

import distbandit
from distbandit import InputError
from distbandit.experiment.topology import Topology, resolve_topology
from tests.support import DATA, ROOT, needs_data

NETWORKS = ROOT / "tests/fixtures/inputs/networks"


def wiring(given, **keys):
    topology = Topology(**Topology.prepare(given) | keys)
    return resolve_topology(topology, NETWORKS)


def spelt(listed):
    """Each link as "a-b", or "a-b:4" with its latency."""
    return " ".join(
        "-".join(sorted(map(str, edge[:2]))) + "".join(f":{own}" for own in edge[2:])
        for edge in sorted(listed.edges(), key=lambda edge: sorted(map(str, edge[:2])))
    )


@pytest.fixture
def links(tmp_path):
    def call(data, **keys):
        (tmp_path / "net").write_bytes(data if isinstance(data, bytes) else data.encode())
        return wiring({"file": tmp_path / "net"}, **keys).listed

    return call


def assert_read(listed, expected, warning):
    assert spelt(listed) == expected
    assert [warning in each for each in listed.warnings] == [True] * bool(warning)


RING = "1-2 1-5 2-3 3-4 4-5"


@pytest.mark.parametrize(
    ("file", "keys", "expected", "warning"),
    [
        ("percent-phantom.mtx", {}, RING, ""),
        ("percent-comments.mtx", {}, RING, ""),
        ("out.konect-ring", {}, "1-2 1-4 2-3 3-4", ""),
        ("comma-in-comment.txt", {}, "0-1 1-2 2-3", ""),
        ("commas-in-names.intra", {}, "Alder,+AA1-Birch,+BB2:4 Birch,+BB2-Cedar,+CC3:9", ""),
        ("row-numbers.csv", {}, "1-2 1-3 1-4 1-5", ""),
        ("letter-case.csv", {}, "Bergen-Molde Bergen-Oslo Molde-OSLO", '"Oslo" and "OSLO" are'),
        ("gephi.csv", {"latency": "Weight"}, "a-b:3 b-c:6", ""),
        ("gephi.csv", {}, "a-b b-c", 'latency = "Weight"'),
        ("fractional.csv", {"round": "1 ms"}, "east-north:31 east-south:1 north-south:13", ""),
        ("units.gml", {"round": "0.5 ms"}, "0-1:17", "joins a node to itself"),
        ("ping-log.csv", {"round": 10, "round_trip": True}, "east-north:4 north-south:3", ""),
        (
            "matrix-labelled.csv",
            {},
            "east-north:31 east-south:19 east-west:91 north-south:34 north-west:120 south-west:93",
            "",
        ),
        ("matrix-bare.txt", {"round": 0.1}, "0-1:2 0-2:3 0-3:4 1-2:1 1-3:5 2-3:2", ""),
        ("duplicate-label.gml", {}, "Alder-Birch Birch-None (2) Birch-None (3)", ""),
        ("stray-node.gml", {"keep": "largest"}, "Alder-Birch Birch-Cedar", ""),
    ],
)
def test_files_of_each_kind(file, keys, expected, warning):
    assert_read(wiring(file, **keys).listed, expected, warning)


def test_what_a_file_needs_is_named():
    assert "Type" not in wiring("gephi.csv").listed.warnings[0]
    with pytest.raises(InputError, match=r"row 2: .*12\.4.*network\.topology\.round"):
        wiring("fractional.csv")
    with pytest.raises(InputError, match=r'parts have 3 and 1 nodes.*keep = "largest"'):
        wiring("stray-node.gml")


def test_a_number_is_the_files_own(tmp_path):
    found = wiring("one-based.txt")
    hub = found.number_of(3, 6)
    assert sum(hub in link[:2] for link in found.listed.links) == 3
    nodes = "".join(f'node [ id {n} label "{name}" ]' for n, name in ((7, "x"), (9, "a"), (8, "b")))
    (tmp_path / "map").write_text(f"graph [ {nodes} edge [ source 9 target 8 ] ]")
    found = wiring({"file": tmp_path / "map"}, keep="largest")
    assert [found.number_of(node, 2) for node in (9, 8, "b")] == [0, 1, 1]
    with pytest.raises(InputError, match="= 7 is no node"):
        found.number_of(7, 2)


@needs_data
@pytest.mark.parametrize(
    ("file", "keys", "nodes", "count", "total"),
    [
        ("Geant2012.graphml", {"latency": "distance", "round": "1 ms"}, 40, 61, 267),
        ("Cogentco.gml", {}, 197, 243, 0),
        ("DialtelecomCz.gml", {"keep": "largest"}, 138, 151, 0),
        ("polska.json", {"latency": "distance", "round": "0.1 ms"}, 12, 18, 179),
        ("SeattleData_1", {"round": 0.01, "round_trip": True}, 99, 4829, 70031),
    ],
)
def test_real_networks(file, keys, nodes, count, total):
    found = wiring(str(DATA / "networks" / file), **keys)
    listed = found.listed
    assert (listed.nodes, len(listed.links)) == (nodes, count)
    assert sum(own or 0 for *_, own in listed.links) == total
    if file == "Cogentco.gml":
        assert listed.names[found.number_of("Paris", nodes)] == "Paris"
    if file == "Geant2012.graphml":
        assert ["lacks coordinates, like 2 more" in each for each in listed.warnings] == [True]


ABC, MS = "a-b:4 b-c:9", {"round": "1 ms"}
MARKET = "%%MatrixMarket matrix "


@pytest.mark.parametrize(
    ("text", "keys", "expected", "warning"),
    [
        *((f"# a, b; c\na{s}b{s}4\n% d,e\nb{s}c{s}9\n", {}, ABC, "") for s in (*",;\t| ", ", ")),
        ("a b\t4 # slow, old\n  b   c\t9 %new\n", {}, ABC, ""),
        ("a,b,4 # slow\nb,c,9", {}, ABC, ""),
        ("a b 3,5\nb c 8,5", {"round": 1}, ABC, ""),
        ("a;b;3,5\nb;c;8,125", {"round": 1}, ABC, ""),
        ("a,b,3.125\nb,c,8.125", {"round": 1}, ABC, ""),
        ("a b 4 ms\nb c 8100 us", MS, ABC, ""),
        ("from,to,Latency (µs)\na,b,4000\nb,c,9 ms", MS, ABC, ""),
        ("from,to,delaySeconds\na,b,0.004\nb,c,9e-3", MS, ABC, ""),
        ("from,to,Latency (ms)\na,b,4\nb,c,9", {}, ABC, "taken for one round"),
        ("from,to,avg_rtt_ms\na,b,4\nb,c,9", MS, ABC, "round_trip = true"),
        ("from,to,length (km)\na,b,800\nb,c,1700", MS | {"latency": "length"}, ABC, ""),
        ("start,end,src_ip,dst_ip,latency\n1,2,a,b,4\n2,3,b,c,9", {}, ABC, ""),
        (
            "t,probe,anchor,ms\n1,a,b,4\n2,b,c,9",
            {"ends": ["probe", "anchor"], "latency": "ms", **MS},
            ABC,
            "",
        ),
        ("src,dst,latency\na,b,4\nb,a,timeout\nsrc,dst,latency\nb,c,9\nc,b,1\nb,c,90", {}, ABC, ""),
        ("t , from , to , latency\n1 pm,a,b,4\n2 pm,b,c,9", {}, ABC, ""),
        ("a b 0 4\nb c 0 9", {"latency": 4}, ABC, ""),
        ("a b 1082040961\nb c 1082155839", {"latency": "none"}, "a-b b-c", ""),
        ("# FromNodeId\tToNodeId\tweight\na\tb\t4\nb\tc\t9", {}, "a-b b-c", '"weight"'),
        ("% asym posweighted\n1 2 4 77\n2 3 9 78", {}, "1-2 2-3", '"weight"'),
        ("% sym posweighted\n1 2 4\n2 3 9", {"latency": "weight"}, "1-2:4 2-3:9", ""),
        ("% bip unweighted\n1 1\n1 2", {}, "left 1-right 1 left 1-right 2", ""),
        ("a b {'latency': 4}\nb c {'latency': 9, 'x': 1}", {}, ABC, ""),
        ("Site 1,Site 2\nSite 1,Site 3", {}, "Site 1-Site 2 Site 1-Site 3", ""),
        ("Rack #1,Rack #2", {}, "Rack #1-Rack #2", ""),
        ("a,X b,Y\nb,Y c,Z", {}, "a,X-b,Y b,Y-c,Z", ""),
        ("a, x\tb\nb\tc, y", {}, "a, x-b b-c, y", ""),
        ("node1,node2\nnode2,node3", {}, "node1-node2 node2-node3", ""),
        ("node1,node0", {}, "node0-node1", ""),
        ("hub,client\nclient,server", {}, "client-hub client-server", ""),
        ("Links from a to c\nfrom,to\na,b\nb,c", {}, "a-b b-c", ""),
        ("Zürich,b\nZu\u0308rich,c", {}, "Zürich-b Zürich-c", ""),
        ("St Paul,b\nb,StPaul.", {}, "St Paul-b StPaul.-b", "are taken as two"),
        (",0,1\n0,a,b\n1,b,c", {}, "a-b b-c", ""),
        ('"from" "to"\n"1" "a" "b"\n"2" "b" "c"', {}, "a-b b-c", ""),
        ("id,x,y\n1,7,8\n2,8,9", {}, "7-8 8-9", "taken for the headers"),
        ("1,a,b,4\n2,b,c,9", {}, ABC, ""),
        ("1,1,2\n2,1,3\n3,1,4\n4,1,5", {}, "1-2 1-3 1-4 1-5", "taken for their numbers"),
        ("0 1 5\n1 2 7\n2 3 9", {}, "0-1:5 1-2:7 2-3:9", ""),
        ("x,y,2\na,b,4\nb,c,9", {"keep": "largest"}, ABC, ""),
        ("a,a\na,b\nb,b", {}, "a-b", "like 1 more"),
        ("a,b\nb,c", {"round": 2}, "a-b b-c", "round has no effect"),
        (",a,b,c\na,7,4,0\nb,4,7,9\nc,,9,7", {}, ABC, ""),
        ("ms;c;a;b\na;-;0;3,5\nb;9;4,5;0\nc;0;N/A;9", {"round": 1}, ABC, ""),
        (",A,B,C\na,0,4,0\nb,4,0,9\nc,0,9,0", {}, ABC, ""),
        (",a,b\na,0,4\nb,4,0\nc,,9", {}, ABC, '"c" is taken for a node'),
        ("a b c\na 0 4 0\nb 4 0 9\nc 0 9 0", {}, ABC, ""),
        ("from\\to,a,b,c\na\nb,4ms\nc,,9ms", MS, ABC, ""),
        ("a,b,c\n0,4,0\n4,0,9\n0,9,0", {"layout": "matrix"}, ABC, ""),
        ("a,0,4,0\nb,4,0,9\nc,0,9,0", {"layout": "matrix"}, ABC, ""),
        (",V1,V2,V3,V4\n1,0,1,0,0\n2,1,0,1,0\n3,0,1,0,1\n4,0,0,1,0", {}, "1-2 2-3 3-4", ""),
        ("0,1,2,3\n0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0", {}, "0-1 1-2 2-3", ""),
        ("0\n4 0\n0 9 0\n-1 0 2 0", {}, "0-1:4 1-2:9 2-3:2", "-1 is taken for no link"),
        ("0 34 31\n34 0 19\n31 19 0", {}, "0-1:34 0-2:31 1-2:19", "read as a matrix"),
        ("0 1 0\n1 0 1\n0 1 0", {"layout": "matrix"}, "0-1 1-2", ""),
        ("0 1 0\n1 0 1\n0 1 0", {"layout": "list"}, "0-1:0", ""),
        (
            MARKET + "coordinate real general\n3 3 4\n1 1 -2\n1 2 .4\n3 2 .9\n1 3 0",
            {},
            "1-2 2-3",
            "weight",
        ),
        (
            MARKET + "coordinate integer symmetric\n3 3 2\n2 1 4\n3 2 9",
            {"latency": "weight"},
            "1-2:4 2-3:9",
            "",
        ),
        (
            MARKET + "array real symmetric\n3 3\n0\n4\n0\n0\n9\n0\n",
            {"latency": "value"},
            "1-2:4 2-3:9",
            "",
        ),
        ("4 4 3\n1 2\n2 3\n3 4", {}, "1-2 2-3 3-4", ""),
        (
            'Creator "x" graph [ node [ id 0 ] node [ id 1 ] '
            "edge [ source 0 target 1 latency 4e-3 ] ]",
            {"round": 0.001},
            "0-1:4",
            "",
        ),
    ],
)
def test_variations(links, text, keys, expected, warning):
    assert_read(links(text, **keys), expected, warning)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("0 1 0\n1 0 1\n0 1 0", {}, r"matrix or a list of links\. Set network.topology.layout"),
        ("a,b,4\nb,c,9", MS, "has a unit, and .* gives none"),
        ("a,b,4 ms\nb,c,9 ms", {}, "has a unit. Set network.topology.round"),
        ("a,b,4 ms\nb,c,9", MS, "row 2: .* has no unit"),
        ("a,b,4 ms\nb,c,9 us", {"round": 1}, "another unit"),
        ("a;b;4.125\nb;c;9.250", {"round": 1}, "could be 4.125 or 4125"),
        ("a,b,4", {"round": "1 parsec"}, "should be a number, or a time"),
        ("a,b,4", {"round": "0 ms"}, "above 0"),
        ("from,to,km\na,b,4", {"latency": "ms"}, 'Its links have "km"'),
        ("from,to,latency\na,b,4,5", {}, "more cells than the header"),
        ("from,to,min rtt,max rtt\na,b,4,5", {"round": 1}, "could each be the latency"),
        ("a,b", {"latency": "distance", **MS}, "longitudes and latitudes"),
        ("a,b\nb,c\nc,a", {"layout": "matrix"}, "needs a square of numbers"),
        (",a,b,c\na,0,4,0\nb,4,0,x\nc,,9,0", {}, 'row 3, to node c: the latency "x"'),
        (",a,b\na,0,#DIV/0!\nb,4,0", {}, "row 2, to node b: the latency"),
        (",a,b,c,d\nw,0,1,1,1\nx,1,0,1,1\ny,1,1,0,1\nz,1,1,1,0", {}, "name different nodes"),
        (MARKET + "coordinate pattern general\n3 4 1\n1 2", {}, "3 by 4"),
        (MARKET + "coordinate pattern general\n3 3 5\n1 2", {}, "announces 5 entries, and has 1"),
        (MARKET + "coordinate pattern general\n3 3 1\n1 4", {}, "row 3 should start with two"),
        (MARKET + "coordinate pattern general\n3 3 1\n1 2", {}, "parts have 2 and 1 nodes"),
        ('{"nodes": [{"id": 0}], "links": [{"source": 0, "target": 1}]}', {}, "among the nodes"),
        ('a,"b\nb,c\nc,d\n', {}, "row 1"),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2", {}, "Pajek"),
        ("graph G {\na -- b\n}", {}, "Graphviz"),
        ("# nothing\n", {}, "has no links"),
        ("", {}, "has no links"),
        (gzip.compress(b"a b\n" * 99)[:-9], {}, "damaged archive"),
        ("".join(f"0 {n}\n" for n in range(1, 10_002)), {}, "has 10,002 nodes"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_refusal_names_the_cause(links, text, keys, message):
    with pytest.raises(InputError, match=message):
        links(text, **keys)


def test_downloads_need_no_unpacking(links):
    members = {"net/README.net": b"About", "net/out.net": b"a b 4\nb c 9\n", "net/meta.net": b"x"}
    zipped, tarred = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive, tarfile.open(None, "w:bz2", tarred) as tar:
        for name, data in members.items():
            archive.writestr(name, data)
            (member := tarfile.TarInfo(name)).size = len(data)
            tar.addfile(member, io.BytesIO(data))
    packed = [packer.compress(members["net/out.net"]) for packer in (gzip, bz2, lzma)]
    for data in (*packed, zipped.getvalue(), tarred.getvalue()):
        assert spelt(links(data)) == ABC


@pytest.mark.parametrize("key", ["links", "edges"])
def test_node_link_json_and_the_great_circle(links, key):
    places = {"a": [0, 0], "b": [90, 0], "c": [0, 90], "d": None}
    nodes = [{"id": n, "name": name, "pos": pos} for n, (name, pos) in enumerate(places.items())]
    edges = [{"source": n, "target": n + 1} for n in range(3)]
    listed = links(json.dumps({"nodes": nodes, key: edges}), latency="distance", round="10 us")
    quarter = math.ceil(math.pi / 2 * 6371 / 200 * 100)
    assert_read(listed, f"a-b:{quarter} b-c:{quarter} c-d", "c to d lacks coordinates.")
    assert listed.stored() == {"names": [*places], "places": [*places.values()], "on_globe": True}


def test_parallel_links_count_by_the_quickest_and_directions_by_the_median():
    graph = nx.MultiDiGraph([(0, 1, {"latency": own}) for own in (2, 50, 90)])
    graph.add_edge(1, 0, latency=7)
    assert spelt(wiring(graph).listed) == "0-1:5"


def test_arrays_and_frames():
    square = np.array([[9, 0.1, 0, 0], [0.1, 0, 0.7, 0], [0, 0.7, 0, 0.3], [np.nan, 0, 0.3, 0]])
    names, expected = list("abcd"), "a-b:1 b-c:7 c-d:3"
    for array in (square, square.astype(np.float32)):
        assert spelt(wiring(array.tolist(), round=0.1).listed) == "0-1:1 1-2:7 2-3:3"
        labelled = pd.DataFrame(array, names, names)
        for frame in (labelled, labelled[::-1], labelled.reset_index(), pl.DataFrame(array, names)):
            assert spelt(wiring(frame, round=0.1).listed) == expected
    assert spelt(wiring(pd.DataFrame(square), round=0.1).listed) == "0-1:1 1-2:7 2-3:3"
    assert spelt(wiring((square > 0).tolist()).listed) == "0-1 1-2 2-3"
    log = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "latency": [4, 9]}, [5, 3])
    assert spelt(wiring(log).listed) == ABC
    with pytest.raises(InputError, match=r"\{ matrix = \.\.\. \} or \{ edges"):
        distbandit.Network(topology=np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]))


@pytest.mark.parametrize("length", ["0.01", "0.1", "0.3", "0.007", "2.5"])
def test_rounding_up_has_no_slips(links, length):
    values = [f"{n / 1000:.3f}0" for n in range(1, 3000)]
    star = "".join(f"hub n{n} {value}\n" for n, value in enumerate(values))
    listed = links(star, round=float(length), round_trip=True)
    exact = [math.ceil(Fraction(value) / 2 / Fraction(length)) for value in values]
    assert [own for *_, own in listed.links] == exact


@pytest.mark.parametrize("seed", range(5))
def test_a_random_graph_reads_the_same_from_each_of_networkxs_writers(links, seed):
    graph, rng = (
        nx.connected_watts_strogatz_graph(9, 4, 0.5, seed=seed),
        np.random.default_rng(seed),
    )
    nx.set_edge_attributes(graph, {e: int(rng.integers(2, 99)) for e in graph.edges}, "latency")
    expected = sorted(graph.edges(data="latency"))
    for lines in (
        nx.generate_edgelist(graph),
        nx.generate_edgelist(graph, ";", ["latency"]),
        nx.generate_gml(graph),
        nx.generate_graphml(graph),
        [nx.to_pandas_edgelist(graph).to_csv()],
        [nx.to_pandas_adjacency(graph, weight="latency").to_csv()],
    ):
        assert links("\n".join(lines)).links == expected
