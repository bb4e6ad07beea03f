"""One point of a sweep, with everything resolved."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from distbandit.errors import BadKey, InputError
from distbandit.experiment.algorithms import Algorithm, BuiltInProtocol
from distbandit.experiment.arms import ArmSet
from distbandit.experiment.digests import brief, digest
from distbandit.experiment.fleet import FleetPlan
from distbandit.experiment.impairment import Impairment
from distbandit.experiment.network import PRICES, Network
from distbandit.experiment.topology import COMPLETE, Wiring
from distbandit.experiment.world import WorldPlan
from distbandit.limits import MAX_PULLS
from distbandit.usercode.user_code import UserCode

# Keys that an earlier release lacked. Switched off, they are no setting, so its folders continue.
_LATER_KEYS = ("network.jitter", "network.drop", "algorithm.absorb")


@dataclass(frozen=True, eq=False)
class Configuration:
    label: str
    series: str  # the algorithm's label, shared by its configurations
    params: dict[str, Any]  # the swept keys and their values here
    horizon: int
    nodes: int
    runs: int
    seed: int
    checkpoints: int
    arms: ArmSet
    impairment: Impairment | None
    algorithm: Algorithm
    network: Network  # its topology is resolved in `wiring`
    wiring: Wiring
    code: UserCode | None  # of the algorithm
    fleet: FleetPlan
    world: WorldPlan | None
    idle: list[str]  # warnings of keys with no effect, shared by all of the experiment's

    def __post_init__(self) -> None:
        if self.horizon * self.nodes > MAX_PULLS:
            raise InputError(
                f"horizon = {self.horizon:,} on nodes = {self.nodes:,} is above the limit of "
                f"{MAX_PULLS:.0e} pulls a run. Lower one of them."
            )
        if self.impairment:
            self._check_impairment(self.impairment)
        self.algorithm.check_rewards(self.arms.kind)
        self.wiring.check(self.nodes)

    @property
    def coordinator_at(self) -> int | None:
        """The node's number, if it is given and matters."""
        given = self.network.coordinator_at
        if given is None or self.wiring == COMPLETE:
            return None
        return self.wiring.number_of(given, self.nodes)

    @property
    def codes(self) -> dict[str, UserCode]:
        """All of the user's classes, by section."""
        found = {
            "algorithm": self.code,
            "world": self.world.code if self.world else None,
            "fleet.liars": self.fleet.liar_code,
        }
        return {section: code for section, code in found.items() if code}

    @cached_property
    def is_protocol(self) -> bool:
        return self.code.is_protocol if self.code else isinstance(self.algorithm, BuiltInProtocol)

    @property
    def communicates(self) -> bool:
        return self.is_protocol or self.algorithm.communicates

    def _check_impairment(self, impairment: Impairment) -> None:
        for key, values in impairment.per_arm.items():
            if len(values) != self.arms.count:
                complaint = f"has {len(values)} values for {self.arms.count} arms."
                raise BadKey(f"impairment.{key}", values, f"{complaint} Give one, or one per arm.")
        means = self.arms.means if self.arms.node_means is None else self.arms.node_means
        if self.arms.kind == "gaussian" and means is not None:
            for place in np.argwhere((means < 0) | (means > 1)):
                key = "arms.means" + "".join(f"[{step}]" for step in place)
                complaint = "is outside [0, 1], which impairment needs. Rescale the rewards."
                raise BadKey(key, float(means[tuple(place)]), complaint)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Every setting that a result depends on, under its dotted key."""
        sections = {
            "arms": self.arms.identity,
            "impairment": self.impairment.model_dump() if self.impairment else {},
            "algorithm": self.algorithm.model_dump(exclude={"label"}, exclude_none=True),
            "network": self.network.model_dump() | self._graph_settings(),
            "fleet": self.fleet.identity,
            "world": self.world.identity if self.world else {},
        }
        settings = {key: getattr(self, key) for key in ("horizon", "nodes", "seed", "checkpoints")}
        for section, table in sections.items():
            for key, value in table.items():
                if value is not None and (f"{section}.{key}" not in _LATER_KEYS or value):
                    settings[f"{section}.{key}"] = brief(value)
        for section, code in self.codes.items():
            settings |= {f"{section}.name": code.class_name, f"{section}.code": code.digest}
        return settings

    def _graph_settings(self) -> dict[str, Any]:
        """The defaults are left out, so that folders from before these keys continue."""
        return {
            "topology": None if self.wiring == COMPLETE else self.wiring.identity,
            "coordinator_at": self.coordinator_at,
        }

    @cached_property
    def simulation(self) -> str:
        """A key that configurations share if they make the same pulls, as under other prices."""
        unused = PRICES.values() if self.communicates else Network.model_fields
        skipped = {f"network.{key}" for key in (*unused, *["waiting"] * self.is_protocol)}
        return digest({key: value for key, value in self.settings.items() if key not in skipped})

    @property
    def _waits_for_ever(self) -> bool:
        dies = any(each.until is None and each.after < self.horizon for each in self.fleet.outages)
        syncs = not self.is_protocol and self.communicates
        return dies and syncs and getattr(self.algorithm, "deadline", None) is None

    def warnings(self) -> list[str]:
        found = [*self.idle, *self.arms.table.warnings]
        arms = self.arms
        if not arms.shuffle and arms.count >= max(50, self.horizon / 20) and arms.is_sorted:
            found.append(
                f"The {arms.count:,} arms are sorted by mean, and ties go to the lowest arm. With "
                "so many for the horizon, their order changes the results. Set arms.shuffle = true."
            )
        if self._waits_for_ever:
            found.append(
                f'"{self.series}" syncs no more once a node is down for good, as its barrier waits '
                "for that node. Set algorithm.deadline to go on without it."
            )
        found += self.wiring.listed.warnings if self.wiring.listed else []
        for code in self.codes.values():
            found += code.warnings
        return found
