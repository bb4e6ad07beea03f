"""What is asked of a network that is given link by link, and what was read."""

from dataclasses import dataclass, field
from typing import Any

KEY = "network.topology"
Point = tuple[float, float]


@dataclass(frozen=True)
class LinkRequest:
    """The keys that stand beside the file in `network.topology`."""

    latency: str | int | None = None
    round: float | str | None = None
    round_trip: bool | None = None
    keep: str | None = None
    layout: str | None = None
    ends: list[str] | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class LinkList:
    nodes: int
    links: list[tuple[int, int, int | None]]  # sorted; without a latency it is the network's
    names: list[str] | None  # None if the nodes are called by their indices
    warnings: list[str]
    reading: str = ""  # the format and the columns used, in words
    ids: list[str] | None = None  # what a map calls the nodes, beside their labels
    places: dict[int, Point] = field(default_factory=dict)
    on_globe: bool = False  # Places are longitude and latitude.

    def edges(self) -> list[list[Any]]:
        """As `network.topology.edges` would list them."""
        names = self.names or range(self.nodes)
        return [[names[a], names[b], *[own] * (own is not None)] for a, b, own in self.links]

    def stored(self) -> dict[str, Any]:
        """What a drawing needs beside the edges, as JSON."""
        places = [self.places.get(node) for node in range(self.nodes)] if self.places else None
        return {
            "names": self.names or list(range(self.nodes)),
            "places": places and [place and list(place) for place in places],
            "on_globe": self.on_globe,
        }
