"""`network.topology`, and the links that it resolves to."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, model_serializer, model_validator
from pydantic.json_schema import SkipJsonSchema

from distbandit.errors import BadKey, InputError
from distbandit.experiment.base import Choice, Section, whole
from distbandit.limits import MAX_LINKS, MAX_NODES
from distbandit.spelling import show
from distbandit.tables.link_list import (
    LinkList,
    links_of_edges,
    links_of_file,
    links_of_graph,
)
from distbandit.tables.names import as_numbers, normal
from distbandit.usercode.identity import digest_of

T = TypeVar("T")
_SOURCES = ("kind", "edges", "file", "graph")
# Text that names no kind is a file if it has a dot, a slash or a digit: `out.x`, `./links`.
FILE_PATTERN = r"[./\\0-9]"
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
            return {"file" if re.search(FILE_PATTERN, data) else "kind": data}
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
    called: list[str] | None = field(compare=False, default=None)  # by a table of arms

    @property
    def is_random(self) -> bool:
        return self.kind in _PARAMETERS

    @property
    def names(self) -> list[str] | None:
        return self.called or (self.listed.names if self.listed else None)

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

    def number_of(self, node: int | str, nodes: int, key: str = "network.coordinator_at") -> int:
        """The index of a node, from its name or number as the user gave it in `key`."""
        if (index := self._find(node, nodes)) is not None:
            return index
        own, names = self._numbers, self.names or []
        least, most = (min(own), max(own)) if own else (0, nodes - 1)
        gaps = " that a node has" * (most - least >= nodes)
        mend = f"Give a number from {least} to {most}{gaps}"
        if names and not as_numbers(names):
            close = difflib.get_close_matches(str(node).title(), names, n=3)
            mend += f", or a name such as {' or '.join(map(show, close or names[:1]))}"
        raise BadKey(key, node, f"is no node. {mend}.")

    def in_order(self, values: Sequence[T]) -> list[T]:
        """By index, from a list with a value for each node. That goes by their own numbers."""
        if not (own := self._numbers):
            return list(values)
        by_number = dict(zip(sorted(own), values, strict=True))
        return [by_number[number] for number in own]

    def rows_of(self, names: list[str]) -> list[int]:
        """For each node, its place among the names that a table of arms gives the nodes."""
        nodes, own = len(names), as_numbers(names)
        indices = [self._find(name, nodes) for name in names]
        if None not in indices and len(set(indices)) == nodes:
            return sorted(range(nodes), key=lambda row: indices[row] or 0)
        if self.names:
            stray = names[indices.index(None) if None in indices else 0]
            raise InputError(
                f"The table of arms has a node {show(stray)}, and network.topology has not. Its "
                f"nodes are {show(self.names)}. Call them alike."
            )
        return sorted(range(nodes), key=lambda row: own[row] if own else row)

    def _find(self, node: int | str, nodes: int) -> int | None:
        name = normal(str(node))
        if name in self._indices or not (number := as_numbers([name])):
            return self._indices.get(name)
        own = self._numbers or range(nodes)
        return own.index(number[0]) if number[0] in own else None

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {normal(name): index for index, name in enumerate(self.names or ())}

    @cached_property
    def _numbers(self) -> list[int] | None:
        """The nodes' own, if they have any."""
        return as_numbers(self.names or ()) or None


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
