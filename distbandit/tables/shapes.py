"""The likely shape of a table whose headers are not the usual ones."""

import json
import re
from typing import Any

from distbandit.tables.body import Mendable
from distbandit.tables.header import USUAL, fold, listing
from distbandit.tables.numbers import is_yes_or_no, looks_numeric
from distbandit.tables.sheet import Sheet

_SMALL = re.compile(r"(\d|10)([.,]\d*)?")
COUNTER = re.compile(
    r"|#|index|id|row|round|step|trial|time|timestamp|day|date|week|year|age|unnamed: 0|.* id"
    r"|(user|visitor|subject|participant|respondent|session)(id)?"
)


def likely_keys(sheet: Sheet) -> dict[str, Any] | None:
    """The [arms] keys that would read it, if its first rows leave little doubt."""
    columns = {
        header: [cell for cell in cells if cell]
        for header, cells in zip(sheet.header, zip(*sheet.sample, strict=True), strict=False)
        if any(cells) and (fold(header) in USUAL["name"] or not COUNTER.fullmatch(fold(header)))
    }
    binary = [header for header, cells in columns.items() if all(map(is_yes_or_no, cells))]
    words = [
        h for h, cells in columns.items() if h not in binary and not any(map(looks_numeric, cells))
    ]
    repeating = [h for h in words if 1 < len(set(columns[h])) <= len(columns[h]) / 2]
    names = [header for header in columns if fold(header) in USUAL["name"]] or repeating
    rewards = [header for header in columns if fold(header) in USUAL["reward"]] or binary
    if len(names) == len(rewards) == 1 and names != rewards:
        return {"layout": "log", "columns": {"name": names[0], "reward": rewards[0]}}
    small = [h for h, cells in columns.items() if h in binary or all(map(_SMALL.fullmatch, cells))]
    if len(small) == len(columns) > 1 and len(sheet.sample) > 2 and not names:
        return {"layout": "wide"}
    return None


def as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


class UnknownShape(Mendable):
    def __init__(self, sheet: Sheet) -> None:
        advice = (
            'If a row is an arm, name yours under [arms], as in columns = { mean = "..." } or '
            '{ successes = "...", trials = "..." }, or give counts for votes. If a row is one '
            'observation, set layout = "log" and columns = { name = "...", reward = "..." }. If a '
            'column is an arm, set layout = "wide".'
        )
        if keys := likely_keys(sheet):
            shape = "a row for each observation" if "columns" in keys else "a column for each arm"
            spelt = " and ".join(f"{key} = {as_toml(value)}" for key, value in keys.items())
            advice = f"It seems to have {shape}. If so, set {spelt} under [arms]."
        lacks = f"{sheet.source} has no column of means, nor of both successes and trials."
        super().__init__(f"{lacks} Its columns are {listing(sheet.header)}. {advice}", keys)
