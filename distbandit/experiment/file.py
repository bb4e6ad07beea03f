"""Experiment files, and the --set overrides on top of them."""

import re
import tomllib
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from distbandit.errors import InputError
from distbandit.experiment.base import explained, plain
from distbandit.experiment.experiment import Experiment
from distbandit.experiment.idle import swept_away
from distbandit.experiment.overrides import overridden, with_key
from distbandit.limits import MAX_NESTING
from distbandit.spelling import as_whole, show
from distbandit.tables.encodings import read_text

Source = Experiment | Mapping[str, Any] | str | Path


def read_experiment(
    source: Source,
    overrides: Mapping[str, Any] | None = None,
    warn: Callable[[str], None] = warnings.warn,
) -> Experiment:
    if isinstance(source, Experiment):
        data, folder = source.as_written(), source._folder
    elif isinstance(source, Mapping):
        data, folder = dict(source), Path()
    elif isinstance(source, str | Path):
        data, folder = _read_toml(Path(source), warn), Path(source).parent
    else:
        raise InputError(f"An experiment is a path, a dict or an Experiment, not {show(source)}.")
    data = overridden(plain(data), overrides or {}, warn)
    with explained():
        experiment = Experiment.model_validate(data)
    for warning in swept_away(data, experiment.sweep):
        warn(warning)
    for key, values in experiment.sweep.items():
        values[:] = [_as_taken(experiment, key, value) for value in values]
    experiment._folder = folder
    return experiment


def parse_setting(setting: str) -> tuple[str, Any]:
    """`KEY=VALUE`, where the value is TOML or else plain text."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not equals or not key:
        raise InputError(f"{show(setting)} should be KEY=VALUE, as in network.latency=10.")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return key, text


def _read_toml(path: Path, warn: Callable[[str], None]) -> dict[str, Any]:
    text = read_text(path, warn)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested more than {MAX_NESTING} deep. Flatten it.") from None
    except ValueError as error:
        lines = text.rstrip("\n").split("\n")
        place = re.search(r"line (\d+)", str(error))
        number = min(int(place[1]), len(lines)) if place else len(lines)
        line = lines[number - 1]
        unseen = next((each for each in line if not each.isprintable() and each not in "\t\r"), "")
        hint = unseen and f" It has an invisible {unicodedata.name(unseen, ascii(unseen)).lower()}."
        raise InputError(
            f"{path}, line {number}, is not valid TOML: {error}.{hint}\n    {line[:100]}"
        ) from None


def _as_taken(experiment: Experiment, key: str, value: Any) -> Any:
    """A swept value for labels and tables: 512 where its key reads 512.0000000000001 as that."""
    if (rounded := _rounded(value)) is value or rounded == value:
        return value
    data: dict[str, Any] = experiment.given() | {"sweep": {}}
    with suppress(ValidationError, InputError):  # Expanding the sweep makes the complaint.
        first, second = (
            Experiment.model_validate(with_key(data, key, each)) for each in (value, rounded)
        )
        if first == second:
            return rounded
    return value


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return float(as_whole(value)) if isinstance(value, float) else value
