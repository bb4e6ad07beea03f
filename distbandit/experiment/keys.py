"""Setting a dotted key such as `network.latency`, for sweeps and for --set."""

from typing import Any

from distbandit.experiment.algorithms import as_table, settings_class
from distbandit.experiment.base import Section


def assigned(table: Any, key: str, value: Any) -> Any:
    """A copy of `table` with `key` set. The empty key replaces the whole."""
    if not key:
        return value
    head, _, rest = key.partition(".")
    if isinstance(table, Section):
        table = table.given()
    elif not isinstance(table, dict):
        table = {}
    return table | {head: assigned(table.get(head), rest, value)}


def applies(key: str, algorithm: Any) -> bool:
    """Whether an algorithm's table takes `key`, which is given without `algorithm.`."""
    return key.partition(".")[0] in settings_class(as_table(algorithm)).model_fields


def assigned_to_algorithm(algorithm: Any, key: str, value: Any) -> Any:
    """Like `assigned`, but one key of a default schedule can be changed alone."""
    table = as_table(algorithm)
    head, _, rest = key.partition(".")
    if head == "sync" and rest in ("first", "ratio"):
        table = table.given() if isinstance(table, Section) else table
        if field := settings_class(table).model_fields.get(head):
            table = {head: field.get_default(call_default_factory=True)} | table
    return assigned(table, key, value)


def flattened(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as dotted keys."""
    flat = {}
    for key, value in table.items():
        if isinstance(value, dict) and value:
            flat.update(flattened(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat
