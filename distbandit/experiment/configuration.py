"""One point of a sweep, with everything resolved."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from distbandit.errors import BadKey, InputError
from distbandit.experiment.algorithms import Algorithm, BuiltInProtocol
from distbandit.experiment.arms import ArmSet
from distbandit.experiment.impairment import Impairment
from distbandit.experiment.network import PRICES, Network
from distbandit.experiment.topology import COMPLETE, Wiring
from distbandit.limits import MAX_PULLS
from distbandit.usercode.identity import digest_of
from distbandit.usercode.user_code import UserCode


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
    code: UserCode | None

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
        means = self.arms.means
        if self.arms.kind == "gaussian" and means is not None:
            for arm in ((means < 0) | (means > 1)).nonzero()[0]:
                complaint = "is outside [0, 1], which impairment needs. Rescale the rewards."
                raise BadKey(f"arms.means[{arm}]", float(means[arm]), complaint)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Every setting that a result depends on, under its dotted key."""
        sections = {
            "arms": self.arms.identity,
            "impairment": self.impairment.model_dump() if self.impairment else {},
            "algorithm": self.algorithm.model_dump(exclude={"label"}, exclude_none=True),
            "network": self.network.model_dump() | self._graph_settings(),
        }
        if self.code:
            sections["algorithm"]["name"] = self.code.name
            for part, digest in self.code.parts.items():
                sections["algorithm"][f"code.{part}".rstrip(".")] = digest
        settings = {key: getattr(self, key) for key in ("horizon", "nodes", "seed", "checkpoints")}
        for section, table in sections.items():
            for key, value in table.items():
                if value is not None:
                    long = isinstance(value, list) and len(value) > 50
                    settings[f"{section}.{key}"] = f"sha256 {_digest(value)}" if long else value
        return settings

    def _graph_settings(self) -> dict[str, Any]:
        """The defaults are left out, so that folders from before these keys continue."""
        return {
            "topology": None if self.wiring == COMPLETE else self.wiring.identity,
            "coordinator_at": self.coordinator_at,
            "jitter": self.network.jitter or None,
        }

    @cached_property
    def simulation(self) -> str:
        """A key that configurations share if they make the same pulls, as under other prices."""
        unused = PRICES.values() if self.communicates else Network.model_fields
        skipped = {f"network.{key}" for key in (*unused, *["waiting"] * self.is_protocol)}
        deciding = {key: value for key, value in self.settings.items() if key not in skipped}
        if self.code and self.code.doubt:  # It is like nothing else, here or in any folder.
            deciding["only"] = self.code.reading, self.label
        return _digest(deciding)

    @property
    def settings_by_source(self) -> dict[str, Any]:
        """As version 0.1 stored them, which knew a class by its source text alone."""
        kept = {k: v for k, v in self.settings.items() if not k.startswith("algorithm.code")}
        return kept | ({"algorithm.name": self.code.name_by_source} if self.code else {})

    def warnings(self) -> list[str]:
        found = [*self.arms.table.warnings, *(self.code.warnings if self.code else ())]
        arms = self.arms
        if not arms.shuffle and arms.count >= max(50, self.horizon / 20) and arms.is_sorted:
            found.append(
                f"The {arms.count:,} arms are sorted by mean, and ties go to the lowest arm. With "
                "so many for the horizon, their order changes the results. Set arms.shuffle = true."
            )
        found += self.wiring.listed.warnings if self.wiring.listed else []
        if self.code and self.code.doubt:
            found.append(
                f"{self.code.class_name} cannot be compared with another run of it, as "
                f"{self.code.doubt}. So its results are never shared or reused."
            )
        return found


def _digest(value: Any) -> str:
    return digest_of(json.dumps(value, sort_keys=True))
