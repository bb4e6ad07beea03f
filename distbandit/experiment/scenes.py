"""All of a configuration but its algorithm: the sections, resolved and fitted to each other."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

from distbandit.errors import InputError
from distbandit.experiment.arms import match_nodes, resolve_arms
from distbandit.experiment.base import explained
from distbandit.experiment.experiment import Experiment
from distbandit.experiment.fleet import Fleet, resolve_fleet
from distbandit.experiment.keys import at_point, points
from distbandit.experiment.own_class import CodeReader
from distbandit.experiment.topology import Topology, resolve_topology
from distbandit.experiment.world import resolve_world

T = TypeVar("T")
_SECTIONS = ("arms", "impairment", "network", "horizon", "nodes", "seed", "fleet", "world")


class Scene(NamedTuple):
    params: dict[str, Any]  # the swept keys and their values here
    fields: dict[str, Any]  # of a configuration


def scenes(experiment: Experiment, read: CodeReader) -> Iterator[Scene]:
    """The product of the swept keys outside [algorithm]."""
    return _Resolver(experiment, read).scenes()


class _Resolver:
    def __init__(self, experiment: Experiment, read: CodeReader) -> None:
        self._experiment, self._read, self._folder = experiment, read, experiment._folder
        self._done: dict[tuple[Any, ...], tuple[Any, Any]] = {}
        self._plain_fleet = Fleet()

    def scenes(self) -> Iterator[Scene]:
        # Each section is checked once for each of its own values, not once per configuration.
        choices = {section: list(self._choices(section)) for section in _SECTIONS}
        implied = "nodes" not in self._experiment.model_fields_set
        sizes = {_size(each.fields) for each in (*choices["arms"], *choices["network"])} - {0}
        for picks in itertools.product(*choices.values()):
            fields = {name: value for pick in picks for name, value in pick.fields.items()}
            if implied and sizes:
                fields["nodes"] = _size(fields) or _only_size(sizes)
            params = {key: value for pick in picks for key, value in pick.params.items()}
            yield Scene(params, fields | self._fitted(fields))

    def _choices(self, section: str) -> Iterator[Scene]:
        sweep = self._experiment.sweep
        # The least that makes an experiment, so that checking it costs only this section.
        bare = {"horizon": 1, "arms": {"count": 1}, section: getattr(self._experiment, section)}
        for params in points({key: sweep[key] for key in sweep if key.split(".")[0] == section}):
            data = at_point(bare, params)
            with explained():
                checked = getattr(Experiment.model_validate(data), section)
            yield Scene(params, self._resolved(section, checked))

    def _resolved(self, section: str, value: Any) -> dict[str, Any]:
        if section == "arms":
            return {"arms": resolve_arms(value, self._folder)}
        if section == "world" and value:
            return {"world": resolve_world(value, self._read)}
        if section != "network":
            return {section: value}
        wiring = self._once(resolve_topology, value.topology, self._folder)
        network = value.model_copy(update={"topology": Topology(kind="complete")})
        return {"network": network, "wiring": wiring}  # `wiring` travels.

    def _fitted(self, fields: dict[str, Any]) -> dict[str, Any]:
        """What depends on the number of the nodes, and on their names."""
        nodes, fleet = fields["nodes"], fields["fleet"] or self._plain_fleet
        fields["wiring"].check(nodes)
        arms, wiring = self._once(match_nodes, fields["arms"], fields["wiring"], nodes)
        plan = self._once(resolve_fleet, fleet, wiring, nodes, self._read)
        return {"arms": arms, "wiring": wiring, "fleet": plan}

    def _once(self, function: Callable[..., T], *arguments: Any) -> T:
        """Configurations share one result for the same objects, as it may be large."""
        key = function, *(each if isinstance(each, int) else (id(each),) for each in arguments)
        if key not in self._done:
            self._done[key] = function(*arguments), arguments  # Kept, so that no id comes again.
        return self._done[key][0]  # type: ignore[no-any-return]


def _size(fields: dict[str, Any]) -> int:
    """The nodes of a graph or of rows of means that are given, or 0."""
    wiring, arms = fields.get("wiring"), fields.get("arms")
    if wiring and wiring.listed:
        return int(wiring.listed.nodes)
    return len(arms.node_means) if arms and arms.node_means is not None else 0


def _only_size(sizes: set[int]) -> int:
    """A swept value that says nothing of the nodes is compared on as many as the others have."""
    if len(sizes) > 1:
        raise InputError(
            f"nodes is missing. The sweep has graphs or rows of means for {min(sizes):,} and for "
            f"{max(sizes):,} nodes, and values that leave it open. Split the experiment."
        )
    return min(sizes)
