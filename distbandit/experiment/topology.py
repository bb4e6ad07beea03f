"""`network.topology`, and the links that it resolves to."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Discriminator, Field, Tag, model_serializer, model_validator
from pydantic.json_schema import SkipJsonSchema

from distbandit.errors import BadKey, InputError
from distbandit.experiment.base import Choice, Flag, OrNone, Positive, Section, whole
from distbandit.limits import MAX_LINKS, MAX_NODES
from distbandit.spelling import show
from distbandit.tables.link_list import LinkList, LinkRequest
from distbandit.tables.names import as_numbers, normal
from distbandit.tables.squares import judge_square
from distbandit.tables.units import duration
from distbandit.usercode.identity import digest_of

T = TypeVar("T")
_SOURCES = ("kind", "edges", "matrix", "file", "graph", "frame")
_HOW = [each.name for each in fields(LinkRequest)]
# Text that names no kind is a file if it has a dot, a slash or a digit: `out.x`, `./links`.
FILE_PATTERN = r"[./\\0-9]"
_PARAMETERS = {"erdos_renyi": "p", "random_regular": "degree"}
Kind = Literal["complete", "ring", "line", "star", "grid", "erdos_renyi", "random_regular"]
BY_TYPE = Discriminator(lambda value: "<text>" if isinstance(value, str) else "<number>")
Text = Annotated[str, Tag("<text>")]


def is_frame(value: object) -> bool:
    """By its class, as asking a lazy frame for its columns would run its query."""
    return hasattr(type(value), "columns") or "columns" in getattr(value, "__dict__", ())


def _key_of_rows(rows: list[Any]) -> str:
    """Whether bare rows, as of a NumPy array, are edges or a matrix."""
    if len(rows) < 2 or not all(isinstance(row, list) and len(row) == len(rows) for row in rows):
        return "edges"
    if len(rows) > 3:
        return "matrix"
    if not all(isinstance(cell, int | float) for row in rows for cell in row):
        return "edges"
    if (verdict := judge_square(np.array(rows, float))) == "either":
        raise ValueError("could be a matrix or links. Write { matrix = ... } or { edges = ... }")
    return "matrix" if verdict.endswith("matrix") else "edges"


class Topology(Section):
    """The links between the nodes. Give one of `kind`, `edges`, `matrix`, `file` and `graph`."""

    kind: Choice[Kind] | None = None
    """A named graph. A random one is drawn anew for each run."""
    p: Annotated[float, Field(strict=True, gt=0, le=1)] | None = None
    """For erdos_renyi: the chance of each link."""
    degree: Annotated[int, *whole(1, MAX_NODES)] | None = None
    """For random_regular: the links of each node."""
    edges: Annotated[list[list[Any]], Field(min_length=1, max_length=MAX_LINKS)] | None = None
    """Each link as its two ends, and perhaps its latency."""
    matrix: Annotated[list[list[Any]], Field(min_length=1, max_length=MAX_NODES)] | None = Field(
        default=None, exclude=True, repr=False
    )
    """A row for each node, with its latency to each other node, or 0 for no link."""
    file: str | None = None
    """A list of links, a matrix, a log of pings or a map, relative to the experiment."""
    graph: SkipJsonSchema[Any] = Field(default=None, exclude=True, repr=False)
    """From Python: a networkx graph, whose edges may have a `latency`."""
    frame: SkipJsonSchema[Any] = Field(default=None, exclude=True, repr=False)
    """From Python: a data frame, read like a file."""
    latency: Annotated[Text | Annotated[int, *whole(1, 100), Tag("<number>")], BY_TYPE] | None = (
        None
    )
    """The column or attribute of the latencies, "distance" for the great circle, or "none"."""
    round: OrNone[Annotated[Text | Annotated[Positive, Tag("<number>")], BY_TYPE]] = None
    """The length of one round: a number in the file's units, or a time such as "0.5 ms"."""
    round_trip: Flag | None = None
    """The latencies are there and back, and so are halved."""
    keep: OrNone[Choice[Literal["largest"]]] = None
    """Of a network that is not connected, keep the largest part."""
    layout: Choice[Literal["list", "matrix"]] | None = None
    """What a table is, where it could be either."""
    ends: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None
    """The headers of the two ends of a link, where they are not the usual ones."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of the latencies, where the file leaves it open."""

    @classmethod
    def prepare(cls, data: Any) -> Any:
        if isinstance(data, str):
            return {"file" if re.search(FILE_PATTERN, data) else "kind": data}
        if isinstance(data, list):
            return {_key_of_rows(data): data}
        if isinstance(data, dict) and is_frame(data.get("matrix")):
            keys = {"frame" if key == "matrix" else key: value for key, value in data.items()}
            return {"layout": "matrix"} | keys
        if is_frame(data):
            return {"frame": data}
        return {"graph": data} if hasattr(data, "adj") else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, key) is not None for key in _SOURCES) != 1:
            raise ValueError("should have exactly one of kind, edges, matrix and file")
        if self.graph is not None and not hasattr(self.graph, "adj"):
            raise BadKey("graph", type(self.graph).__name__, "should be a networkx graph.")
        if self.frame is not None and not is_frame(self.frame):
            raise BadKey("frame", type(self.frame).__name__, "should be a data frame.")
        self._check_reading()
        for kind, key in _PARAMETERS.items():
            if self.kind == kind and getattr(self, key) is None:
                raise BadKey(key, None, f'is missing. kind = "{kind}" needs it.')
            if self.kind != kind and (value := getattr(self, key)) is not None:
                raise BadKey(key, value, f'applies only to kind = "{kind}". Remove it.')
        return self

    def _check_reading(self) -> None:
        is_table = self.file is not None or self.frame is not None
        for key in _HOW:
            if (value := getattr(self, key)) and self.kind:
                raise BadKey(key, value, "applies only to links that are listed. Remove it.")
            if value and key in ("layout", "ends") and not is_table:
                raise BadKey(key, value, "applies only to a file or a frame. Remove it.")
        if isinstance(self.round, str) and not (duration(self.round) or (0,))[0]:
            complaint = 'should be a number, or a time above 0 in s, ms, us or ns, as in "0.5 ms".'
            raise BadKey("round", self.round, complaint)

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
        is_name = name in self._indices and (isinstance(node, str) or not self._numbers)
        if is_name or not (number := as_numbers([name])):
            return self._indices.get(name)
        own = self._numbers or range(nodes)
        return own.index(number[0]) if number[0] in own else None

    @cached_property
    def _indices(self) -> dict[str, int]:
        """By name, or else by a map's id that is no number."""
        ids = self._ids if not as_numbers(self._ids) else []
        return {
            normal(n): index for each in (ids, self.names or ()) for index, n in enumerate(each)
        }

    @property
    def _ids(self) -> list[str]:
        return (self.listed.ids if self.listed else None) or []

    @cached_property
    def _numbers(self) -> list[int] | None:
        """The nodes' own, if they have any."""
        if self.listed and not self.listed.names:
            return None
        return as_numbers(self.names or ()) or as_numbers(self._ids) or None


COMPLETE = Wiring("complete", "complete")


def resolve_topology(topology: Topology, folder: Path) -> Wiring:
    if topology.kind:
        parameter = topology.p or topology.degree or 0
        return Wiring(topology.kind + f" {parameter}" * bool(parameter), topology.kind, parameter)
    from distbandit.tables.links import read_links  # Ray's workers never read a network.

    ((key, given),) = ((key, v) for key in _SOURCES if (v := getattr(topology, key)) is not None)
    if key == "file":
        given = folder / Path(given).expanduser()
    listed = read_links(key, given, LinkRequest(**{key: getattr(topology, key) for key in _HOW}))
    digest = digest_of(repr((listed.nodes, listed.links)))
    return Wiring(f"{len(listed.links)} links, sha256 {digest}", "listed", listed=listed)
