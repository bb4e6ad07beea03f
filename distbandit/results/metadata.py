"""The contents of experiment.json."""

import platform
from importlib import metadata
from typing import Any

from distbandit.experiment.base import show
from distbandit.experiment.sweep import jsonable
from distbandit.runtime.events import Worker
from distbandit.runtime.plan import Plan
from distbandit.version import __version__

# The layout of a results folder. `load` must go on reading every earlier one.
FORMAT = 1
# Raise this when a seed comes to give other numbers, so that a folder never mixes the two.
NUMBERS = 1

_PACKAGES = ("numpy", "numba", "ray", "polars", "msgpack")


def describe(
    plan: Plan, workers: set[Worker], retries: list[str], complete: bool
) -> dict[str, Any]:
    experiment = plan.experiment.model_dump(exclude_none=True, exclude={"sweep"})
    arms = plan.configurations[0].arms
    table = {name: getattr(arms.table, name) for name in ("means", "values", "weights", "names")}
    experiment["arms"] |= {name: value for name, value in table.items() if value is not None}
    experiment["sweep"] = jsonable(plan.experiment.sweep)
    return {
        "format": FORMAT,
        "numbers": NUMBERS,
        "complete": complete,
        "engine": plan.engine,
        "versions": {
            "distbandit": __version__,
            "python": platform.python_version(),
            **{name: metadata.version(name) for name in _PACKAGES},
        },
        "hosts": sorted({worker.host for worker in workers}),
        "workers": [worker._asdict() for worker in sorted(workers)],
        "retries": retries,
        "experiment": experiment,
        "configurations": [
            {
                "label": each.label,
                "algorithm": each.series,
                "params": each.params,
                "simulation": each.simulation,
                "settings": each.settings,
            }
            for each in plan.configurations
        ],
    }


def difference(old: dict[str, Any], kept: list[dict[str, Any]], plan: Plan) -> str | None:
    """Why this plan would lose the configurations `kept` of an earlier one, if it would."""
    if old["engine"] != plan.engine:
        return f"engine is {old['engine']} there and {plan.engine} here"
    if old["numbers"] != NUMBERS:
        return f"distbandit {old['versions']['distbandit']} wrote it, and draws other numbers"
    if (runs := old["experiment"]["runs"]) > plan.experiment.runs:
        return f"runs is {runs} there and {plan.experiment.runs} here"
    planned: dict[str, list[dict[str, Any]]] = {}
    for each in plan.configurations:
        planned.setdefault(each.simulation, []).append(each.settings)
    for stored in kept:
        there = stored["settings"]
        if there not in planned.get(stored["simulation"], []):
            nearest = min((_changes(there, each.settings) for each in plan.configurations), key=len)
            return f'for "{stored["label"]}", ' + "; ".join(nearest[:5])
    return None


def _changes(there: dict[str, Any], here: dict[str, Any]) -> list[str]:
    def spelt(settings: dict[str, Any], key: str) -> str:
        return show(settings[key]) if key in settings else "not set"

    keys = [key for key in there | here if there.get(key) != here.get(key)]
    return [f"{key} is {spelt(there, key)} there and {spelt(here, key)} here" for key in keys]
