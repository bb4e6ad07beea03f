"""Overrides on top of an experiment. Each holds in every configuration, or is named."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

from distbandit.errors import InputError
from distbandit.experiment.base import plain
from distbandit.experiment.keys import assigned, flattened, is_off, is_within, leaves, replaces
from distbandit.limits import MAX_NESTING
from distbandit.spelling import show

Data = dict[str, Any]


def overridden(data: Data, overrides: Mapping[str, Any], warn: Callable[[str], None]) -> Data:
    held: dict[str, Any] = {}
    for key, value in _spelt_out(overrides):
        data = with_key(data, key, value)
        target = key.removeprefix("sweep.")
        for earlier, its_value in list(held.items()):
            if key != target and is_within(earlier, target):
                data = with_key(data, earlier, its_value)  # It holds in the tables now swept too.
            elif _undoes(key, earlier):
                del held[earlier]
                warn(f"The override of {earlier} has no effect, as that of {key} replaces it.")
        if value is not None and key != "sweep":
            held[key] = value
    return data


def with_key(data: Data, key: str, value: Any) -> Data:
    sweep = data.get("sweep", {})
    if key == "sweep" or not isinstance(sweep, dict):
        return dict(assigned(data, key, value))
    sweep = flattened(sweep)
    if is_within(key, "sweep"):
        key = key.removeprefix("sweep.")
        return data | {"sweep": {k: v for k, v in sweep.items() if k != key} | {key: value}}
    # A key that is set is no longer swept.
    given = [key] if not any(is_within(swept, key) for swept in sweep) else leaves(value, key)
    sweep = {
        swept: values
        for swept, values in sweep.items()
        if swept != key and not any(replaces(each, swept) for each in given)
    }
    tables = [swept for swept in sweep if is_within(key, swept) and isinstance(sweep[swept], list)]
    if tables:
        table = max(tables, key=len)
        return data | {"sweep": sweep | {table: _in_each(sweep[table], table, key, value)}}
    data = dict(assigned(data | {"sweep": sweep}, key, value))
    if isinstance(entries := data.get("algorithm"), list) and len(entries) == 1:
        data["algorithm"] = entries[0]  # Errors then do not say algorithm[0].
    return data


def _spelt_out(overrides: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for written, given in overrides.items():
        key, value = str(written).replace('"', ""), plain(given)
        if not all(parts := key.split(".")) or len(parts) > MAX_NESTING:
            raise InputError(f"{show(key)} is not a key. Write one such as network.latency.")
        if parts[0] != "sweep" or not isinstance(value, dict) or not value:
            yield key, value
            continue
        if key == "sweep":
            yield key, {}
        yield from flattened(value, f"{key}.").items()


def _undoes(key: str, earlier: str) -> bool:
    target, other = key.removeprefix("sweep."), earlier.removeprefix("sweep.")
    if other != earlier and is_within(other, target):
        return False  # A key is swept within whichever table is there.
    return replaces(target, other) or (key == "sweep" and other != earlier)


def _in_each(tables: list[Any], at: str, key: str, value: Any) -> list[Any]:
    """The swept tables with the key set. "none" stays, and those now alike become one."""
    inner, all_off = key.removeprefix(f"{at}."), all(map(is_off, tables))
    changed = [
        table if is_off(table) and not all_off else assigned(table, inner, value, at)
        for table in tables
    ]
    return list({_likeness(table): table for table in changed}.values())


def _likeness(value: Any) -> Hashable:
    if isinstance(value, dict):
        return frozenset((key, _likeness(item)) for key, item in value.items())
    if isinstance(value, list):
        return tuple(map(_likeness, value))
    return value if isinstance(value, int | float | str | None) else ("object", id(value))
