"""The [algorithm] section: what all algorithms share."""

from functools import cache
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, JsonValue, model_validator
from pydantic.json_schema import SkipJsonSchema

from distbandit.errors import BadKey
from distbandit.experiment.base import Choice, Count, Flag, OrNone, Section, whole
from distbandit.experiment.catalog import BUILT_IN
from distbandit.experiment.fields import class_at, section_for
from distbandit.limits import MAX_PULLS
from distbandit.spelling import canonical, suggest

Bounds = Choice[Literal["hoeffding", "kl"]]


class Sync(Section):
    """When nodes pool their samples: give `every`, or `first` and `ratio`, or `budget`."""

    every: Count | None = None
    """Rounds of play between syncs."""
    first: Count | None = None
    """Rounds of play before the first sync."""
    ratio: Annotated[float, Field(strict=True, ge=1, le=1e6)] | None = None
    """Each gap is this many times the last."""
    budget: Annotated[int, *whole(1, 100)] | None = None
    """This many syncs, on the minimax grid of batched bandits."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        keys = {key for key, value in self if value is not None}
        if keys not in ({"every"}, {"first", "ratio"}, {"budget"}):
            raise ValueError("should be { every = n }, { first = n, ratio = r } or { budget = B }")
        return self


class Algorithm(Section):
    name: str
    label: Annotated[str, Field(min_length=1)] | None = None
    """What tables and figures call it."""

    eliminates: ClassVar[bool] = False  # If so, `found_best` goes by its best remaining arm.

    @classmethod
    def prepare(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return data | {"name": canonical(data.get("name", cls.model_fields["name"].default))}
        return data

    @classmethod
    def unknown(cls, key: str) -> str:
        takers = [name for name in BUILT_IN if key in built_in(name).model_fields]
        if takers:
            return f"applies only to {', '.join(takers)}. Remove it, or change the name."
        return super().unknown(key)

    @property
    def communicates(self) -> bool:
        return True

    def check_rewards(self, kind: str) -> None:
        """Refuse a kind of rewards that these settings cannot work with."""


class BuiltInProtocol(Algorithm):
    """The fields of a protocol's dataclass, as keys of the experiment."""

    protocol: ClassVar[type]

    @property
    def options(self) -> dict[str, Any]:
        return {key: value for key, value in self if key not in Algorithm.model_fields}

    def __reduce__(self) -> tuple[Any, ...]:
        return read_algorithm, (self.given(),)  # Its class is made at run time.


class Lockstep(Algorithm):
    """The algorithms whose nodes stop together for each sync with the coordinator."""

    anytime: Flag = False
    """Run without knowing the horizon, by the doubling trick."""
    deadline: OrNone[Annotated[int, *whole(0, MAX_PULLS)]] = None
    """A sync waits at most this many rounds for a node that is down. For ever, by default."""

    needs_horizon: ClassVar[bool] = True
    refuses: ClassVar[dict[str, str]] = {
        "world": 'its kernels know only the built-in one. For a baseline, use "alone"',
        "arms that a node lacks": 'any node must be able to pull any arm. Try "alone"',
        "fleet.liars.name": "liars with a protocol of their own can only be among protocols",
        "network.drop": "a sync needs every message. Use network.loss, which sends them again",
    }

    @property
    def restarts(self) -> bool:
        """Whether the doubling trick is in use."""
        return self.anytime and self.needs_horizon


class Pooled(Lockstep):
    """The family in which every node has all the arms."""

    sync: OrNone[Sync] = None
    """When nodes pool their samples. Never, by default."""

    @property
    def communicates(self) -> bool:
        return self.sync is not None

    @property
    def restarts(self) -> bool:
        on_grid = self.sync is not None and self.sync.budget is not None
        return self.anytime and (self.needs_horizon or on_grid)


class OwnPolicy(Pooled):
    """A policy or protocol class of your own. Its file runs as code."""

    name: Annotated[str, Field(json_schema_extra={"pattern": ".+:.+"})]
    """`file.py:Class`, with the file relative to the experiment."""
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """Keyword arguments for the class."""
    policy: SkipJsonSchema[type | None] = Field(default=None, exclude=True)
    """From Python: the class itself, in place of a name."""

    @classmethod
    def prepare(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("name"), type):
            return data | {"name": data["name"].__name__, "policy": data["name"]}
        if isinstance(data, dict) and isinstance(data.get("policy"), type):
            return {"name": data["policy"].__name__} | data
        return data


@cache
def built_in(name: str) -> type[Algorithm]:
    found = class_at(BUILT_IN[name])
    if issubclass(found, Algorithm):
        return found
    settings = section_for(found, name, BuiltInProtocol)
    settings.protocol = found
    return settings


def as_table(entry: Any) -> Any:
    """A bare name or class stands for a table with only that in it."""
    if isinstance(entry, str):
        return {"name": entry}
    if isinstance(entry, type):
        return entry() if issubclass(entry, Algorithm) else {"policy": entry}
    return entry


def settings_class(entry: Any) -> type[Algorithm]:
    """The class that reads this [algorithm] table."""
    if isinstance(entry, Algorithm):
        return type(entry)
    if not isinstance(entry, dict):
        return built_in("phased_se")  # Which then says that a table is needed.
    name = str(entry.get("name", "phased_se"))
    if ":" in name or entry.get("policy") is not None or isinstance(entry.get("name"), type):
        return OwnPolicy
    if canonical(name) not in BUILT_IN:
        mend = suggest(name, BUILT_IN)
        raise BadKey("name", name, f'is not known. {mend} Your own is named "file.py:Class".')
    return built_in(canonical(name))


def read_algorithm(entry: Any) -> Algorithm:
    entry = as_table(entry)
    return settings_class(entry).model_validate(entry)


AnyAlgorithm = Annotated[Algorithm, BeforeValidator(read_algorithm)]
