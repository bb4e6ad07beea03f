"""The whole experiment."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, SerializeAsAny, model_validator

from distbandit.errors import BadKey
from distbandit.experiment.algorithms import AnyAlgorithm, built_in, read_algorithm
from distbandit.experiment.arms import Arms
from distbandit.experiment.base import Flag, OrNone, Section, explained, plain, whole
from distbandit.experiment.fleet import Fleet
from distbandit.experiment.impairment import Impairment
from distbandit.experiment.keys import (
    SECTIONS,
    at_point,
    flattened,
    is_off,
    is_within,
    points,
    rivals,
)
from distbandit.experiment.network import Network
from distbandit.experiment.world import AnyWorld
from distbandit.limits import MAX_NODES, MAX_PULLS, MAX_RUNS

_UNSWEPT_SECTIONS = ("runs", "checkpoints", "bounds", "sweep")
_UNSWEPT_KEYS = ("algorithm", "algorithm.label")


class Experiment(Section):
    """What to simulate. Each field is a key of the experiment file."""

    horizon: Annotated[int, *whole(1, MAX_PULLS)]
    """T: rounds in a run. Every node pulls one arm in every round."""
    nodes: Annotated[int, *whole(1, MAX_NODES)] = 1
    """M: simulated nodes."""
    runs: Annotated[int, *whole(1, MAX_RUNS)] = 30
    """Independent runs of each configuration."""
    seed: Annotated[int, *whole(0, 2**63 - 1)] = 0
    """The same seed gives the same numbers."""
    checkpoints: Annotated[int, *whole(1, 10_000)] = 64
    """At most this many points on a curve. It changes no result."""
    bounds: Flag = False
    """Add the paper's regret bounds to the curves, where there is one node."""
    arms: Arms
    """The arms."""
    impairment: OrNone[Impairment] = None
    """The impairment. None by default."""
    algorithm: list[SerializeAsAny[AnyAlgorithm]] = Field(
        default_factory=lambda: [read_algorithm("phased_se")], min_length=1
    )
    """One algorithm, or several to compare."""
    network: Network = Field(default_factory=Network)
    """Delays and prices."""
    fleet: OrNone[Fleet] = None
    """Nodes that are slow, fail or lie. None by default."""
    world: OrNone[AnyWorld] = None
    """What each round's pulls pay. By default, each arm pays by its own law."""
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    """A list of values for each dotted key. Their product is simulated."""

    _folder: Path = PrivateAttr(default_factory=Path)  # Relative paths start here.
    # The sections that hold the sweep's first values: as they were written, and as they became.
    _written: dict[str, Any] = PrivateAttr(default_factory=dict)
    _swept: dict[str, Any] = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _remember(cls, data: Any, validate: Any) -> Self:
        self: Self = validate(data)
        if isinstance(data, dict) and self.sweep:
            sections = {"sweep", *(key.partition(".")[0] for key in self.sweep)} - {"algorithm"}
            self._written = {key: plain(data[key]) for key in sections & data.keys() - {"sweep"}}
            self._swept = {key: getattr(self, key) for key in sections}
        return self

    def as_written(self) -> dict[str, Any]:
        """Like `given`, but without the sweep's first values, unless a copy has changed them."""
        same = {key for key, value in self._swept.items() if getattr(self, key) is value}
        same = same - {"sweep"} if "sweep" in same else set()
        kept = {key: value for key, value in self.given().items() if key not in same}
        return kept | {key: value for key, value in self._written.items() if key in same}

    @classmethod
    def prepare(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if "algorithm" in data and not isinstance(data["algorithm"], list):
            with explained("algorithm"):  # Read here, so that errors do not say algorithm[0].
                data = data | {"algorithm": [read_algorithm(data["algorithm"])]}
        if isinstance(data.get("sweep"), dict):
            sweep = flattened(data["sweep"])
            lists = {key: each for key, each in sweep.items() if isinstance(each, list) and each}
            for key, values in sweep.items():
                if complaint := cls._unsweepable(key, lists):
                    raise BadKey(f'sweep."{key}"', values, complaint)
            # A swept key need not be written a second time outside the sweep.
            first = {
                key: each[:1] for key, each in lists.items() if not is_within(key, "algorithm")
            }
            data = at_point(data | {"sweep": sweep}, next(points(first)))
        return data

    @classmethod
    def _unsweepable(cls, key: str, lists: dict[str, list[Any]]) -> str | None:
        section = key.partition(".")[0]
        if key in _UNSWEPT_KEYS or section in _UNSWEPT_SECTIONS:
            return "cannot be swept. Set it once."
        if section not in cls.model_fields:
            return cls.unknown(section)
        for other, values in lists.items():
            if other in rivals(key):
                return f"and {other} replace each other. Sweep one of them, or whole tables."
            if is_within(key, other) and all(map(is_off, values)):
                return f'has no effect, as {other} is swept only to "none". Remove one of them.'
        return None

    @classmethod
    def unknown(cls, key: str) -> str:
        for name, section in (SECTIONS | {"algorithm": built_in("phased_se")}).items():
            if key in section.model_fields and name != "world":
                return f'belongs under [{name}]. Did you mean "{name}.{key}"?'
        return super().unknown(key)
