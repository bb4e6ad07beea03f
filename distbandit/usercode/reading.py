"""Reading a user's class, from a file or from Python, as it is now."""

import importlib
import inspect
import sys
import types
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from distbandit.errors import BadKey, InputError
from distbandit.tables.encodings import read_text
from distbandit.usercode.identity import UserSurvey, digest_of
from distbandit.usercode.modules import ModuleText
from distbandit.usercode.outline import outline
from distbandit.usercode.reach import Reach
from distbandit.usercode.snapshot import Snapshot
from distbandit.usercode.user_code import UserCode, main_name
from distbandit.usercode.watching import Seen, draws_noted, warning_of_draws

POLICY_ONLY = ("sync", "anytime")
_MAIN_METHODS = ("choose", "node", "swarm", "pay")
WHOLE = "what it refers to"


class OwnPolicy(Protocol):
    """The keys of an algorithm that is the user's own."""

    @property
    def name(self) -> str: ...
    @property
    def policy(self) -> type | None: ...
    @property
    def options(self) -> dict[str, Any]: ...


def read_class(given: str | type, folder: Path, key: str) -> UserCode:
    """A class itself, or "file.py:Class" relative to `folder`. `key` is named in a complaint."""
    with draws_noted(seen := Seen()):
        if isinstance(given, type):
            code = _code_of_class(given)
        else:
            file, _, class_name = given.rpartition(":")
            if not file or not class_name:
                raise BadKey(key, given, 'should be "file.py:Class".')
            code = _code_of_file(folder / Path(file).expanduser(), class_name.strip())
    code.warnings.extend([*code.live.copier.warnings, *map(warning_of_draws, sorted(seen.drew))])
    return code


def read_code(settings: OwnPolicy, folder: Path) -> UserCode:
    return read_class(settings.policy or settings.name, folder, "algorithm.name")


def changes_in(code: UserCode, stored: dict[str, str]) -> list[str]:
    """Since it had the outline `stored`. A name that comes or goes matters only by others."""
    names = [name for name, digest in stored.items() if code.outline.get(name, digest) != digest]
    if (WHOLE in stored) != (WHOLE in code.outline):
        return [f"{code.class_name} is a file's class in one, and a class from Python in the other"]
    where = "" if code.snapshot else f" in {Path(code.file).name}"
    changes = [f"{n}{where * (' in ' not in n)} has changed" for n in names if n != WHOLE]
    return changes or [f"{code.class_name} has changed"] * bool(names)


def check_calls(code: UserCode, settings: OwnPolicy) -> None:
    """Refuse, before anything runs, a class that cannot be called as it will be."""
    who, kind = f"{code.file}: {code.class_name}", code.loaded
    if code.is_protocol:
        _check_protocol(who, kind, settings)
        given, told = settings.options, "its options"
    else:
        _check_policy(who, kind)
        given = {"arms": 1, "horizon": 1, "rng": None, **settings.options}
        told = "the keywords arms, horizon, rng and its options"
    try:
        inspect.signature(kind).bind(**given)
    except TypeError as error:
        raise InputError(
            f"{who} is called with {told}, but: {error}. Mend its __init__, or algorithm.options."
        ) from None


def _check_policy(who: str, kind: type) -> None:
    for name in ("node", "swarm"):
        if not hasattr(kind, "choose") and callable(script := getattr(kind, name, None)):
            place = _definition(script, who)
            raise InputError(f"{place}: write `async def {name}`, to make a protocol.")
    for method in ("choose(self, t)", "observe(self, arm, reward)"):
        if not callable(getattr(kind, method.partition("(")[0], None)):
            raise InputError(
                f"{who} has no {method}. Add that method, or for a protocol `async def node`."
            )


def _check_protocol(who: str, kind: type, settings: OwnPolicy) -> None:
    hub = getattr(kind, "coordinator", None)
    if hub is not None and not inspect.iscoroutinefunction(inspect.unwrap(hub)):
        raise InputError(f"{_definition(hub, who)}: write `async def coordinator`.")
    if hub is not None and not hasattr(kind, "node"):
        raise InputError(
            f"{_definition(hub, who)}: a swarm talks to its neighbours, and has no coordinator. "
            "Remove it, or write the protocol as `async def node`."
        )
    for key in POLICY_ONLY:
        if getattr(settings, key):
            complaint = f"does not apply to {kind.__name__}: a protocol sets its own schedule."
            raise BadKey(f"algorithm.{key}", None, f"{complaint} Remove it.")


def _definition(method: object, otherwise: str) -> str:
    code = getattr(method, "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}" if code else otherwise


def _code_of_file(path: Path, class_name: str) -> UserCode:
    """Loading it shows which of the user's modules it needs."""
    importlib.invalidate_caches()
    file, main = str(path), main_name(str(path))
    code = UserCode(file, class_name, frozenset({file}), {main: ModuleText(file, read_text(path))})
    modules = code.live.modules
    parts = {
        part if name == main else f"{part} in {_file_name(name, text)}": digest
        for name, text in sorted(modules.texts.items())
        for part, digest in outline(text.source).items()
    }
    parts["the list of your modules"] = digest_of(repr(sorted(modules.texts.keys() - {main})))
    for name, fresh in modules.loaded.items():
        if member := _difference(fresh, sys.modules.get(name)):
            code.warnings.append(
                f"{name}.{member} is not in this process what {fresh.__file__} makes it. "
                f"{path.name} runs with the file. To use this process's, pass the class itself."
            )
    return replace(
        code,
        files=frozenset(text.file for text in modules.texts.values()),
        texts=dict(modules.texts),
        outline=parts,
        # Equal files in two places may read different things.
        digest=digest_of(repr((str(path.resolve()), sorted(parts.items())))),
    )


def _file_name(module: str, text: ModuleText) -> str:
    return module.replace(".", "/") + ("/__init__.py" if text.folders else ".py")


def _difference(fresh: types.ModuleType, callers: types.ModuleType | None) -> str | None:
    """A member that the caller has changed, or that the file has since the caller imported it."""
    if callers is None or getattr(callers, "__file__", None) != fresh.__file__:
        return None
    for name, member in vars(fresh).items():
        if not name.startswith("__") and not isinstance(member, types.ModuleType):
            ours, theirs = (
                UserSurvey(fresh.__name__.__eq__).digest(each)
                for each in (member, getattr(callers, name, None))
            )
            if ours != theirs:
                return name
    return None


def _code_of_class(kind: type) -> UserCode:
    reach = Reach(kind)
    methods = (getattr(getattr(kind, name, None), "__code__", None) for name in _MAIN_METHODS)
    code = UserCode(
        file=next((method.co_filename for method in methods if method), kind.__module__),
        class_name=kind.__name__,
        files=frozenset(function.__code__.co_filename for function in reach.functions),
        snapshot=_snapshot(reach),
        outline=reach.parts | {WHOLE: reach.whole},
    )
    return replace(code, digest=reach.whole if reach.complete else code.reading)


def _snapshot(reach: Reach) -> bytes:
    try:
        return Snapshot(reach.homes, reach.modules).of(reach.kind, reach.imported)
    except Exception:  # Its modules cannot be copied, so each host will have to import them.
        try:
            return Snapshot(reach.bases, []).of(reach.kind, {})
        except Exception as error:
            name = reach.kind.__name__
            raise InputError(f"{name} cannot be sent to a worker: {error}.") from None
