"""The [arms] keys that read a given table."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from distbandit.experiment.arms import Arms, resolve_arms
from distbandit.tables.arm_table import ArmTable
from distbandit.tables.body import Mendable
from distbandit.tables.shapes import UnknownShape, as_toml


def keys_for(table: Path, written_as: str, warn: Callable[[str], None]) -> list[str]:
    """Lines of TOML. Each guess is written out, so that it can be seen and changed."""
    keys: dict[str, Any] = {}
    try:
        found = _read(table, keys)
    except UnknownShape as error:
        warn(str(error))
        hint = '# columns = { successes = "...", trials = "...", name = "..." }'
        return [f"file = {as_toml(written_as)}", hint]
    read_by = keys.copy()
    for key in sorted(keys.keys() & {"skip", "missing"}):
        warn(f"{table}: {key} = {as_toml(keys[key])} is a guess. Remove it if it is wrong.")
    repeats = found.names and 2 * len(set(found.names)) <= len(found.names)
    keys["layout"] = "log" if repeats and found.samples else found.layout
    if repeats and keys["layout"] == "arms":
        del keys["layout"]  # These rates cannot be pooled, so the warning must stay.
    if keys != read_by:
        found = _read(table, keys)
    for warning in found.warnings:
        warn(warning)
    lines = [f"{key} = {as_toml(value)}" for key, value in ({"file": written_as} | keys).items()]
    return [
        *lines,
        f"# `distbandit check` shows the {len(found.means or found.weights or ()):,} arms.",
    ]


def _read(table: Path, keys: dict[str, Any]) -> ArmTable:
    """It adds to `keys` what a refusal would have advised."""
    while True:
        try:
            return resolve_arms(Arms(file=str(table), **keys), Path()).table
        except Mendable as error:
            if not error.keys or error.keys.keys() & keys.keys():
                raise
            keys |= error.keys
