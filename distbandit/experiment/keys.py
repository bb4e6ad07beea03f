"""Dotted keys such as `network.latency`, for sweeps and for --set.

A key is always set in the long form of its table, so that a shorthand loses nothing.
"""

import itertools
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, get_args

from distbandit.errors import BadKey
from distbandit.experiment.algorithms import as_table, built_in, settings_class
from distbandit.experiment.arms import Arms
from distbandit.experiment.base import Section, explained
from distbandit.experiment.catalog import BUILT_IN
from distbandit.experiment.fleet import Fleet
from distbandit.experiment.impairment import Impairment
from distbandit.experiment.network import Network
from distbandit.experiment.world import WorldSettings
from distbandit.spelling import canonical

SECTIONS: dict[str, type[Section]] = {
    "arms": Arms,
    "impairment": Impairment,
    "network": Network,
    "fleet": Fleet,
    "world": WorldSettings,
}
# Ways to say the same thing in one table. To set a key of one way takes the other ways out.
_WAYS = {
    "arms": ("count", "means", "values weights", "file", "frame"),
    "network.topology": ("kind", "edges", "file", "graph", "matrix", "frame"),
    "algorithm": ("name", "policy"),
    "algorithm.sync": ("every", "first ratio", "budget"),
    "fleet.down": ("nodes", "count"),
    "fleet.liars": ("nodes", "count"),
}


def assigned(table: Any, key: str, value: Any, at: str = "") -> Any:
    """A copy of `table`, which is at the key `at`, with its own `key` set."""
    if not key:
        return value
    head, _, rest = key.partition(".")
    table = _long_form(table, at)
    if _is_list_of_tables(table, at):
        takers = [at != "algorithm" or applies(key, entry) for entry in table]
        # Where none takes the key, all get it, so that the usual complaint is made.
        return [
            assigned(entry, key, value, at) if takes or not any(takers) else entry
            for entry, takes in zip(table, takers, strict=True)
        ]
    if is_off(table):
        table = {}
    if not isinstance(table, dict):
        raise BadKey(at, table, f"is no table, so {at}.{key} cannot be set. Set the whole of it.")
    here = _joined(at, head)
    replaced = () if value is None else rivals(here)
    kept = {name: item for name, item in table.items() if _joined(at, name) not in replaced}
    inner = table.get(head, _default(table, head) if rest and at == "algorithm" else None)
    return kept | {head: assigned(inner, rest, value, here)}


def applies(key: str, algorithm: Any) -> bool:
    """Whether an algorithm's table takes `key`, which is given without `algorithm.`."""
    head = key.partition(".")[0]
    with explained("algorithm"):
        return head == "name" or head in settings_class(as_table(algorithm)).model_fields


def points(lists: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    """The product of the lists. A key does not multiply a table that is swept to "none"."""
    above = {key: [other for other in lists if is_within(key, other)] for key in lists}
    outer_first = sorted(lists, key=lambda key: key.count("."))
    for places in itertools.product(*(range(len(values)) for values in lists.values())):
        place = dict(zip(lists, places, strict=True))
        point = {key: lists[key][place[key]] for key in outer_first}
        off = [key for key in lists if any(is_off(point[other]) for other in above[key])]
        if not any(place[key] for key in off):
            yield {key: value for key, value in point.items() if key not in off}


def at_point(data: dict[str, Any], point: Mapping[str, Any]) -> dict[str, Any]:
    for key, value in point.items():
        data = assigned(data, key, value)
    return data


def leaves(value: Any, at: str = "") -> list[str]:
    """The dotted keys that this value gives, in the long form."""
    value = _long_form(value, at)
    if _is_list_of_tables(value, at):
        return list(dict.fromkeys(key for entry in value for key in leaves(entry, at)))
    if isinstance(value, dict):
        return [key for name, item in value.items() for key in leaves(item, _joined(at, name))]
    return [at]


def replaces(key: str, other: str) -> bool:
    """Whether nothing is left of `other` once `key` is set."""
    return any(other == each or is_within(other, each) for each in (key, *rivals(key)))


def is_within(key: str, table: str) -> bool:
    return key.startswith(f"{table}.")


def is_off(value: Any) -> bool:
    if isinstance(value, str):
        return bool(canonical(value) == "none")
    return value is None or (isinstance(value, list) and not value)


def rivals(key: str) -> list[str]:
    table, _, name = key.rpartition(".")
    ways = [way.split() for way in _WAYS.get(table, ())]
    if not any(name in way for way in ways):
        return []
    return [f"{table}.{other}" for way in ways if name not in way for other in way]


def flattened(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as dotted keys."""
    flat = {}
    for key, value in table.items():
        if isinstance(value, dict) and value:
            flat.update(flattened(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _long_form(value: Any, at: str) -> Any:
    if is_off(value):
        return value
    if at == "algorithm":
        value = as_table(value)
    elif not isinstance(value, Section) and (section := _section_at(at)):
        value = section.prepare(value)
    return value.given() if isinstance(value, Section) else value


def _is_list_of_tables(value: Any, at: str) -> bool:
    return at in ("algorithm", "fleet.down") and isinstance(value, list) and bool(value)


def _default(algorithm: dict[str, Any], key: str) -> Any:
    """One key of a default table, such as a schedule, can be changed alone."""
    if not applies(key, algorithm):
        return None
    return settings_class(algorithm).model_fields[key].get_default(call_default_factory=True)


@cache
def _section_at(key: str) -> type[Section] | None:
    table, _, name = key.rpartition(".")
    if not table:
        return SECTIONS.get(name)
    for outer in map(built_in, BUILT_IN) if table == "algorithm" else [_section_at(table)]:
        if outer and name in outer.model_fields:
            return _section_in(outer.model_fields[name].annotation)
    return None


def _section_in(annotation: Any) -> type[Section] | None:
    if parts := get_args(annotation):
        return next(filter(None, map(_section_in, parts)), None)
    return annotation if isinstance(annotation, type) and issubclass(annotation, Section) else None


def _joined(table: str, key: object) -> str:
    return f"{table}.{key}" if table else str(key)
