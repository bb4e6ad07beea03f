"""The [arms] section, and the arrays that it resolves to."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Discriminator, Field, Tag, model_validator
from pydantic.json_schema import SkipJsonSchema

from distbandit.errors import BadKey, InputError
from distbandit.experiment.base import (
    Choice,
    Flag,
    NonNegative,
    OrNone,
    Positive,
    Real,
    Section,
    whole,
)
from distbandit.experiment.topology import BY_TYPE, Text, Wiring, is_frame
from distbandit.limits import MAX_ARMS, MAX_NODES
from distbandit.tables.arm_table import ArmTable
from distbandit.usercode.identity import digest_of

Reward = Annotated[float, Field(strict=True, ge=0, le=1)]
_PER_ARM = Field(min_length=1, max_length=MAX_ARMS)
_SOURCES = ("count", "means", "weights", "file", "frame")
_GOALS = {"own": 1.0, "shared": 0.0}


def _shape(means: Any) -> str:
    has_rows = isinstance(means, list) and means and isinstance(means[0], list)
    return "<rows>" if has_rows else "<row>"


_Row = Annotated[list[OrNone[Real]], _PER_ARM]
Means = Annotated[
    Annotated[list[Real], _PER_ARM, Tag("<row>")]
    | Annotated[list[_Row], Field(min_length=1, max_length=MAX_NODES), Tag("<rows>")],
    Discriminator(_shape),
]
Goal = Annotated[
    Annotated[Choice[Literal["own", "shared"]], Tag("<text>")] | Annotated[Reward, Tag("<number>")],
    BY_TYPE,
]


class Columns(Section):
    """The table's own headers."""

    mean: str | None = None
    """The column of means."""
    successes: str | None = None
    """The column of successes."""
    trials: str | None = None
    """The column of trials."""
    reward: str | None = None
    """In a log: the column of single observations."""
    name: str | None = None
    """The column of arm names."""
    node: str | None = None
    """The column that names the site, region or client. Each becomes a node with its own arms."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        others = self.mean or self.successes or self.trials
        if (self.mean and self.successes) or (self.reward and others):
            raise ValueError("should name either mean, or successes and trials, or reward")
        return self


class Arms(Section):
    """The arms. Give one of `count`, `means`, `weights`, `file` and `frame`."""

    kind: Choice[Literal["bernoulli", "discrete", "gaussian"]] = "bernoulli"
    """The law of the rewards. `counts` and `weights` imply discrete."""
    count: Annotated[int, *whole(1, MAX_ARMS)] | None = None
    """This many arms, with means drawn uniformly from [0, 1] for each run."""
    means: Means | None = None
    """The mean of each arm, or a row of them for each node, with "none" for an arm it lacks."""
    spread: NonNegative = 0.0
    """Each run adds a normal deviation of this size to each node's means."""
    goal: Goal = "own"
    """An arm's worth to a node: its own mean, the mean over the nodes, or the share of its own."""
    sd: Positive | None = None
    """For gaussian: the known standard deviation."""
    values: Annotated[list[Reward], Field(min_length=1)] | None = None
    """For discrete: the rewards that can occur."""
    weights: Annotated[list[list[NonNegative]], _PER_ARM] | None = None
    """For discrete: for each arm, a weight for each value."""
    names: list[str] | None = None
    """A name for each arm."""
    shuffle: Flag = False
    """Put the arms in a new order for each run. Results and traces keep your numbers and names."""
    file: str | None = None
    """A table, relative to the experiment: CSV or TSV, packed by gzip or not, Parquet or .xlsx."""
    frame: SkipJsonSchema[Any] = Field(default=None, exclude=True, repr=False)
    """From Python: a data frame of polars, pandas, pyarrow or the like, read like a file."""
    layout: Choice[Literal["arms", "log", "wide"]] | None = None
    """A row is an arm; or rows of one name make an arm; or a column is an arm."""
    sheet: str | Annotated[int, Field(strict=True)] | None = None
    """In a workbook: the sheet's name, or its number from 1. The first by default."""
    range: Annotated[list[Real], Field(min_length=2, max_length=2)] | None = None
    """The lowest and highest possible value in the table, which become rewards of 0 and 1."""
    keep_totals: Flag = False
    """Take rows that look like totals as arms."""
    skip: (
        list[Annotated[Text | Annotated[int, Field(strict=True), Tag("<number>")], BY_TYPE]] | None
    ) = None
    """What is no arm: columns of a wide table, or rows by their arm or node, or as "row 7"."""
    missing: list[Annotated[Text | Annotated[Real, Tag("<number>")], BY_TYPE]] | None = None
    """Cells that stand for no value, such as 99 or "n/a"."""
    columns: Columns | None = None
    """The table's own headers."""
    counts: Annotated[dict[str, Reward], Field(min_length=1)] | None = None
    """For discrete: each column of vote counts, and the reward that it stands for."""
    decimal: Literal[".", ","] | None = None
    """The table's decimal mark, where the table leaves it open."""

    @classmethod
    def prepare(cls, data: Any) -> Any:
        if isinstance(data, list):
            return {"means": data}
        if is_frame(data):
            return {"frame": data}
        for key in ("skip", "missing") if isinstance(data, dict) else ():
            if isinstance(data.get(key), str | int | float):
                data = data | {key: [data[key]]}
        if isinstance(data, dict) and (data.get("counts") or data.get("weights")):
            return {"kind": "discrete"} | data
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        sources = [key for key in _SOURCES if getattr(self, key) is not None]
        if len(sources) > 1:
            raise BadKey(sources[0], None, f"and {sources[1]} both give the arms. Keep one.")
        if not sources:
            raise ValueError("has no arms: give count, means, weights or file")
        if self.frame is not None and not is_frame(self.frame):
            raise BadKey("frame", type(self.frame).__name__, "should be a data frame.")
        for key in ("columns", "counts", "decimal", "layout", "sheet", "range", "skip", "missing"):
            if getattr(self, key) is not None and sources[0] not in ("file", "frame"):
                raise BadKey(key, None, "applies only to a table. Remove it, or give a file.")
        self._check_kind()
        self._check_means()
        self._check_layout()
        self._check_weights()
        return self

    def _check_kind(self) -> None:
        if self.kind == "gaussian" and self.sd is None:
            raise BadKey("sd", None, 'is missing. kind = "gaussian" needs it.')
        if self.kind != "gaussian" and self.sd is not None:
            raise BadKey("sd", self.sd, 'needs kind = "gaussian". Set that, or remove sd.')
        observed = self.layout in ("log", "wide") or (self.columns and self.columns.reward)
        weighted = bool(self.counts or self.weights)
        if (self.kind == "discrete") != weighted and (weighted or not observed):
            mend = "Discrete arms, and no others, take counts or values and weights."
            raise BadKey("kind", self.kind, f"does not fit the other keys. {mend}")
        if self.counts and self.columns and self.columns.given().keys() - {"name", "node"}:
            raise BadKey(
                "columns", None, "may give only name and node, as counts gives the rewards."
            )

    def _check_means(self) -> None:
        rows: list[Any] = self.means or []
        if _shape(rows) == "<rows>":
            _check_rows(rows)
        means = np.array(rows, float)
        for place in np.argwhere((means < 0) | (means > 1)) if self.kind == "bernoulli" else ():
            complaint = 'is outside [0, 1]. Bring it inside, or set kind = "gaussian".'
            key = "means" + "".join(f"[{step}]" for step in place)
            raise BadKey(key, float(means[tuple(place)]), complaint)

    def _check_layout(self) -> None:
        if self.range and not self.range[0] < self.range[1]:
            raise BadKey("range", self.range, "should be [lowest, highest].")
        roles = self.columns.model_dump(exclude_none=True) if self.columns else {}
        if self.layout == "wide" and (roles.keys() - {"node"} or self.counts):
            complaint = "takes every column as an arm. Remove counts, and all columns but node."
            raise BadKey("layout", "wide", complaint)
        if self.layout == "arms" and self.columns and self.columns.reward:
            raise BadKey("columns.reward", None, 'is for layout = "log". Otherwise give mean.')

    def _check_weights(self) -> None:
        if (self.values is None) != (self.weights is None):
            raise BadKey("values", None, "and weights go together. Give both.")
        for arm, row in enumerate(self.weights or ()):
            if len(row) != len(self.values or ()) or not any(row):
                complaint = "should hold one weight for each of values, not all zero."
                raise BadKey(f"weights[{arm}]", row, complaint)


def _check_rows(rows: list[list[float | None]]) -> None:
    for node, row in enumerate(rows):
        if len(row) != len(rows[0]):
            complaint = f"has {len(row):,} means, and the first row has {len(rows[0]):,}."
            mend = 'Give each node a cell for each arm, with "none" for one that it lacks.'
            raise BadKey(f"means[{node}]", None, f"{complaint} {mend}")
        if all(mean is None for mean in row):
            raise BadKey(f"means[{node}]", None, "leaves its node no arm. Give it at least one.")
    for arm, column in enumerate(zip(*rows, strict=True)):
        if all(mean is None for mean in column):
            complaint = f'is "none" for arm {arm} in every row. Give it to a node, or remove it.'
            raise BadKey("means", None, complaint)


@dataclass(frozen=True, eq=False)
class ArmSet:
    """Arms as arrays, with any table read."""

    kind: str
    count: int
    sd: float
    # [K], or None where each run draws its own. With rows, over the nodes that have the arm.
    means: NDArray[np.float64] | None
    values: NDArray[np.float64]  # [V], empty unless discrete
    probabilities: NDArray[np.float64]  # [K, V], or with rows [M * K, V], node by node
    table: ArmTable
    shuffle: bool = False
    node_means: NDArray[np.float64] | None = None  # [M, K], NaN where a node lacks the arm
    spread: float = 0.0
    goal: float = 1.0  # the share of a node's own mean in an arm's worth

    @property
    def differ(self) -> bool:
        """Whether each node has means of its own."""
        return self.node_means is not None or self.spread > 0

    @cached_property
    def identity(self) -> dict[str, Any]:
        """What decides the numbers, in a few bytes. Names and file paths do not."""
        identity: dict[str, Any] = {"kind": self.kind, "count": self.count, "sd": self.sd}
        if self.shuffle:
            identity["shuffle"] = True
        if self.spread:
            identity["spread"] = self.spread
        if self.differ and self.goal != 1:
            identity["goal"] = self.goal
        if self.means is not None:
            means = self.means if self.node_means is None else self.node_means
            arrays = (means, self.values, self.probabilities)
            digest = digest_of(b"".join(array.tobytes() for array in arrays))
            identity["means"] = f"sha256 {digest}"
        return identity

    @cached_property
    def is_sorted(self) -> bool:
        """By mean, either way, or nearly so."""
        if self.means is None or self.means.min() == self.means.max():
            return False
        ordered = np.sort(self.means)
        ranks = ordered.searchsorted(self.means) + ordered.searchsorted(self.means, "right")
        return bool(abs(np.corrcoef(ranks, np.arange(self.count))[0, 1]) > 0.9)


def resolve_arms(arms: Arms, folder: Path) -> ArmSet:
    table = _table_of(arms, folder)
    values, probabilities, means = np.zeros(0), np.zeros((0, 0)), None
    if table.weights is not None:
        values, weights = np.array(table.values, float), np.array(table.weights, float)
        lacking = ~weights.any(axis=1)
        weights[lacking] = 1  # It is never drawn from, but is still a law.
        probabilities = weights / weights.sum(axis=1, keepdims=True)
        means = np.where(lacking, np.nan, np.minimum((probabilities * values).sum(axis=1), 1.0))
        if table.node_names:
            means = means.reshape(len(table.node_names), -1)
        if arms.spread:
            complaint = "does not apply to discrete arms, whose means follow from their weights."
            raise BadKey("arms.spread", arms.spread, f"{complaint} Remove it.")
    elif table.means is not None:
        means = np.array(table.means, float)
    node_means = None
    if means is not None and means.ndim == 2:
        node_means, means = means, np.nanmean(means, axis=0)
    count = (arms.count or 0) if means is None else len(means)
    if arms.names is not None:
        if len(arms.names) != count:
            raise BadKey(
                "arms.names", arms.names, f"should hold one name for each of {count} arms."
            )
        table = replace(table, names=arms.names)
    kind = "discrete" if table.weights is not None else arms.kind.replace("discrete", "bernoulli")
    goal = _GOALS[arms.goal] if isinstance(arms.goal, str) else arms.goal
    return ArmSet(
        kind=kind,
        count=count,
        sd=arms.sd or 0.0,
        means=means,
        values=values,
        probabilities=probabilities,
        table=table,
        shuffle=arms.shuffle,
        node_means=node_means,
        spread=arms.spread,
        goal=goal,
    )


def match_nodes(arms: ArmSet, wiring: Wiring, nodes: int) -> tuple[ArmSet, Wiring]:
    """Each node's arms at that node's index, and the table's names for nodes that have none."""
    if arms.node_means is None:
        return arms, wiring
    wiring.check(nodes)
    names = arms.table.node_names
    if len(arms.node_means) != nodes:
        source = "the table of arms names" if names else "arms.means has rows for"
        complaint = f"but {source} {len(arms.node_means):,} nodes. Make them agree."
        whose = f"network.topology has {nodes:,} nodes," if wiring.listed else f"= {nodes:,},"
        raise InputError(f"{'nodes ' * (not wiring.listed)}{whose} {complaint}")
    rows = wiring.rows_of(names) if names else wiring.in_order(range(nodes))

    def moved(entries: Any) -> Any:
        """They lie node by node, one or more for each."""
        places = np.arange(len(entries)).reshape(nodes, -1)[rows].ravel()
        return entries[places] if isinstance(entries, np.ndarray) else [entries[p] for p in places]

    if names and not wiring.names:
        wiring = replace(wiring, called=moved(names))
    if rows == sorted(rows):
        return arms, wiring
    by_node = {key: getattr(arms.table, key) for key in ("means", "weights", "node_names")}
    table = replace(arms.table, **{key: moved(each) for key, each in by_node.items() if each})
    laws = moved(arms.probabilities) if arms.probabilities.size else arms.probabilities
    return replace(arms, node_means=moved(arms.node_means), probabilities=laws, table=table), wiring


def _table_of(arms: Arms, folder: Path) -> ArmTable:
    if arms.file is None and arms.frame is None:
        return ArmTable(means=arms.means, values=arms.values, weights=arms.weights)
    # Ray's workers load this module too, and never read a table.
    from distbandit.tables.header import Request
    from distbandit.tables.table import read_arms

    request = Request(
        columns=arms.columns.model_dump(exclude_none=True) if arms.columns else {},
        counts=arms.counts or {},
        kind=arms.given().get("kind"),
        decimal=arms.decimal,
        layout=arms.layout,
        range=arms.range,
        keep_totals=arms.keep_totals,
        sheet=arms.sheet,
        skip=[str(entry) for entry in arms.skip or ()],
        missing=arms.missing or [],
    )
    given = arms.frame if arms.file is None else folder / Path(arms.file).expanduser()
    return read_arms(given, request)
