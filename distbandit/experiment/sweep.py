"""From an experiment to its configurations."""

import json
import math
from collections import Counter
from typing import Any, NamedTuple

from distbandit.errors import BadKey, InputError
from distbandit.experiment.algorithms import Algorithm, OwnPolicy, read_algorithm
from distbandit.experiment.base import Section, explained
from distbandit.experiment.configuration import Configuration
from distbandit.experiment.experiment import Experiment
from distbandit.experiment.fitness import check_fitness
from distbandit.experiment.idle import idle_keys
from distbandit.experiment.keys import applies, assigned, at_point, points
from distbandit.experiment.own_class import CodeReader
from distbandit.experiment.scenes import scenes
from distbandit.limits import MAX_CONFIGURATIONS
from distbandit.usercode.identity import digest_of
from distbandit.usercode.reading import POLICY_ONLY, check_calls, read_code
from distbandit.usercode.user_code import UserCode

Params = dict[str, Any]


class _Variant(NamedTuple):
    series: str
    algorithm: Algorithm
    code: UserCode | None
    named: Params  # its swept name
    keys: list[str]  # the other swept keys that it takes


def expand(experiment: Experiment) -> list[Configuration]:
    """Algorithms in order, and for each the product of the sweep keys that apply to it."""
    sweep = experiment.sweep
    shared = {key: values for key, values in sweep.items() if not key.startswith("algorithm.")}
    variants = _variants(experiment)
    count = math.prod(map(len, shared.values())) * sum(
        math.prod(len(sweep[key]) for key in keys) for *_, keys in variants
    )
    if count > MAX_CONFIGURATIONS:
        raise InputError(
            f"The sweep makes {count:,} configurations, above the limit of "
            f"{MAX_CONFIGURATIONS:,}. Shorten its lists, or split the experiment."
        )
    settings = list(scenes(experiment, CodeReader(experiment._folder)))
    short = short_keys(list(sweep))
    configurations, idle = [], list[str]()
    for series, base, code, named, keys in variants:
        for own in points({key: sweep[key] for key in keys}):
            algorithm = _swept_algorithm(base, own)
            if isinstance(algorithm, OwnPolicy) and code:
                if "algorithm.policy" in own:
                    code = read_code(algorithm, experiment._folder)
                check_calls(code, algorithm)
                algorithm = algorithm.model_copy(update={"policy": None})  # `code` travels.
            for swept, fields in settings:
                merged = named | own | swept
                params = {key: jsonable(merged[key]) for key in sweep if key in merged}
                parts = [f"{short[key]}={spell(params[key])}" for key in params if key not in named]
                configurations.append(
                    Configuration(
                        label=", ".join([series, *parts]),
                        series=series,
                        params=params,
                        runs=experiment.runs,
                        checkpoints=experiment.checkpoints,
                        algorithm=algorithm,
                        code=code,
                        idle=idle,
                        **fields,
                    )
                )
    for label, uses in Counter(each.label for each in configurations).items():
        if uses > 1:
            raise InputError(
                f'{uses} configurations are called "{label}". Remove the repeated sweep value or '
                "algorithm, or give each algorithm its own label."
            )
    for each in configurations:
        check_fitness(each)
    idle += idle_keys(experiment, configurations)
    return configurations


def jsonable(value: Any) -> Any:
    def convert(item: Any) -> Any:
        if hasattr(item, "adj"):  # A graph needs a label that tells it from the next.
            return item.name or f"graph {digest_of(repr(list(item.edges(data=True))))[:6]}"
        if isinstance(item, type):
            return f"<{item.__name__}>"
        if hasattr(item, "to_numpy") and hasattr(item, "head"):  # So does a frame.
            start = item.shape, item.head(10**4).to_numpy().tolist()
            return f"frame {digest_of(repr(start))[:6]}"
        return item.given() if isinstance(item, Section) else f"<{type(item).__name__}>"

    simple = isinstance(value, int | float | str)
    return value if simple else json.loads(json.dumps(value, default=convert))


def spell(value: Any) -> str:
    """A value as a label shows it."""
    if isinstance(value, dict):
        return "{" + " ".join(f"{key}={spell(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + " ".join(map(spell, value)) + "]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def short_keys(keys: list[str]) -> dict[str, str]:
    """The last part of each, if no other ends so. That of an outage or a liar says too little."""
    ends = {key: key.rpartition(".")[2] for key in keys}
    ends |= {key: key.removeprefix("fleet.") for key in keys if key.startswith("fleet.")}
    uses = Counter(ends.values())
    return {key: end if uses[end] == 1 else key for key, end in ends.items()}


def _variants(experiment: Experiment) -> list[_Variant]:
    swept = {
        key: key.removeprefix("algorithm.")
        for key in experiment.sweep
        if key.startswith("algorithm.")
    }
    swept.pop("algorithm.name", None)
    named: list[tuple[Algorithm, Params]] = []
    for algorithm in experiment.algorithm:
        if names := experiment.sweep.get("algorithm.name"):
            named += [(_renamed(algorithm, name), {"algorithm.name": name}) for name in names]
        else:
            named.append((algorithm, {}))
    algorithms = [algorithm for algorithm, _ in named]
    variants = []
    for series, (algorithm, params) in zip(_series(algorithms), named, strict=True):
        code = (
            read_code(algorithm, experiment._folder) if isinstance(algorithm, OwnPolicy) else None
        )
        foreign = POLICY_ONLY if code and code.is_protocol else ()
        keys = [
            key
            for key, rest in swept.items()
            if applies(rest, algorithm) and rest.partition(".")[0] not in foreign
        ]
        variants.append(_Variant(series, algorithm, code, params, keys))
    for key, rest in swept.items():
        if not any(key in variant.keys for variant in variants):
            complaint = algorithms[0].unknown(rest.partition(".")[0])
            raise BadKey(f'sweep."{key}"', experiment.sweep[key], complaint)
    return variants


def _renamed(algorithm: Algorithm, name: Any) -> Algorithm:
    """The same table under another name, less the keys that this algorithm does not take."""
    table = assigned(algorithm, "name", name, "algorithm")
    table = {key: value for key, value in table.items() if applies(key, {"name": name})}
    if algorithm.label:
        table["label"] = f"{algorithm.label}, {name}"
    with explained("algorithm"):
        return read_algorithm(table)


def _swept_algorithm(base: Algorithm, params: Params) -> Algorithm:
    table = at_point({"algorithm": base}, params)["algorithm"]
    with explained("algorithm"):
        return read_algorithm(table)


def _series(algorithms: list[Algorithm]) -> list[str]:
    """An algorithm without a label goes by its name, and its settings if the name is shared."""
    unlabelled = Counter(algorithm.name for algorithm in algorithms if not algorithm.label)
    labels = []
    for algorithm in algorithms:
        parts = [algorithm.name.rpartition(":")[2]]
        if unlabelled[algorithm.name] > 1:
            given = jsonable(algorithm.given())
            parts += [
                f"{key}={spell(given[key])}" for key in given if key not in ("name", "policy")
            ]
        labels.append(algorithm.label or " ".join(parts))
    # Classes from one factory share their name and their settings.
    classes: dict[str, list[Any]] = {}
    for label, algorithm in zip(labels, algorithms, strict=True):
        classes.setdefault(label, []).append(getattr(algorithm, "policy", None))
    for place, (label, algorithm) in enumerate(zip(labels, algorithms, strict=True)):
        if isinstance(algorithm, OwnPolicy) and not algorithm.label and len({*classes[label]}) > 1:
            labels[place] = f"{label} {classes[label].index(algorithm.policy) + 1}"
    return labels
