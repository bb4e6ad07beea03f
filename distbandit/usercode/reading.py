"""Reading a user's class, from a file or from Python, as it is now."""

import importlib
import inspect
import sys
import types
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from distbandit.errors import BadKey, InputError
from distbandit.tables.encodings import read_text
from distbandit.usercode.identity import Survey, digest_of, uses_of
from distbandit.usercode.modules import (
    ModuleText,
    gather,
    imported_names,
    is_everywhere,
    is_own,
    is_own_on_disk,
)
from distbandit.usercode.snapshot import snapshot
from distbandit.usercode.user_code import UserCode

POLICY_ONLY = ("sync", "anytime")
_MAIN_METHODS = ("choose", "node", "swarm", "pay")
_MOST_PARTS = 60  # They only name a difference; the digest of the whole finds it.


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
    if isinstance(given, type):
        return _code_of_class(given)
    file, _, class_name = given.rpartition(":")
    if not file or not class_name:
        raise BadKey(key, given, 'should be "file.py:Class".')
    return _code_of_file(folder / Path(file).expanduser(), class_name.strip())


def read_code(settings: OwnPolicy, folder: Path) -> UserCode:
    return read_class(settings.policy or settings.name, folder, "algorithm.name")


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
    for key in POLICY_ONLY:
        if getattr(settings, key):
            complaint = f"does not apply to {kind.__name__}: a protocol sets its own schedule."
            raise BadKey(f"algorithm.{key}", None, f"{complaint} Remove it.")


def _definition(method: object, otherwise: str) -> str:
    code = getattr(method, "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}" if code else otherwise


def _code_of_file(path: Path, class_name: str) -> UserCode:
    main, doubts = ModuleText(str(path), read_text(path)), list[str]()
    texts = gather(main, doubts)
    code = UserCode(
        file=main.file,
        class_name=class_name,
        source=main.source,
        parts={name: digest_of(text.source) for name, text in sorted(texts.items())},
        doubt=next(iter(doubts), None),
        files=frozenset(text.file for text in (main, *texts.values())),
        texts=texts,
    )
    for name, fresh in code.modules.loaded.items():
        if name in texts and (member := _difference(fresh, sys.modules.get(name))):
            code.warnings.append(
                f"{name}.{member} is not in this process what {texts[name].file} makes it. "
                f"{path.name} runs with the file. To use this process's, pass the class itself."
            )
    return code


def _difference(fresh: types.ModuleType, callers: types.ModuleType | None) -> str | None:
    """A member that the caller has changed, or that the file has since the caller imported it."""
    if callers is None or getattr(callers, "__file__", None) != fresh.__file__:
        return None
    for name, member in vars(fresh).items():
        if not name.startswith("__") and not isinstance(member, types.ModuleType):
            ours, theirs = (
                Survey(fresh.__name__.__eq__).digest(each)
                for each in (member, getattr(callers, name, None))
            )
            if ours != theirs:
                return name
    return None


def _code_of_class(kind: type) -> UserCode:
    # Other hosts may lack the class's own modules even if they are installed here.
    bases = {base.__module__ for base in kind.__mro__ if not is_everywhere(base.__module__)}
    survey = Survey(lambda name: name in bases or is_own(name))
    try:
        digests = [survey.digest(kind)]
        imported = _survey_late_imports(survey, digests)
    except RecursionError:
        digests, imported = [], {}
        survey.doubts.append("what it refers to is nested too deeply to compare")
    for function in survey.functions:
        readers = uses_of(function.__code__).readers
        survey.doubts += [f"{function.__qualname__} uses {reader}" for reader in readers]
    try:
        copy = snapshot((kind, imported), survey.homes, survey.modules)
    except Exception as error:
        survey.doubts.append(f"its modules cannot be copied ({error})")
        copy = _snapshot_without_modules(kind, bases)
    methods = (getattr(getattr(kind, name, None), "__code__", None) for name in _MAIN_METHODS)
    return UserCode(
        file=next((method.co_filename for method in methods if method), kind.__module__),
        class_name=kind.__name__,
        source=_source_of(kind),
        parts=dict(list(survey.parts.items())[:_MOST_PARTS]) | {"": digest_of(" ".join(digests))},
        doubt=next(iter(survey.doubts), None),
        files=frozenset(function.__code__.co_filename for function in survey.functions),
        snapshot=copy,
    )


def _survey_late_imports(survey: Survey, digests: list[str]) -> dict[str, types.ModuleType]:
    """The user's modules that its functions import only when they are called."""
    imported = {}
    for function in survey.functions:  # The list grows as modules are surveyed.
        package = function.__globals__.get("__package__")
        for name in imported_names(uses_of(function.__code__).imports, package):
            if name not in imported and is_own_on_disk(name.partition(".")[0]):
                with suppress(Exception):  # If it matters, the function's own import will say so.
                    imported[name] = importlib.import_module(name)
                    digests.append(survey.digest(imported[name]))
    return imported


def _snapshot_without_modules(kind: type, bases: set[str]) -> bytes:
    try:
        return snapshot((kind, {}), bases, [])
    except Exception as error:
        raise InputError(f"{kind.__name__} cannot be sent to a worker: {error}.") from None


def _source_of(kind: type) -> str:
    try:
        return "".join(inspect.getsource(base) for base in kind.__mro__[:-1])
    except (OSError, TypeError, SyntaxError):
        return ""
