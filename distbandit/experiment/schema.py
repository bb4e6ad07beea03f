"""The JSON Schema of an experiment file, for editors."""

from typing import Any, get_args

from pydantic.json_schema import models_json_schema

from distbandit.experiment.algorithms import OwnPolicy, built_in
from distbandit.experiment.base import Section
from distbandit.experiment.catalog import BUILT_IN, WORLDS
from distbandit.experiment.experiment import Experiment
from distbandit.experiment.topology import FILE_PATTERN, Kind
from distbandit.experiment.world import OwnWorld, built_in_world


def experiment_schema() -> dict[str, Any]:
    algorithms: list[type[Section]] = [*map(built_in, BUILT_IN), OwnPolicy]
    worlds: list[type[Section]] = [*map(built_in_world, WORLDS), OwnWorld]
    models: list[type[Section]] = [Experiment, *algorithms, *worlds]
    _, shared = models_json_schema([(model, "validation") for model in models])
    definitions = _without_null(shared["$defs"])
    for model in [*algorithms[1:], *worlds]:  # Only the default algorithm can go without a name.
        definition = definitions[model.__name__]
        definition["required"] = sorted({"name", *definition.get("required", ())})
    definitions["Algorithm"] = _any_of(algorithms, list(BUILT_IN))
    definitions["WorldSettings"] = _any_of(worlds, list(WORLDS))
    definitions["Fleet"]["properties"]["down"]["anyOf"].append({"$ref": "#/$defs/Down"})
    named, file = {"enum": list(get_args(Kind))}, {"type": "string", "pattern": FILE_PATTERN}
    definitions["Topology"] = {"anyOf": [named, file, {"type": "array"}, definitions["Topology"]]}
    means = {"type": "array", "items": {"type": ["number", "array"]}}
    definitions["Arms"] = {"anyOf": [means, definitions["Arms"]]}
    if learner := definitions.get("LearnerSettings"):
        definitions["LearnerSettings"] = {"anyOf": [learner["properties"]["name"], learner]}
    schema = definitions.pop("Experiment")
    # A sweep can supply what would otherwise be required.
    schema["anyOf"] = [{"required": schema.pop("required")}, {"required": ["sweep"]}]
    one = {"$ref": "#/$defs/Algorithm"}
    schema["properties"]["algorithm"] = {"anyOf": [one, {"type": "array", "items": one}]}
    values = {"anyOf": [{"type": "array", "minItems": 1}, {"type": "object"}]}
    schema["properties"]["sweep"]["additionalProperties"] = values
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "$defs": definitions,
    }


def _any_of(models: list[type[Section]], names: list[str]) -> dict[str, Any]:
    """One of these tables, or a bare name."""
    tables = [{"$ref": f"#/$defs/{model.__name__}"} for model in models]
    return {"anyOf": [*tables, {"enum": names}, {"type": "string", "pattern": ":"}]}


def _without_null(node: Any) -> Any:
    """TOML has no null: a file leaves the key out, or writes "none"."""
    if node == {"type": "null"}:
        return {"const": "none"}
    if isinstance(node, dict):
        return {key: _without_null(value) for key, value in node.items() if value is not None}
    return [_without_null(item) for item in node] if isinstance(node, list) else node
