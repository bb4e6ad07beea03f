"""The [world] section, and the class that it resolves to."""

from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, JsonValue, SerializeAsAny

from distbandit.errors import BadKey, InputError
from distbandit.experiment.base import Section
from distbandit.experiment.catalog import WORLDS
from distbandit.experiment.fields import class_at, section_for
from distbandit.experiment.own_class import ClassName, CodeReader, check_options, spell_name
from distbandit.spelling import canonical, suggest
from distbandit.usercode.user_code import UserCode


class WorldSettings(Section):
    """What each round's pulls pay."""

    name: Any

    @classmethod
    def prepare(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str | type) else data


class OwnWorld(WorldSettings):
    """A world of your own. Its file runs as code."""

    name: ClassName
    """`file.py:Class`, with the file relative to the experiment."""
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """Keyword arguments for the class."""

    @classmethod
    def unknown(cls, key: str) -> str:
        return f"is not a known key. A class takes its own under options, as options.{key}."


class BuiltInWorld(WorldSettings):
    """The parameters of a world's class, as keys of the experiment."""

    @classmethod
    def prepare(cls, data: Any) -> Any:
        return super().prepare(data) | {"name": cls.model_fields["name"].default}

    @classmethod
    def unknown(cls, key: str) -> str:
        name = cls.model_fields["name"].default
        return f'is not a known key of the world "{name}". {suggest(key, cls.model_fields)}'

    def __reduce__(self) -> tuple[Any, ...]:
        return read_world, (self.given(),)  # Its class is made at run time.


@cache
def built_in_world(name: str) -> type[BuiltInWorld]:
    return section_for(class_at(WORLDS[name]), name, BuiltInWorld, skip=1)


def read_world(entry: Any) -> WorldSettings:
    if isinstance(entry, WorldSettings):
        return entry
    table = WorldSettings.prepare(entry)
    if not isinstance(table, dict):
        raise ValueError("should be a name, a class or a table of keys")
    if not isinstance(name := table.get("name"), str) or ":" in name:
        return OwnWorld.model_validate(table)
    if canonical(name) not in WORLDS:
        off = 'For no world, write world = "none".' if canonical(name) == "none" else ""
        mend = off or f'{suggest(name, WORLDS)} Your own is named "file.py:Class".'
        raise BadKey("name", name, f"is not known. {mend}")
    return built_in_world(canonical(name)).model_validate(table)


AnyWorld = SerializeAsAny[Annotated[WorldSettings, BeforeValidator(read_world)]]


@dataclass(frozen=True, eq=False)
class WorldPlan:
    """A world with any file read. It is made by `kind(world, **options)`."""

    name: str
    options: dict[str, Any]
    code: UserCode | None = None

    @property
    def kind(self) -> type:
        return self.code.loaded if self.code else class_at(WORLDS[self.name])

    @property
    def identity(self) -> dict[str, Any]:
        """What decides the numbers, but for the user's code."""
        return {"name": self.name} | ({"options": self.options} if self.code else self.options)


def resolve_world(world: WorldSettings, read: CodeReader) -> WorldPlan:
    if not isinstance(world, OwnWorld):
        return WorldPlan(world.name, {key: value for key, value in world if key != "name"})
    code = read(world.name, "world.name")
    if not callable(getattr(code.loaded, "pay", None)):
        raise InputError(
            f"{code.file}: {code.class_name} has no pay(self, now, arms, awake), which a world "
            "needs. Add that method."
        )
    check_options(code, "world", world.options, "the world")
    return WorldPlan(spell_name(world.name), world.options, code)
