"""Which of a folder's stored configurations a plan continues, or why it would lose one."""

import json
import re
from typing import Any

from distbandit.experiment.configuration import Configuration
from distbandit.results.revisions import NUMBERS
from distbandit.runtime.plan import Plan
from distbandit.spelling import show
from distbandit.usercode.identity import digest_of
from distbandit.usercode.reading import changes_in

_OF_CODE = re.compile(r"(algorithm|world|fleet\.liars)\.code\b")
_TEXT_HASH = re.compile(r", sha256 \w+$")  # Formats 1 and 2 put it after a class's name.


class Mismatch(Exception):
    """The folder holds results of something else. The text says what differs."""


def match(old: dict[str, Any], kept: list[dict[str, Any]], plan: Plan) -> dict[str, str]:
    """The stored name of each planned simulation of a user's code that continues one of `kept`."""
    if old["engine"] != plan.engine:
        raise Mismatch(f"engine is {old['engine']} there and {plan.engine} here")
    if old["numbers"] > NUMBERS:
        raise Mismatch(f"the later distbandit {old['versions']['distbandit']} wrote it")
    if (runs := old["experiment"]["runs"]) > plan.experiment.runs:
        raise Mismatch(f"runs is {runs} there and {plan.experiment.runs} here")
    planned: dict[str, list[Configuration]] = {}
    for each in plan.configurations:
        planned.setdefault(_key(each.settings), []).append(each)
    names: dict[str, str] = {}
    labels = {each.label for each in plan.configurations}
    for stored in sorted(kept, key=lambda each: each["label"] not in labels):
        alike = planned.get(_key(stored["settings"]), [])
        alike.sort(key=lambda c: (c.simulation != stored["simulation"], c.label != stored["label"]))
        same = next((each for each in alike if not _code_changes(old, stored, each)), None)
        if same is None:
            reasons = _code_changes(old, stored, alike[0]) if alike else _nearest(stored, plan)
            raise Mismatch(f'for "{stored["label"]}", ' + "; ".join(reasons[:5]))
        if same.codes:
            alike.remove(same)  # Another class of this name needs a configuration of its own.
            if stored["simulation"] not in names.values():
                names.setdefault(same.simulation, stored["simulation"])
    taken = set(names.values()) & plan.simulations.keys() - names.keys()
    return names | {key: digest_of(key) for key in taken}


def _without_code(settings: dict[str, Any]) -> dict[str, Any]:
    kept = {key: value for key, value in settings.items() if not _OF_CODE.match(key)}
    return kept | {"algorithm.name": _TEXT_HASH.sub("", settings["algorithm.name"])}


def _key(settings: dict[str, Any]) -> str:
    return json.dumps(_without_code(settings), sort_keys=True)


def _code_changes(old: dict[str, Any], stored: dict[str, Any], here: Configuration) -> list[str]:
    """Formats 1 and 2 have no outlines. Their runs are the only evidence."""
    return [
        change
        for section, code in here.codes.items()
        if (there := old.get("code", {}).get(stored["settings"].get(f"{section}.code")))
        for change in changes_in(code, there["outline"])
    ]


def _nearest(stored: dict[str, Any], plan: Plan) -> list[str]:
    there = _without_code(stored["settings"])
    heres = [_without_code(each.settings) for each in plan.configurations]
    names = {here["algorithm.name"] for here in heres}
    if len(names) > 1 and there["algorithm.name"] not in names:
        return ["that algorithm is not in this one"]
    changes = (_changes(there, here) for here in heres)
    return min(filter(None, changes), key=len, default=["there is no configuration here"])


def _changes(there: dict[str, Any], here: dict[str, Any]) -> list[str]:
    def spelt(settings: dict[str, Any], key: str) -> str:
        return show(settings[key]) if key in settings else "not set"

    keys = [key for key in there | here if there.get(key) != here.get(key)]
    return [f"{key} is {spelt(there, key)} there and {spelt(here, key)} here" for key in keys]
