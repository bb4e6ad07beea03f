"""What experiment.json keeps of a network, so that a report can draw it."""

from typing import Any

from distbandit.experiment.configuration import Configuration
from distbandit.experiment.topology import COMPLETE
from distbandit.network.routes import routes_of

MOST_DRAWN_LINKS = 20_000


def network_record(configurations: list[Configuration]) -> dict[str, Any] | None:
    """Of the first that is not complete, in its first run."""
    first = next((each for each in configurations if each.wiring != COMPLETE), None)
    if first is None:
        return None
    wiring, routes = first.wiring, routes_of(first, 0)
    count = len(wiring.listed.links) if wiring.listed else routes.graph.number_of_edges()
    if not 0 < count <= MOST_DRAWN_LINKS:
        return None
    return {
        **(wiring.listed.stored() if wiring.listed else {"places": None, "on_globe": False}),
        "names": wiring.names or list(range(first.nodes)),
        "kind": wiring.kind,
        "links": [[*ends, routes.link_latency(*ends)] for ends in routes.graph.edges],
        "coordinator_at": routes.coordinator_at if first.communicates else None,
        "label": first.label if len({each.wiring for each in configurations}) > 1 else None,
    }
