"""A user's policy class, in a form that travels to other hosts."""

import hashlib
import inspect
import pickle
import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import cloudpickle

from distbandit.errors import InputError
from distbandit.experiment.algorithms import OwnPolicy
from distbandit.experiment.base import BadKey, suggest
from distbandit.experiment.text import read_text

_PACKAGE = str(Path(__file__).parents[1])


@dataclass(frozen=True)
class PolicyCode:
    file: str
    class_name: str
    source: str
    pickled: bytes | None = None  # for a class that was passed from Python

    @property
    def digest(self) -> str:
        code = self.source.encode() or self.pickled or b""
        return f"{self.class_name}, sha256 {hashlib.sha256(code).hexdigest()[:16]}"

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Report an exception with the user's own file and line."""
        try:
            yield
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            theirs = [frame for frame in frames if frame.filename == self.file] or [
                frame for frame in frames[1:] if not frame.filename.startswith(_PACKAGE)
            ]
            place = f", line {theirs[-1].lineno}, in {theirs[-1].name}" if theirs else ""
            if isinstance(error, SyntaxError) and error.filename == self.file:
                place = f", line {error.lineno}"
            raise InputError(f"{self.file}{place}: {type(error).__name__}: {error}") from error


@lru_cache(maxsize=32)
def load_policy(code: PolicyCode) -> type:
    with code.blamed():
        found = pickle.loads(code.pickled) if code.pickled else _run_source(code)
    if not isinstance(found, type):
        raise InputError(f"{code.file}: {code.class_name} is not a class. Name a class.")
    for method in ("choose(self, t)", "observe(self, arm, reward)"):
        if not callable(getattr(found, method.partition("(")[0], None)):
            raise InputError(f"{code.file}: {code.class_name} has no {method}. Add that method.")
    return found


def _run_source(code: PolicyCode) -> object:
    name = f"distbandit_policy_{hashlib.sha256(code.source.encode()).hexdigest()[:16]}"
    module = sys.modules[name] = types.ModuleType(name)  # Dataclasses look their module up.
    module.__file__ = code.file
    exec(compile(code.source, code.file, "exec"), vars(module))
    if not hasattr(module, code.class_name):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        mend = suggest(code.class_name, classes) if classes else "Define it there."
        raise InputError(f'{code.file} has no class "{code.class_name}". {mend}')
    return getattr(module, code.class_name)


def resolve_policy(settings: OwnPolicy, folder: Path) -> PolicyCode:
    if settings.policy is None:
        file, _, class_name = settings.name.rpartition(":")
        if not file or not class_name:
            raise BadKey("algorithm.name", settings.name, 'should be "file.py:Class".')
        path = folder / Path(file).expanduser()
        code = PolicyCode(str(path), class_name.strip(), read_text(path))
    else:
        code = _code_of_class(settings.policy)
    try:
        inspect.signature(load_policy(code)).bind(arms=1, horizon=1, rng=None, **settings.options)
    except TypeError as error:
        raise InputError(
            f"{code.file}: {code.class_name} is called with the keywords arms, horizon, rng and "
            f"its options, but: {error}. Mend its __init__, or algorithm.options."
        ) from None
    return code


def _code_of_class(policy: type) -> PolicyCode:
    method = getattr(getattr(policy, "choose", None), "__code__", None)
    try:
        source = "".join(inspect.getsource(base) for base in policy.__mro__[:-1])
    except (OSError, TypeError):
        source = ""
    # By value, because other hosts may not have the module that defines it.
    modules = {sys.modules.get(base.__module__) for base in policy.__mro__[:-1]}
    shipped = [
        module
        for module in modules
        if module
        and module.__name__.partition(".")[0] not in sys.stdlib_module_names
        and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    ]
    try:
        for module in shipped:
            cloudpickle.register_pickle_by_value(module)
        pickled = cloudpickle.dumps(policy)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"{policy.__name__} cannot be sent to a worker: {error}.") from None
    finally:
        for module in shipped:
            cloudpickle.unregister_pickle_by_value(module)
    return PolicyCode(
        method.co_filename if method else policy.__module__, policy.__name__, source, pickled
    )
