"""The contents of experiment.json."""

import json
import platform
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from typing import Any

from distbandit.experiment.sweep import jsonable
from distbandit.runtime.events import Worker
from distbandit.runtime.plan import Plan
from distbandit.spelling import show
from distbandit.version import __version__

# The layout of a results folder. `load` must go on reading every earlier one.
FORMAT = 2
# Raise this when a seed comes to give other samples of the same law. A folder records which of
# its runs are from before.
NUMBERS = 2

_PACKAGES = ("numpy", "numba", "ray", "polars", "msgpack", "networkx")
_version = cache(metadata.version)  # Looking them up takes as long as a small run.

_PLACEMENTS = {"inline": "inline", "runner": "whole", "coordinator": "split", "node": "split"}


@dataclass
class History:
    """How the results came about."""

    retries: list[str] = field(default_factory=list)
    workers: dict[str, set[Worker]] = field(default_factory=dict)  # by simulation
    earlier: dict[str, list[dict[str, int]]] = field(default_factory=dict)  # runs, by simulation


def describe(plan: Plan, history: History, complete: bool) -> dict[str, Any]:
    workers = set().union(*history.workers.values())
    experiment = plan.experiment.model_dump(exclude_none=True, exclude={"sweep"})
    arms = plan.configurations[0].arms
    table = {name: getattr(arms.table, name) for name in ("means", "values", "weights", "names")}
    experiment["arms"] |= {name: value for name, value in table.items() if value is not None}
    if listed := plan.configurations[0].wiring.listed:
        names = listed.names or range(listed.nodes)
        edges = [[names[a], names[b], *[own] * (own is not None)] for a, b, own in listed.links]
        experiment["network"]["topology"]["edges"] = edges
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
        "configurations": [
            {
                "label": each.label,
                "algorithm": each.series,
                "params": each.params,
                "simulation": each.simulation,
                "placement": _placement(history.workers.get(each.simulation, set())),
                "earlier_runs": history.earlier.get(each.simulation, []),
                "settings": each.settings,
            }
            for each in plan.configurations
        ],
    }


def _placement(workers: set[Worker]) -> str:
    return ", ".join(sorted({_PLACEMENTS[worker.role] for worker in workers}))


def difference(old: dict[str, Any], kept: list[dict[str, Any]], plan: Plan) -> str | None:
    """Why this plan would lose the configurations `kept` of an earlier one, if it would."""
    if old["engine"] != plan.engine:
        return f"engine is {old['engine']} there and {plan.engine} here"
    if old["numbers"] > NUMBERS:
        return f"the later distbandit {old['versions']['distbandit']} wrote it"
    if (runs := old["experiment"]["runs"]) > plan.experiment.runs:
        return f"runs is {runs} there and {plan.experiment.runs} here"
    planned = {
        json.dumps(settings, sort_keys=True)
        for each in plan.configurations
        for settings in (each.settings, each.settings_by_source)
    }
    for stored in kept:
        there = stored["settings"]
        if json.dumps(there, sort_keys=True) not in planned:
            nearest = min((_changes(there, each.settings) for each in plan.configurations), key=len)
            return f'for "{stored["label"]}", ' + "; ".join(nearest[:5])
    return None


def unverified(old: dict[str, Any], plan: Plan) -> list[str]:
    """Warnings for stored results whose record is too thin to know that they are of this code."""
    stored = {json.dumps(each["settings"], sort_keys=True) for each in old["configurations"]}
    names = {
        each.code.class_name
        for each in plan.configurations
        if each.code
        and each.code.parts
        and json.dumps(each.settings_by_source, sort_keys=True) in stored
    }
    return [
        f"The folder does not record what {name} referred to, so it is computed again."
        for name in sorted(names)
    ]


def _changes(there: dict[str, Any], here: dict[str, Any]) -> list[str]:
    def spelt(settings: dict[str, Any], key: str) -> str:
        return show(settings[key]) if key in settings else "not set"

    keys = [key for key in there | here if there.get(key) != here.get(key)]
    if sum(key.startswith("algorithm.code") for key in keys) > 1:  # The parts say more.
        keys = [key for key in keys if key != "algorithm.code"]
    return [f"{key} is {spelt(there, key)} there and {spelt(here, key)} here" for key in keys]
