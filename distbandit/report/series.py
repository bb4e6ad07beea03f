"""Which configurations make which line of which panel. Nothing is ever averaged over them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from distbandit.errors import InputError
from distbandit.experiment.sweep import short_keys, spell
from distbandit.results.results import Results
from distbandit.results.selection import NAMES, is_given, swept_keys, values_of

MOST_COLOURS, MOST_DASHES, MOST_PANELS = 24, 6, 24
_DISTINCT_COLOURS = 8


class Line(NamedTuple):
    configs: list[int]
    colour: int
    colour_name: str
    dash: int | None  # None if its colour says all
    dash_name: str

    @property
    def label(self) -> str:
        return ", ".join(filter(None, [self.colour_name, self.dash_name]))


class Arrangement(NamedTuple):
    panels: dict[str, list[Line]]  # by title
    notes: dict[int, str]  # what tells the points of a line apart, where x does not


class Keys:
    """The values of each key as text, by configuration."""

    def __init__(self, results: Results, chosen: list[int]) -> None:
        swept = [key for key in swept_keys(results) if key != "algorithm.name"]
        self.short = short_keys(swept_keys(results))
        self.values = {
            key: {config: spell(value) for config, value in values_of(results, key).items()}
            for key in (*NAMES, *swept)
        }
        self.varying = [key for key in ("algorithm", *swept) if len(self.taken(key, chosen)) > 1]

    def taken(self, key: str, configs: Sequence[int]) -> list[str]:
        values = self.values[key]
        return list(dict.fromkeys(values[config] for config in configs if config in values))

    def words(self, keys: Sequence[str], config: int) -> str:
        return ", ".join(
            ("" if key in NAMES else f"{self.short[key]}=") + self.values[key][config]
            for key in keys
            if config in self.values[key]
        )

    def grouped(self, keys: Sequence[str], configs: Sequence[int]) -> dict[str, list[int]]:
        groups: dict[str, list[int]] = {}
        for config in configs:
            groups.setdefault(self.words(keys, config), []).append(config)
        return groups


def arrange(
    results: Results, chosen: list[int], x: str | None, colour: str | None, panels: str | None
) -> Arrangement:
    """`x` is a key, "round", or None for a measure. The other two are keys."""
    keys = Keys(results, chosen)
    rest = [key for key in keys.varying if key not in (x, colour, panels)]
    if "label" in (x, colour, panels):
        rest = []
    along = []
    if x is None:  # Each configuration is a point, and an algorithm's settings trace its line.
        swept = [key for key in rest if key != "algorithm"]
        along = [key for key in swept if not is_given(key)] or swept * (len(swept) == 1)
        rest = [key for key in rest if key not in along]
    colour = colour or (rest[0] if rest else "algorithm")
    rest = [key for key in rest if key != colour]

    colours = keys.grouped([colour], chosen)
    _check_count(len(colours), MOST_COLOURS, "colours", [colour])
    # If there are colours enough, a value has the same one in every figure, whatever is left out.
    every = keys.grouped([colour], range(len(results.summary)))
    order = list(every if len(every) <= _DISTINCT_COLOURS else colours)
    lines = []
    for name, coloured in colours.items():
        dashes = keys.grouped(rest, coloured)
        _check_count(len(dashes), MOST_DASHES, "lines of one colour", rest)
        for place, (words, configs) in enumerate(dashes.items()):
            title = name if name or words else f"without {keys.short[colour]}"
            lines.append(Line(configs, order.index(name), title, place if rest else None, words))
    notes = {config: keys.words(along, config) for config in chosen}
    return Arrangement(_in_panels(keys, chosen, lines, panels), notes)


def _in_panels(
    keys: Keys, chosen: list[int], lines: list[Line], key: str | None
) -> dict[str, list[Line]]:
    """An algorithm that does not take the key is in every panel."""
    groups = keys.grouped([key] if key else [], chosen)
    everywhere = groups.pop("", [])
    _check_count(len(groups), MOST_PANELS, "panels", [key or ""])
    panels = {}
    for title, configs in (groups or {"": []}).items():
        inside = {*configs, *everywhere}
        parts = (line._replace(configs=[c for c in line.configs if c in inside]) for line in lines)
        panels[title] = [line for line in parts if line.configs]
    return panels


def _check_count(count: int, most: int, things: str, keys: list[str]) -> None:
    if count > most:
        raise InputError(
            f"Varying {' and '.join(keys)} makes {count:,} {things}, and a figure can tell "
            f"{most} apart. Fix {' or '.join(keys)} with where, or give it to x, colour or panels."
        )


def places_along(
    results: Results, key: str, chosen: list[int]
) -> tuple[dict[int, float], list[str]]:
    """Where each configuration stands on the axis of a key; and its ticks, if it is not numeric."""
    every = values_of(results, key)
    values = {config: every[config] for config in chosen if config in every}
    if not values:
        raise InputError(f"None of these algorithms takes {key}. Choose another x.")
    if all(type(value) in (int, float) and math.isfinite(value) for value in values.values()):
        return values, []
    ticks = list(dict.fromkeys(map(spell, values.values())))
    return {config: ticks.index(spell(value)) for config, value in values.items()}, ticks
