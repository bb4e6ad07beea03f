"""What an experiment will take, and how it is cut into batches."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from distbandit.algorithms.effort import Effort, effort_of
from distbandit.algorithms.phased.settings import Phased
from distbandit.bandit.accrual import distinct_laws
from distbandit.errors import InputError
from distbandit.experiment.algorithms import Lockstep
from distbandit.experiment.configuration import Configuration
from distbandit.experiment.experiment import Experiment
from distbandit.experiment.sweep import expand
from distbandit.network.routes import routes_of
from distbandit.protocols.learning import BYTES_PER_ARM
from distbandit.runtime.batch import CURVES, Engine, problem_of
from distbandit.runtime.groups import group_size, on_arrays
from distbandit.runtime.machine import usable_memory

BATCH_SECONDS = 1.0
BATCH_BYTES = 200e6
# What a sync costs a batch, however many runs it holds, and what each call to an actor adds.
_SYNC_SECONDS = 1e-4
_CALL_SECONDS = 2e-3
_SHARED_SYNCS = 200  # Up to this many, a phased algorithm's calls are few enough to share.
_PROTOCOL_GUESS = 1e-3  # seconds for a node, until a run has been timed
_MANY_SYNCS = 1000
_SLOW_SYNC_SECONDS = 10
_SLOW_SECONDS = 24 * 3600
# A slot, the coordinator's estimate, and an entry each way with its copies in transit.
_BYTES_PER_SLOT = 300
_BYTES_PER_ROW = 500
_BYTES_PER_MEAN = 80  # where each node has its own
_BYTES_PER_WAY = 180  # from one of a swarm's nodes to a neighbour


def split(items: range, parts: int) -> list[range]:
    """Consecutive ranges whose lengths are within one of each other."""
    cuts = [items.start + len(items) * part // parts for part in range(parts + 1)]
    return [range(start, stop) for start, stop in pairwise(cuts)]


def spell_seconds(seconds: float) -> str:
    for unit, length in (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


@dataclass(frozen=True)
class Simulation:
    """The work that configurations with the same pulls share."""

    configuration: Configuration
    engine: Engine
    forces_split: bool = False

    @cached_property
    def effort(self) -> Effort:
        each = self.configuration
        if each.is_protocol:
            return Effort(
                each.nodes * _PROTOCOL_GUESS,
                0,
                each.nodes,
                ["a swarm" if on_arrays(each) else "a protocol"],
                [],
            )
        assert isinstance(each.algorithm, Lockstep)
        problem = problem_of(each, expected_d=0)
        return effort_of(each.algorithm, problem, each.network.latency, self.engine == "auto")

    @cached_property
    def split(self) -> bool:
        """Whether on Ray its nodes are shared out among actors, or each actor has whole runs."""
        each, effort = self.configuration, self.effort
        if each.is_protocol or self.forces_split:
            return not each.is_protocol
        if isinstance(each.algorithm, Phased) and effort.syncs <= _SHARED_SYNCS:
            return True
        work = max(effort.seconds, min(each.runs * effort.seconds, BATCH_SECONDS))
        return each.nodes > 1 and 50 * self._call_seconds < work

    @cached_property
    def group_size(self) -> int:
        """Runs that are played together, so that a batch should hold all of them or none."""
        return group_size(self.configuration)

    @property
    def bytes_per_run(self) -> int:
        each = self.configuration
        window = min(each.impairment.window, each.horizon) if each.impairment else 0
        per_node = 4 * window + 48 * each.checkpoints + 300
        curves = 32 * len(CURVES) * each.checkpoints + 40 * each.arms.count
        if each.is_protocol and window:
            per_node += 4 * each.arms.count
        if hasattr(each.algorithm, "learner"):  # A user's are counted when they are made.
            per_node += BYTES_PER_ARM * each.arms.count
        if each.arms.differ or each.fleet.liars or each.world:
            per_node += _BYTES_PER_MEAN * each.arms.count
        if on_arrays(each):
            per_node += 32 * each.arms.count + _BYTES_PER_WAY * each.nodes * (
                each.wiring.kind == "complete"
            )
        return self.effort.slots * _BYTES_PER_SLOT + each.nodes * per_node + curves

    @property
    def _call_seconds(self) -> float:
        calls = min(self.configuration.nodes, 8)  # More nodes share actors, or have more cores.
        return (self.effort.syncs + 2) * calls * _CALL_SECONDS

    @property
    def batch_overhead(self) -> float:
        return (self.effort.syncs + 2) * _SYNC_SECONDS + self.forces_split * self._call_seconds

    @property
    def urgency(self) -> float:
        return math.inf if self.configuration.is_protocol else self.batch_overhead

    def seconds(self, runs: int) -> float:
        return runs * self.effort.seconds + -(-runs // self.batch_size) * self.batch_overhead

    @cached_property
    def seconds_per_run(self) -> float:
        return self.seconds(self.configuration.runs) / self.configuration.runs

    @property
    def foreseen_seconds(self) -> float:
        """Of all its runs. Nothing is known of a protocol before it has run."""
        return 0 if self.configuration.is_protocol else self.seconds(self.configuration.runs)

    @property
    def batch_size(self) -> int:
        """Long enough to outweigh its syncs; short enough that losing it costs little."""
        most = BATCH_BYTES / self.bytes_per_run
        if not self.configuration.is_protocol:  # Those are sized from their measured time.
            most = min(most, max(BATCH_SECONDS, 50 * self.batch_overhead) / self.effort.seconds)
        return max(1, int(most))

    def warnings(self) -> Iterator[str]:
        each, effort = self.configuration, self.effort
        yield from each.warnings()
        yield from effort.warnings
        if effort.syncs > _MANY_SYNCS and self.seconds(each.runs) > _SLOW_SYNC_SECONDS:
            yield (
                f'"{each.label}" makes about {effort.syncs:,} syncs a run, and will take about '
                f"{spell_seconds(self.seconds(each.runs))}. Fewer syncs are quicker"
                + (", and so is leaving out --actors." if self.forces_split else ".")
            )


@dataclass(frozen=True)
class Plan:
    experiment: Experiment
    engine: Engine
    configurations: list[Configuration]
    simulations: dict[str, Simulation]

    @property
    def seconds(self) -> float:
        """On one core, roughly, and without the protocols."""
        return sum(each.foreseen_seconds for each in self.simulations.values())

    def warnings(self) -> list[str]:
        found = dict.fromkeys(
            text for each in self.simulations.values() for text in each.warnings()
        )
        if self.seconds > _SLOW_SECONDS:
            found[f"This will take about {spell_seconds(self.seconds)} of one core."] = None
        shown = list(found)[:10]
        more = len(found) - len(shown)
        return shown + [f"There are {more:,} more warnings like these."] * bool(more)


def make_plan(experiment: Experiment, engine: Engine, forces_split: bool = False) -> Plan:
    if engine not in ("auto", "step"):
        raise InputError(f'engine = "{engine}" is not known. Choose auto or step.')
    configurations = expand(experiment)
    rows = len(configurations) * (experiment.runs + experiment.checkpoints)
    rows += sum(each.arms.count // 4 + each.nodes // 2 for each in configurations)  # Short ones.
    memory = usable_memory()  # Read once, as a sweep can have 10^5 simulations.
    mend = "runs or checkpoints, or shorten the sweep"
    _require(rows * _BYTES_PER_ROW, memory, "The results", mend)
    simulations: dict[str, Simulation] = {}
    for configuration in configurations:
        if configuration.simulation not in simulations:
            simulation = Simulation(configuration, engine, forces_split)
            _check_memory(simulation, memory)
            if configuration.wiring.is_random and configuration.communicates:
                routes_of(configuration, 0)  # It may be too sparse to draw.
            simulations[configuration.simulation] = simulation
    return Plan(experiment, engine, configurations, simulations)


def _check_memory(simulation: Simulation, memory: float) -> None:
    each = simulation.configuration
    what = f'One run of "{each.label}", with {each.arms.count:,} arms on {each.nodes:,} nodes,'
    mend = "nodes, the number of arms or impairment.window"
    _require(simulation.bytes_per_run, memory, what, mend)
    if each.impairment and each.impairment.per_arm:
        laws = len(distinct_laws(each.impairment, each.arms.count)[0])
        what = f"{laws:,} different laws of impairment"
        size = 32 * laws * (each.impairment.d_max + 1)
        _require(size, memory, what, "their number or the largest d")


def _require(size: float, memory: float, what: str, mend: str) -> None:
    if size > memory:
        raise InputError(
            f"{what} would need about {size / 1e9:,.1f} GB of memory, and this process may use "
            f"{memory / 1e9:,.1f} GB. Lower {mend}."
        )
