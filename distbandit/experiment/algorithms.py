"""The [algorithm] section: one class of settings for each algorithm."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, JsonValue, Tag, model_validator
from pydantic.json_schema import SkipJsonSchema

from distbandit.experiment.base import (
    BadKey,
    Choice,
    Count,
    Flag,
    NonNegative,
    OrNone,
    Positive,
    Section,
    canonical,
    suggest,
    whole,
)
from distbandit.experiment.limits import MAX_WINDOW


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
    anytime: Flag = False
    """Run without knowing the horizon, by the doubling trick."""

    needs_horizon: ClassVar[bool] = True

    @classmethod
    def prepare(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return data | {"name": canonical(data.get("name", cls.model_fields["name"].default))}
        return data

    @classmethod
    def unknown(cls, key: str) -> str:
        takers = [name for name, other in BUILT_IN.items() if key in other.model_fields]
        if takers:
            return f"applies only to {', '.join(takers)}. Remove it, or change the name."
        return super().unknown(key)

    @property
    def communicates(self) -> bool:
        return True

    @property
    def restarts(self) -> bool:
        """Whether the doubling trick is in use."""
        return self.anytime and self.needs_horizon


Bits = Annotated[
    Annotated[int, *whole(1, 32), Tag("<fixed>")]
    | Annotated[Choice[Literal["auto"]], Tag("<auto>")],
    Discriminator(lambda value: "<auto>" if isinstance(value, str) else "<fixed>"),
]
Confidence = Choice[Literal["hoeffding", "kl"]]


class Phased(Algorithm):
    """The family in which a coordinator deals the arms out and eliminates between phases."""

    partition: Choice[Literal["sticky", "blocks", "random"]] = "sticky"
    """How the surviving arms are dealt to the nodes."""
    shrink: Annotated[float, Field(strict=True, ge=1.05, le=1e6)] = 2.0
    """The threshold is divided by this in each phase."""
    max_syncs: OrNone[Count] = None
    """At this sync the coordinator commits to the arm with the best mean."""
    bits: OrNone[Bits] = None
    """Means travel in this many bits, or "auto". Exact by default."""
    confidence: Confidence = "hoeffding"
    """The confidence bounds that eliminate arms."""


class PhasedSE(Phased):
    """Phased-SE: successive elimination in buckets, global elimination between phases."""

    name: Literal["phased_se"] = "phased_se"
    bucket_size: OrNone[Count] = None
    """Arms in a bucket. By default window // d_max, and unlimited without impairment."""


class UCBRevisited(Phased):
    """UCB-Revisited: Phased-SE with buckets of one."""

    name: Literal["ucb_revisited"] = "ucb_revisited"


class UCBRevisitedPlus(Phased):
    """UCB-Revisited+: buckets of one, with phase lengths that need only E[d]."""

    name: Literal["ucb_revisited_plus"] = "ucb_revisited_plus"
    expected_d: OrNone[Annotated[NonNegative, Field(le=MAX_WINDOW)]] = None
    """The E[d] that the algorithm assumes. The true one by default."""
    estimator: Choice[Literal["pulls", "accrued"]] = "pulls"
    """What an arm's sum of rewards is divided by."""


class Pooled(Algorithm):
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


class SE(Pooled):
    """Successive elimination on all arms."""

    name: Literal["se"] = "se"
    confidence: Confidence = "hoeffding"
    """The confidence bounds that eliminate arms."""


class Scoring(Pooled):
    on_miss: Choice[Literal["skip", "zero"]] = "skip"
    """Whether a pull that does not accrue is no sample, or a reward of 0."""


class UCB1(Scoring):
    """UCB1: mean + sqrt(2 ln t / n)."""

    name: Literal["ucb1"] = "ucb1"
    needs_horizon = False


class MOSS(Scoring):
    """MOSS: mean + sqrt(max(0, ln(T / (K n))) / n)."""

    name: Literal["moss"] = "moss"


class Thompson(Scoring):
    """Thompson sampling."""

    name: Literal["thompson"] = "thompson"
    needs_horizon = False


class HeldThompson(Pooled):
    """Thompson sampling that holds each drawn arm for max(min_hold, hold * n / M) rewards."""

    name: Literal["held_thompson"] = "held_thompson"
    sync: OrNone[Sync] = Field(default_factory=lambda: Sync(first=50, ratio=4))
    """When nodes pool their samples."""
    hold: Positive = 0.25
    """The share of an arm's samples that all nodes together add in one hold each."""
    min_hold: Count = 4
    """The fewest rewards in a hold."""
    needs_horizon = False


class OwnPolicy(Pooled):
    """A policy class of your own. Its file runs as code."""

    name: Annotated[str, Field(json_schema_extra={"pattern": ".+:.+"})]
    """`file.py:Class`, with the file relative to the experiment."""
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """Keyword arguments for the class."""
    policy: SkipJsonSchema[type | None] = Field(default=None, exclude=True)
    """From Python: the class itself, in place of a name."""

    @classmethod
    def prepare(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("policy"), type):
            return {"name": data["policy"].__name__} | data
        return data


BUILT_IN: dict[str, type[Algorithm]] = {
    settings.model_fields["name"].default: settings
    for settings in (
        PhasedSE,
        UCBRevisited,
        UCBRevisitedPlus,
        SE,
        UCB1,
        MOSS,
        Thompson,
        HeldThompson,
    )
}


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
        return PhasedSE  # Which then says that a table is needed.
    name = str(entry.get("name", "phased_se"))
    if ":" in name or entry.get("policy") is not None:
        return OwnPolicy
    if canonical(name) not in BUILT_IN:
        mend = suggest(name, BUILT_IN)
        raise BadKey("name", name, f'is not known. {mend} Your own is named "file.py:Class".')
    return BUILT_IN[canonical(name)]


def read_algorithm(entry: Any) -> Algorithm:
    entry = as_table(entry)
    return settings_class(entry).model_validate(entry)


AnyAlgorithm = Annotated[Algorithm, BeforeValidator(read_algorithm)]
