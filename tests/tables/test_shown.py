"""What `check` prints of the inputs, and what the report draws."""

import json
from dataclasses import replace
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

from distbandit.experiment.file import read_experiment
from distbandit.experiment.sweep import expand
from distbandit.network import diameter
from distbandit.report.graph import network_figure
from distbandit.report.inputs_text import print_inputs
from distbandit.results.network_record import network_record
from tests.support import ROOT, run

INPUTS = ROOT / "tests/fixtures/inputs"
BASE = {"horizon": 20, "runs": 1, "arms": [0.2, 0.8]}


@pytest.fixture
def shown(capsys):
    def call(**keys):
        print_inputs(SimpleNamespace(configurations=expand(read_experiment(BASE | keys))))
        return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]

    return call


def test_check_prints_the_network(shown):
    topology = {"file": INPUTS / "networks/ping-log.csv", "round": 10, "round_trip": True}
    lines = shown(network={"topology": topology, "loss": 0.25})
    assert lines[-5:-1] == [
        'Network: a list of links, latencies from "latency", halved, in rounds of 10, each pair by '
        "its median",
        "3 nodes, 2 links, diameter 2 in hops, latencies 3 to 4 in rounds",
        "The coordinator hangs on node north, the most central",
        "On each link: loss = 0.25",
    ]
    network = {"topology": INPUTS / "networks/one-based.txt", "coordinator_at": 3}
    assert "The coordinator hangs on node 3" in shown(network=network)


def test_check_prints_each_nodes_arms_and_the_fleet(shown):
    arms = {"file": INPUTS / "log_by_region.csv", "columns": {"node": "region"}, "goal": 0.25}
    fleet = {"rate": [1, 0.5], "down": {"nodes": ["south"], "after": 5}, "liars": {"count": 1}}
    lines = shown(arms=arms, fleet=fleet, network={"drop": 0.1}, algorithm="flooding")
    assert {
        "north 0.2 0.1 none",
        "south 0.05 0.4 0.2",
        "On each link: drop = 0.1",
        'Fleet: rates 0.5 to 1, timing "regular", 1.5 awake in a mean round',
        "Down after round 5, for ever: node south",
        "Liars, shown 1 - reward: 1 node drawn for each run",
    } <= {*lines}
    assert "0.25 of its own mean and 0.75 of the mean over the nodes" in " ".join(lines)


def test_check_prints_the_world(shown, tmp_path):
    (file := tmp_path / "tide.py").write_text(
        "class Tide:\n"
        "    def __init__(self, world, period): ...\n"
        "    def pay(self, now, arms, awake): ...\n"
    )
    lines = shown(world={"name": f"{file}:Tide", "options": {"period": 7}}, algorithm="flooding")
    assert lines[-2].startswith("World: ")
    assert lines[-2].endswith("tide.py:Tide, period = 7")


def test_the_diameter_is_exact_or_else_bounded(monkeypatch):
    graphs = [nx.connected_watts_strogatz_graph(40, 2 + n % 2 * 2, 0.2, seed=n) for n in range(8)]
    graphs += [nx.cycle_graph(9), nx.path_graph(1), nx.path_graph(2), nx.petersen_graph()]
    exact = [nx.diameter(graph) for graph in graphs]
    assert [diameter.diameter_of(graph) for graph in graphs] == [(each, each) for each in exact]
    monkeypatch.setattr(diameter, "_MOST_VISITS", 0)
    bounds = [diameter.diameter_of(graph) for graph in graphs]
    assert all(low <= each <= high for (low, high), each in zip(bounds, exact, strict=True))


def test_the_network_is_drawn_on_its_coordinates():
    graph = nx.Graph([("Oslo", "Rome", {"latency": 9}), ("Rome", "Sea", {"latency": 2})])
    nx.set_node_attributes(graph, {"Oslo": (10.7, 59.9), "Rome": (12.5, 41.9)}, "pos")
    experiment = BASE | {"network": {"topology": graph, "coordinator_at": "Oslo"}}
    results = run(**experiment)
    record = json.loads(json.dumps(network_record(expand(read_experiment(experiment)))))
    axes = network_figure(replace(results, metadata=results.metadata | {"network": record})).axes[0]
    placed, unplaced, hub = (line.get_xydata() for line in axes.lines)
    assert (placed.tolist(), hub.tolist()) == ([[10.7, 59.9], [12.5, 41.9]], [[10.7, 59.9]])
    assert np.linalg.norm(unplaced - placed[1]) < 1
    assert axes.collections[0].get_array().tolist() == [9, 2]
    earlier = replace(results, metadata=results.metadata | {"network": None})
    assert network_figure(earlier).axes[0].get_title("left") == "3 nodes and 2 links"
    assert network_figure(run(**BASE)) is None
