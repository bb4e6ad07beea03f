"""`network.topology`, and the links that it resolves to."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_serializer, model_validator
from pydantic.json_schema import SkipJsonSchema

from distbandit.errors import BadKey
from distbandit.experiment.base import Choice, Section, whole
from distbandit.limits import MAX_LINKS, MAX_NODES
from distbandit.tables.link_lists import (
    LinkList,
    links_of_edges,
    links_of_file,
    links_of_graph,
)
from distbandit.usercode.identity import digest_of

_SOURCES = ("kind", "edges", "file", "graph")
_PARAMETERS = {"erdos_renyi": "p", "random_regular": "degree"}
Kind = Literal["complete", "ring", "line", "star", "grid", "erdos_renyi", "random_regular"]


class Topology(Section):
    """The links between the nodes. Give one of `kind`, `edges`, `file` and `graph`."""

    kind: Choice[Kind] | None = None
    """A named graph. A random one is drawn anew for each run."""
    p: Annotated[float, Field(strict=True, gt=0, le=1)] | None = None
    """For erdos_renyi: the chance of each link."""
    degree: Annotated[int, *whole(1, MAX_NODES)] | None = None
    """For random_regular: the links of each node."""
    edges: Annotated[list[list[Any]], Field(min_length=1, max_length=MAX_LINKS)] | None = None
    """Each link as its two ends, and perhaps its latency."""
    file: str | None = None
    """A table of links, GraphML or GML, relative to the experiment."""
    graph: SkipJsonSchema[Any] = Field(default=None, exclude=True, repr=False)
    """From Python: a networkx graph, whose edges may have a `latency`."""

    @classmethod
    def prepare(cls, data: Any) -> Any:
        if isinstance(data, str):
            is_file = Path(data).suffix.lower() in (".csv", ".tsv", ".txt", ".gml", ".graphml")
            return {"file" if is_file else "kind": data}
        if isinstance(data, list):
            return {"edges": data}
        return {"graph": data} if hasattr(data, "adj") else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, key) is not None for key in _SOURCES) != 1:
            raise ValueError("should have exactly one of kind, edges and file")
        if self.graph is not None and not hasattr(self.graph, "adj"):
            raise BadKey("graph", type(self.graph).__name__, "should be a networkx graph.")
        for kind, key in _PARAMETERS.items():
            if self.kind == kind and getattr(self, key) is None:
                raise BadKey(key, None, f'is missing. kind = "{kind}" needs it.')
            if self.kind != kind and (value := getattr(self, key)) is not None:
                raise BadKey(key, value, f'applies only to kind = "{kind}". Remove it.')
        return self

    @model_serializer(mode="wrap")
    def _as_written(self, dump: Any) -> Any:
        return self.kind if self.kind and self.kind not in _PARAMETERS else dump(self)


@dataclass(frozen=True)
class Wiring:
    """A topology with any file read. Two that are equal make the same graphs."""

    identity: str
    kind: str = field(compare=False)  # "listed" for a graph that is given
    parameter: float = field(compare=False, default=0)
    listed: LinkList | None = field(compare=False, default=None)

    @property
    def is_random(self) -> bool:
        return self.kind in _PARAMETERS

    @property
    def names(self) -> list[str] | None:
        return self.listed.names if self.listed else None

    def check(self, nodes: int) -> None:
        if self.listed and self.listed.nodes != nodes:
            complaint = f"disagrees with network.topology, which has {self.listed.nodes:,}."
            raise BadKey("nodes", nodes, f"{complaint} Leave it out, or mend the graph.")
        if self.kind == "random_regular":
            degree = int(self.parameter)
            if degree >= nodes or degree * nodes % 2 or (degree == 1 and nodes > 2):
                raise BadKey(
                    "network.topology.degree",
                    degree,
                    f"makes no connected graph on {nodes:,} nodes. It must be at least 2 and below "
                    "nodes, and one of the two must be even.",
                )
        pairs = {"erdos_renyi": nodes * (nodes - 1) / 2, "random_regular": nodes / 2}
        if (links := pairs.get(self.kind, 0) * self.parameter) > MAX_LINKS:
            complaint = f"makes {links:,.0f} links, above the limit of {MAX_LINKS:,}. Lower it."
            raise BadKey(f"network.topology.{_PARAMETERS[self.kind]}", self.parameter, complaint)

    def number_of(self, node: int | str, nodes: int) -> int:
        """Of the node that `coordinator_at` gives by number or by name."""
        if isinstance(node, str) and node in (self.names or ()):
            return (self.names or []).index(node)
        if isinstance(node, int) and node < nodes:
            return node
        named = f', or a name such as "{self.names[0]}"' if self.names else ""
        complaint = f"is no node. Give a number from 0 to {nodes - 1}{named}."
        raise BadKey("network.coordinator_at", node, complaint)


COMPLETE = Wiring("complete", "complete")


def resolve_topology(topology: Topology, folder: Path) -> Wiring:
    if topology.kind:
        parameter = topology.p or topology.degree or 0
        return Wiring(topology.kind + f" {parameter}" * bool(parameter), topology.kind, parameter)
    if topology.edges:
        listed = links_of_edges(topology.edges)
    elif topology.file is not None:
        listed = links_of_file(folder / Path(topology.file).expanduser())
    else:
        listed = links_of_graph(topology.graph, "The graph")
    digest = digest_of(repr((listed.nodes, listed.links)))
    return Wiring(f"{len(listed.links)} links, sha256 {digest}", "listed", listed=listed)
