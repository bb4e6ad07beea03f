"""The [fleet] section, and the nodes that it resolves to."""

import math
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, JsonValue, Tag, model_validator

from distbandit.errors import BadKey, InputError
from distbandit.experiment.base import Choice, OrNone, Section, whole
from distbandit.experiment.digests import brief
from distbandit.experiment.network import NodeName
from distbandit.experiment.own_class import ClassName, CodeReader, check_options
from distbandit.experiment.topology import Wiring
from distbandit.limits import MAX_NODES, MAX_PULLS
from distbandit.usercode.user_code import UserCode

_PLACES = 18  # Kernels hold a rate as two 64-bit integers.


def _as_written(rate: float) -> Fraction:
    return round(Fraction(repr(rate)), _PLACES)


def _not_too_fine(rate: float) -> float:
    if not math.isclose(_as_written(rate), rate, rel_tol=1e-9):
        raise ValueError(f"needs more than {_PLACES} decimal places. Round it")
    return rate


def _shape(value: Any) -> str:
    return "<each>" if isinstance(value, list) else "<some>" if isinstance(value, dict) else "<one>"


Rate = Annotated[float, Field(strict=True, gt=0, le=1), AfterValidator(_not_too_fine)]
Rates = Annotated[
    Annotated[Rate, Tag("<one>")]
    | Annotated[list[Rate], Field(min_length=1, max_length=MAX_NODES), Tag("<each>")]
    | Annotated[dict[str, Rate], Tag("<some>")],
    Discriminator(_shape),
]
Moment = Annotated[int, *whole(0, MAX_PULLS)]


class _SomeNodes(Section):
    nodes: Annotated[list[NodeName], Field(max_length=MAX_NODES)] | None = None
    """These nodes, by number or name."""
    count: Annotated[int, *whole(0, MAX_NODES)] | None = None
    """This many nodes, drawn anew for each run."""

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        if (self.nodes is None) == (self.count is None):
            raise ValueError("should have exactly one of nodes and count")
        return self


class Down(_SomeNodes):
    """An outage. Give `nodes` or `count`."""

    after: Moment = 0
    """They go down after this many rounds."""
    until: OrNone[Moment] = None
    """They are back after this many rounds of the run. Never, by default."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.until is not None and self.until <= self.after:
            mend = "Both count from the start of the run. Raise it, or leave it out for ever."
            raise BadKey("until", self.until, f"should be above after = {self.after}. {mend}")
        return self


class Liars(_SomeNodes):
    """Nodes that are shown 1 - reward, or run a protocol of yours. Give `nodes` or `count`."""

    name: OrNone[ClassName] = None
    """`file.py:Class`: the protocol that they run in place of the algorithm, on true rewards."""
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """Keyword arguments for the class."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.options and self.name is None:
            raise BadKey("options", self.options, "are for a class. Give its name, or remove them.")
        return self


class Fleet(Section):
    """Nodes that are slow, fail or lie."""

    rate: Rates = 1.0
    """The share of rounds in which a node is awake: for all, a list, or a table by node."""
    timing: Choice[Literal["regular", "random", "one"]] = "regular"
    """Awake at even steps; or with chance `rate`; or one node a round, drawn by the rates."""
    down: OrNone[list[Down]] = None
    """The outages."""
    liars: OrNone[Liars] = None
    """The nodes that lie. None by default."""

    @classmethod
    def prepare(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if isinstance(data.get("down"), dict | Down):
            data = data | {"down": [data["down"]]}
        for key in ("down", "liars"):
            listed = data.get(key) if isinstance(data.get(key), list) else [data.get(key)]
            if any(type(each) is int for each in listed):
                mend = "Write { count = 1 } to draw one, or { nodes = [1] } to name it."
                raise BadKey(key, data[key], f"should be a table. {mend}")
        if isinstance(rates := data.get("rate"), dict):  # The keys of a file's table are text.
            data = data | {"rate": {str(node): rate for node, rate in rates.items()}}
        return data


@dataclass(frozen=True)
class Chosen:
    """Either listed nodes, ascending, or a count of nodes to draw in each run."""

    nodes: tuple[int, ...] = ()
    count: int = 0

    @property
    def size(self) -> int:
        return len(self.nodes) or self.count

    @property
    def identity(self) -> dict[str, Any]:
        return {"nodes": brief(list(self.nodes))} if self.nodes else {"count": self.count}


@dataclass(frozen=True)
class Outage:
    who: Chosen
    after: int
    until: int | None


@dataclass(frozen=True, eq=False)
class FleetPlan:
    """A fleet by node numbers, with any file read. A choice of no nodes is left out."""

    rates: tuple[Fraction, ...]  # one for each node
    timing: str = "regular"
    outages: tuple[Outage, ...] = ()
    liars: Chosen | None = None
    liar_options: dict[str, Any] = field(default_factory=dict)
    liar_code: UserCode | None = None

    @cached_property
    def never_sleeps(self) -> bool:
        return self.timing != "one" and all(rate == 1 for rate in self.rates)

    @property
    def always_awake(self) -> bool:
        return self.never_sleeps and not self.outages

    @property
    def is_plain(self) -> bool:
        return self.always_awake and self.liars is None

    @cached_property
    def identity(self) -> dict[str, Any]:
        """What decides the numbers, but for the user's code. A plain fleet has nothing."""
        identity: dict[str, Any] = {}
        if not self.never_sleeps:
            rates = [float(rate) for rate in self.rates]
            rate = brief(rates) if len({*rates}) > 1 else rates[0]
            identity = {"rate": rate, "timing": self.timing}
        if self.outages:
            identity["down"] = [
                each.who.identity | {"after": each.after, "until": each.until}
                for each in self.outages
            ]
        if self.liars:
            identity |= {f"liars.{key}": value for key, value in self.liars.identity.items()}
        return identity | ({"liars.options": self.liar_options} if self.liar_code else {})


def resolve_fleet(fleet: Fleet, wiring: Wiring, nodes: int, read: CodeReader) -> FleetPlan:
    outages = tuple(
        Outage(who, down.after, down.until)
        for place, down in enumerate(fleet.down or ())
        if (who := _chosen(down, wiring, nodes, f"fleet.down[{place}]"))
    )
    rates = _rates(fleet.rate, wiring, nodes)
    if not fleet.liars or not (liars := _chosen(fleet.liars, wiring, nodes, "fleet.liars")):
        return FleetPlan(rates, fleet.timing, outages)
    if liars.size == nodes:
        key = "nodes" if liars.nodes else "count"
        complaint = f"leaves no honest node among {nodes:,}, and so no regret to measure."
        mend = "Choose fewer, or raise nodes."
        raise BadKey(f"fleet.liars.{key}", getattr(fleet.liars, key), f"{complaint} {mend}")
    name, options = fleet.liars.name, fleet.liars.options
    code = _liar_code(read(name, "fleet.liars.name"), options) if name else None
    return FleetPlan(rates, fleet.timing, outages, liars, options, code)


def _rates(
    rate: float | list[float] | dict[str, float], wiring: Wiring, nodes: int
) -> tuple[Fraction, ...]:
    if isinstance(rate, list):
        if len(rate) != nodes:
            complaint = f"has {len(rate):,} values, and nodes = {nodes:,}."
            raise BadKey("fleet.rate", rate, f"{complaint} Give one, or one for each node.")
        return tuple(map(_as_written, wiring.in_order(rate)))
    if isinstance(rate, dict):
        numbers = _numbers(list(rate), wiring, nodes, "fleet.rate")
        given, full = dict(zip(numbers, map(_as_written, rate.values()), strict=True)), Fraction(1)
        return tuple(given.get(node, full) for node in range(nodes))
    return _even_rates(rate, nodes)


@lru_cache(maxsize=64)
def _even_rates(rate: float, nodes: int) -> tuple[Fraction, ...]:
    return (_as_written(rate),) * nodes


def _chosen(some: _SomeNodes, wiring: Wiring, nodes: int, key: str) -> Chosen | None:
    if some.nodes:
        return Chosen(nodes=tuple(sorted(_numbers(some.nodes, wiring, nodes, f"{key}.nodes"))))
    if some.count and some.count > nodes:
        raise BadKey(f"{key}.count", some.count, f"is above nodes = {nodes:,}. Lower it.")
    return Chosen(count=some.count) if some.count else None


def _numbers(given: list[int | str], wiring: Wiring, nodes: int, key: str) -> list[int]:
    numbers = [wiring.number_of(node, nodes, key) for node in given]
    uses = Counter(numbers)
    for node, number in zip(given, numbers, strict=True):
        if uses[number] > 1:
            raise BadKey(key, given, f"names node {node} twice. Name it once.")
    return numbers


def _liar_code(code: UserCode, options: dict[str, Any]) -> UserCode:
    if not code.is_protocol:
        raise InputError(
            f"{code.file}: {code.class_name} is no protocol, which fleet.liars.name needs. "
            "Give it an `async def node`."
        )
    check_options(code, "fleet.liars", options)
    return code
