"""The contents of experiment.json."""

import platform
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from distbandit.experiment.configuration import Configuration
from distbandit.experiment.sweep import jsonable
from distbandit.results.network_record import network_record
from distbandit.results.revisions import NUMBERS
from distbandit.runtime.events import Worker
from distbandit.runtime.plan import Plan
from distbandit.usercode.opened import Reads
from distbandit.version import __version__

# The layout of a results folder. `load` must go on reading every earlier one.
FORMAT = 3

_PACKAGES = ("numpy", "numba", "ray", "polars", "msgpack", "networkx")
_version = cache(metadata.version)  # Looking them up takes as long as a small run.

_PLACEMENTS = {"inline": "inline", "runner": "whole", "coordinator": "split", "node": "split"}


@dataclass
class History:
    """How the results came about."""

    retries: list[str] = field(default_factory=list)
    workers: dict[str, set[Worker]] = field(default_factory=dict)  # by simulation
    earlier: dict[str, list[dict[str, int]]] = field(default_factory=dict)  # runs, by simulation
    read: dict[str, Reads] = field(default_factory=dict)  # by simulation
    names: dict[str, str] = field(default_factory=dict)  # of simulations that were begun as others

    def name_of(self, simulation: str) -> str:
        """In the folder."""
        return self.names.get(simulation, simulation)


def describe(plan: Plan, history: History, complete: bool) -> dict[str, Any]:
    workers = set().union(*history.workers.values())
    experiment = plan.experiment.model_dump(exclude_none=True, exclude={"sweep"})
    arms = plan.configurations[0].arms
    table = {name: getattr(arms.table, name) for name in ("means", "values", "weights", "names")}
    experiment["arms"] |= {name: value for name, value in table.items() if value is not None}
    if listed := plan.configurations[0].wiring.listed:
        experiment["network"]["topology"]["edges"] = listed.edges()
        experiment["nodes"] = listed.nodes
    experiment["sweep"] = jsonable(plan.experiment.sweep)
    return {
        "format": FORMAT,
        "numbers": NUMBERS,
        "complete": complete,
        "engine": plan.engine,
        "versions": {
            "distbandit": __version__,
            "python": platform.python_version(),
            **{name: _version(name) for name in _PACKAGES},
        },
        "backend": "ray" if any(worker.role != "inline" for worker in workers) else "inline",
        "hosts": sorted({worker.host for worker in workers}),
        "workers": [worker._asdict() for worker in sorted(workers)],
        "retries": history.retries,
        "experiment": experiment,
        "network": network_record(plan.configurations),
        "configurations": [
            {
                "label": each.label,
                "algorithm": each.series,
                "params": each.params,
                "simulation": history.name_of(each.simulation),
                "placement": _placement(history.workers.get(each.simulation, set())),
                "earlier_runs": history.earlier.get(each.simulation, []),
                "settings": each.settings,
            }
            for each in plan.configurations
        ],
        "code": {
            code.digest: {"class": code.class_name, "file": code.file, "outline": code.outline}
            for each in plan.simulations.values()
            for code in each.configuration.codes.values()
        },
        "read": {history.name_of(key): read._asdict() for key, read in history.read.items()},
    }


def _placement(workers: set[Worker]) -> str:
    return ", ".join(sorted({_PLACEMENTS[worker.role] for worker in workers}))


def folder_of(configuration: Configuration) -> str:
    """Where its code's files are taken to be, should they be moved together."""
    files = (Path(code.file) for code in configuration.codes.values() if not code.snapshot)
    return str(next(files, Path("here")).absolute().parent)
