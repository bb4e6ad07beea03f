"""The whole experiment."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PrivateAttr, SerializeAsAny

from distbandit.errors import BadKey
from distbandit.experiment.algorithms import AnyAlgorithm, built_in, read_algorithm
from distbandit.experiment.arms import Arms
from distbandit.experiment.base import Flag, OrNone, Section, explained, whole
from distbandit.experiment.fleet import Fleet
from distbandit.experiment.impairment import Impairment
from distbandit.experiment.keys import assigned, flattened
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

    @classmethod
    def prepare(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if "algorithm" in data and not isinstance(data["algorithm"], list):
            with explained("algorithm"):  # Read here, so that errors do not say algorithm[0].
                data = data | {"algorithm": [read_algorithm(data["algorithm"])]}
        if isinstance(data.get("sweep"), dict):
            data = data | {"sweep": flattened(data["sweep"])}
            for key, values in data["sweep"].items():
                section = key.partition(".")[0]
                if key in _UNSWEPT_KEYS or section in _UNSWEPT_SECTIONS:
                    raise BadKey(f'sweep."{key}"', values, "cannot be swept. Set it once.")
                if section not in cls.model_fields:
                    raise BadKey(f'sweep."{key}"', values, cls.unknown(section))
                # A swept key need not be written a second time outside the sweep.
                if section != "algorithm" and isinstance(values, list) and values:
                    data = assigned(data, key, values[0])
        return data

    @classmethod
    def unknown(cls, key: str) -> str:
        sections: dict[str, type[Section]] = {
            "arms": Arms,
            "impairment": Impairment,
            "algorithm": built_in("phased_se"),
            "network": Network,
            "fleet": Fleet,
        }
        for name, section in sections.items():
            if key in section.model_fields:
                return f'belongs under [{name}]. Did you mean "{name}.{key}"?'
        return super().unknown(key)
