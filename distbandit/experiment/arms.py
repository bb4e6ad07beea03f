"""The [arms] section, and the arrays that it resolves to."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from distbandit.experiment.base import (
    BadKey,
    Choice,
    Flag,
    NonNegative,
    Positive,
    Real,
    Section,
    whole,
)
from distbandit.experiment.limits import MAX_ARMS
from distbandit.experiment.tables.cells import cells_of_file, cells_of_frame
from distbandit.experiment.tables.header import Request
from distbandit.experiment.tables.table import ArmTable, read_table

Reward = Annotated[float, Field(strict=True, ge=0, le=1)]
_PER_ARM = Field(min_length=1, max_length=MAX_ARMS)
_SOURCES = ("count", "means", "weights", "file", "frame")


class Columns(Section):
    """The table's own headers."""

    mean: str | None = None
    """The column of means."""
    successes: str | None = None
    """The column of successes."""
    trials: str | None = None
    """The column of trials."""
    name: str | None = None
    """The column of arm names."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mean and (self.successes or self.trials):
            raise ValueError("should name either mean, or successes and trials")
        return self


class Arms(Section):
    """The arms. Give one of `count`, `means`, `weights`, `file` and `frame`."""

    kind: Choice[Literal["bernoulli", "discrete", "gaussian"]] = "bernoulli"
    """The law of the rewards. `counts` and `weights` imply discrete."""
    count: Annotated[int, *whole(1, MAX_ARMS)] | None = None
    """This many arms, with means drawn uniformly from [0, 1] for each run."""
    means: Annotated[list[Real], _PER_ARM] | None = None
    """The mean of each arm."""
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
    """A CSV or TSV table with a row for each arm, relative to the experiment."""
    frame: SkipJsonSchema[Any] = Field(default=None, exclude=True, repr=False)
    """From Python: a polars or pandas data frame, read like a file."""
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
        if hasattr(data, "columns"):
            return {"frame": data}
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
        if self.frame is not None and not hasattr(self.frame, "columns"):
            raise BadKey("frame", type(self.frame).__name__, "should be a data frame.")
        for key in ("columns", "counts", "decimal"):
            if getattr(self, key) is not None and sources[0] not in ("file", "frame"):
                raise BadKey(key, None, "applies only to a table. Remove it, or give a file.")
        self._check_kind()
        self._check_weights()
        return self

    def _check_kind(self) -> None:
        if self.kind == "gaussian" and self.sd is None:
            raise BadKey("sd", None, 'is missing. kind = "gaussian" needs it.')
        if self.kind != "gaussian" and self.sd is not None:
            raise BadKey("sd", self.sd, 'needs kind = "gaussian". Set that, or remove sd.')
        if (self.kind == "discrete") != bool(self.counts or self.weights):
            mend = "Discrete arms, and no others, take counts or values and weights."
            raise BadKey("kind", self.kind, f"does not fit the other keys. {mend}")
        if self.counts and self.columns and self.columns.given().keys() - {"name"}:
            raise BadKey("columns", None, "may give only name, as counts gives the rewards.")
        for arm, mean in enumerate(self.means or ()):
            if self.kind == "bernoulli" and not 0 <= mean <= 1:
                mend = 'Bring it inside, or set kind = "gaussian".'
                raise BadKey(f"means[{arm}]", mean, f"is outside [0, 1]. {mend}")

    def _check_weights(self) -> None:
        if (self.values is None) != (self.weights is None):
            raise BadKey("values", None, "and weights go together. Give both.")
        for arm, row in enumerate(self.weights or ()):
            if len(row) != len(self.values or ()) or not any(row):
                complaint = "should hold one weight for each of values, not all zero."
                raise BadKey(f"weights[{arm}]", row, complaint)


@dataclass(frozen=True, eq=False)
class ArmSet:
    """Arms as arrays, with any table read."""

    kind: str
    count: int
    sd: float
    means: NDArray[np.float64] | None  # [K], or None where each run draws its own
    values: NDArray[np.float64]  # [V], empty unless discrete
    probabilities: NDArray[np.float64]  # [K, V]
    table: ArmTable
    shuffle: bool = False

    @cached_property
    def identity(self) -> dict[str, Any]:
        """What decides the numbers, in a few bytes. Names and file paths do not."""
        identity: dict[str, Any] = {"kind": self.kind, "count": self.count, "sd": self.sd}
        if self.shuffle:
            identity["shuffle"] = True
        if self.means is not None:
            arrays = (self.means, self.values, self.probabilities)
            digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays))
            identity["means"] = f"sha256 {digest.hexdigest()[:16]}"
        return identity


def resolve_arms(arms: Arms, folder: Path) -> ArmSet:
    table = _table_of(arms, folder)
    values, probabilities, means = np.zeros(0), np.zeros((0, 0)), None
    if table.weights is not None:
        values, weights = np.array(table.values, float), np.array(table.weights, float)
        probabilities = weights / weights.sum(axis=1, keepdims=True)
        means = np.minimum((probabilities * values).sum(axis=1), 1.0)
    elif table.means is not None:
        means = np.array(table.means, float)
    count = (arms.count or 0) if means is None else len(means)
    if arms.names is not None:
        if len(arms.names) != count:
            raise BadKey(
                "arms.names", arms.names, f"should hold one name for each of {count} arms."
            )
        table = replace(table, names=arms.names)
    return ArmSet(
        arms.kind, count, arms.sd or 0.0, means, values, probabilities, table, arms.shuffle
    )


def _table_of(arms: Arms, folder: Path) -> ArmTable:
    if arms.file is None and arms.frame is None:
        return ArmTable(means=arms.means, values=arms.values, weights=arms.weights)
    columns = arms.columns.model_dump(exclude_none=True) if arms.columns else {}
    request = Request(columns, arms.counts or {}, arms.kind != "gaussian", arms.decimal)
    if arms.file is None:
        return read_table(cells_of_frame(arms.frame), request)
    return read_table(cells_of_file(folder / Path(arms.file).expanduser(), request), request)
