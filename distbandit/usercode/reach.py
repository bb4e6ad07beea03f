"""All of the user's own that a class can get at."""

import importlib
import importlib.util
import sys
import types
from collections.abc import Iterable, Iterator
from contextlib import suppress

from distbandit.usercode.bytecode import Import, uses_of
from distbandit.usercode.identity import UserSurvey, digest_of
from distbandit.usercode.places import is_everywhere, is_installed, is_own


class Reach(UserSurvey):
    def __init__(self, kind: type) -> None:
        # Other hosts may lack the class's own modules even if they are installed here.
        self.bases = {b.__module__ for b in kind.__mro__ if not is_everywhere(b.__module__)}
        super().__init__(lambda name: name in self.bases or is_own(name))
        self.kind = kind
        self.imported: dict[str, types.ModuleType] = {}
        """The user's modules that its functions import only when they are called."""
        try:
            self.whole = digest_of(" ".join([self.digest(kind), *self._late_imports()]))
        except RecursionError:
            self.whole, self.complete = "", False

    def _late_imports(self) -> Iterator[str]:
        for function in self.functions:  # The list grows as modules are surveyed.
            package = function.__globals__.get("__package__")
            for name in _imported_names(uses_of(function.__code__).imports, package):
                with suppress(Exception):  # If it matters, the function's own import will say so.
                    if name not in self.imported and _is_own_package(name.partition(".")[0]):
                        self.imported[name] = importlib.import_module(name)
                        yield self.digest(self.imported[name])


def _imported_names(imports: Iterable[Import], package: str | None) -> Iterator[str]:
    """Every module that these statements may load, parents first."""
    for module, names in imports:
        with suppress(ImportError):
            steps = importlib.util.resolve_name(module, package).split(".")
            yield from (".".join(steps[:depth]) for depth in range(1, len(steps) + 1))
            yield from (".".join([*steps, name]) for name in names)


def _is_own_package(name: str) -> bool:
    """It need not be imported yet."""
    if name == "__main__" or is_everywhere(name):
        return False
    if name in sys.modules:
        return is_own(name)
    spec = importlib.util.find_spec(name)
    place = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
    return bool(place and not is_installed(place))
