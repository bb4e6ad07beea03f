"""Naming parts of results: measures, swept keys, and the configurations that have some values."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from distbandit.errors import InputError
from distbandit.experiment.sweep import jsonable, short_keys, spell
from distbandit.results.results import Results
from distbandit.spelling import show, suggest

NAMES = ("algorithm", "label")  # Every configuration has these, beside its swept keys.


def measures_in(table: pl.DataFrame) -> list[str]:
    """Of `summary` or `curves`. They are not fixed, since protocols record their own."""
    columns = set(table.columns)
    stems = (name.removesuffix("_mean") for name in table.columns if name.endswith("_mean"))
    return [stem for stem in stems if f"{stem}_se" in columns]


def having(results: Results, measure: str) -> list[int]:
    """The configurations in which a measure has a value."""
    return results.summary[f"{measure}_mean"].is_not_null().arg_true().to_list()


def with_values(results: Results, name: str, chosen: list[int]) -> list[int]:
    """Those of the chosen that have the measure which a user named. There must be some."""
    if name not in (known := measures_in(results.summary)):
        raise InputError(f"{show(name)} is not a measure. {suggest(str(name), known)}")
    if not (found := sorted({*chosen} & {*having(results, name)})):
        raise InputError(f"{name} has no value in these configurations. Choose another measure.")
    return found


def runs_with(results: Results, measure: str) -> NDArray[np.int64]:
    """For each configuration, the runs behind its mean."""
    known = results.runs[measure].is_not_null().to_numpy()
    return np.asarray(known.reshape(len(results.summary), -1).sum(axis=1))


def swept_keys(results: Results) -> list[str]:
    return list(results.metadata["experiment"]["sweep"])


def key_names(results: Results) -> dict[str, str]:
    """A swept key also goes by its last part, as in labels, if no other ends so."""
    swept = swept_keys(results)
    short = {name: key for key, name in short_keys(swept).items()}
    ends = [key.rpartition(".")[2] for key in swept]
    short |= {end: key for end, key in zip(ends, swept, strict=True) if ends.count(end) == 1}
    return short | {key: key for key in (*swept, *NAMES)}


def key_named(results: Results, name: str) -> str:
    if name not in (names := key_names(results)):
        mend = suggest(str(name), names) if swept_keys(results) else "This experiment has no sweep."
        raise InputError(f"{name} is not a swept key. {mend}")
    return names[name]


def axis_named(results: Results, name: str) -> str:
    """A key to lay results out by. A swept name is part of the algorithm's label."""
    key = key_named(results, name)
    return "algorithm" if key == "algorithm.name" else key


def values_of(results: Results, key: str) -> dict[int, Any]:
    """By configuration. Those whose algorithm does not take the key are left out."""
    configurations = enumerate(results.metadata["configurations"])
    if key in NAMES:
        return {place: each[key] for place, each in configurations}
    return {place: each["params"][key] for place, each in configurations if key in each["params"]}


def chosen_by(results: Results, where: Mapping[str, Any] | None) -> list[int]:
    """The configurations with this value of each key, or one of these, or without the key."""
    if not isinstance(where, Mapping | None):
        raise InputError(f'where = {show(where)} should be a dict, such as {{"nodes": 4}}.')
    chosen = set(range(len(results.metadata["configurations"])))
    for name, wanted in (where or {}).items():
        values = values_of(results, key := key_named(results, name))
        run = {spell(value): value for value in values.values()}
        kept = _matches(key, wanted, run)
        chosen -= {place for place, value in values.items() if spell(value) not in kept}
    if not chosen:
        raise InputError(f"No configuration has all of {show(where, 200)}. Leave one out.")
    return sorted(chosen)


def _matches(key: str, wanted: Any, run: dict[str, Any]) -> set[str]:
    """A list is one value if such a list was swept, and otherwise a choice of values."""
    wanted = wanted.tolist() if isinstance(wanted, np.ndarray | np.generic) else wanted
    wanted = list(wanted) if isinstance(wanted, tuple | set | range) else wanted
    plain = jsonable(wanted)
    if found := {text for text, value in run.items() if value == plain or text == spell(plain)}:
        return found
    if isinstance(wanted, list) and wanted:
        return set().union(*(_matches(key, each, run) for each in wanted))
    raise InputError(
        f"{key} = {show(plain)} was not run. Choose from {show(list(run.values()), 200)}."
    )


def is_given(key: str) -> bool:
    """Whether a key is part of the problem, and not the algorithm's choice."""
    return not key.startswith("algorithm.") and key != "network.waiting"


def problem_of(configuration: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in configuration["params"].items() if is_given(key)}


def by_problem(results: Results, chosen: Iterable[int]) -> list[list[int]]:
    """Only configurations that face the same problem can be ranked."""
    groups: dict[str, list[int]] = {}
    for place in chosen:
        problem = problem_of(results.metadata["configurations"][place])
        groups.setdefault(repr(problem), []).append(place)
    return list(groups.values())


def spelt(params: dict[str, Any]) -> str:
    short = short_keys(list(params))
    return ", ".join(f"{short[key]}={spell(value)}" for key, value in params.items())
