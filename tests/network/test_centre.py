import copy

import networkx as nx
import pytest

from distbandit.network import centre
from distbandit.network.private_view import private_view
from tests.support import run


@pytest.mark.parametrize("words", [10**9, 1000])
def test_the_centre_is_the_lowest_of_networkx(words, monkeypatch):
    monkeypatch.setattr(centre, "_MOST_WORDS", words)
    graphs = [nx.connected_watts_strogatz_graph(n, 4, 0.2, seed=n) for n in (5, 63, 64, 65, 200)]
    for graph in [*graphs, nx.path_graph(130), nx.path_graph(2), nx.empty_graph(1)]:
        assert centre.centre_of(graph) == min(nx.center(graph))


def test_a_private_view_serves_networkx():
    graph = nx.Graph([(0, 1, {"latency": 3}), (1, 2, {"latency": 4})])
    view = private_view(graph)
    assert nx.dijkstra_path_length(view, 0, 2, "latency") == 7
    assert nx.to_numpy_array(view).tolist() == nx.to_numpy_array(graph).tolist()
    assert list(view.edges(data=True)) == list(graph.edges(data=True))
    assert dict(view.subgraph([0, 1]).degree) == {0: 1, 1: 1}
    for other in (view.copy(), nx.Graph(view), copy.deepcopy(view)):
        assert nx.utils.graphs_equal(other, graph)
    assert nx.is_frozen(view)


class Scribbler:
    async def node(self, node):
        graph = node.graph
        tables = graph.graph, graph.nodes[0], graph.edges[0, 1], vars(graph)
        clean = not any("note" in table for table in tables)
        for table in tables:
            table["note"] = node.id
        await node.pull(int(clean), 1)
        await node.pull(int(node.graph[1][0]["note"] == node.id), node.horizon)


def test_a_note_in_the_graph_reaches_no_other_node_or_run():
    assert set(run(horizon=5, nodes=3, arms=[0, 1], algorithm=Scribbler).runs["regret"]) == {0}
