"""The user's own modules, imported apart from the caller's and kept as the text that ran."""

import sys
import types
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from distbandit.tables.encodings import read_text
from distbandit.usercode.places import is_everywhere, is_installed, is_own, place_of_module


class ModuleText(NamedTuple):
    file: str
    source: str
    folders: list[str] | None = None  # of a package


class _TextLoader(SourceFileLoader):
    def __init__(self, name: str, text: ModuleText, owner: "PrivateModules") -> None:
        super().__init__(name, text.file)
        self._text, self._owner = text, owner

    def get_code(self, fullname: str) -> types.CodeType:
        return compile(self._text.source, self._text.file, "exec")

    def exec_module(self, module: types.ModuleType) -> None:
        super().exec_module(module)
        self._owner.on_import(module)


class PrivateModules:
    """Modules, and additions to `sys.path`, that are there only while the user's code runs.

    It is an import finder. `texts` gains each of the user's modules that is really imported.
    """

    def __init__(self, texts: dict[str, ModuleText], beside: Path | None) -> None:
        self.texts, self.loaded = dict(texts), dict[str, types.ModuleType]()
        self.on_import: Callable[[types.ModuleType], None] = lambda module: None
        self._beside = [str(beside.absolute())] if beside else []
        self._callers_path, self._path = list(sys.path), list(sys.path)
        self._hidden = {name for name in list(sys.modules) if _has_own_source(name)}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if name not in self.texts:
            found = None if is_everywhere(name) else self._search(name, path)
            folders = list(found.submodule_search_locations or ()) if found else []
            place = found and (found.origin or next(iter(folders), None))
            if not found or not place or is_installed(place):
                return None
            if found.origin and not found.origin.endswith(".py"):
                return found
            source = read_text(Path(found.origin)) if found.origin else ""
            self.texts[name] = ModuleText(place, source, folders or None)
        text = self.texts[name]
        spec = ModuleSpec(name, _TextLoader(name, text, self), origin=text.file)
        spec.submodule_search_locations, spec.has_location = text.folders, True
        return spec

    def _search(self, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
        """As if the file were a script, whose folder comes after what it puts first itself."""
        first = [*takewhile(lambda entry: entry not in self._callers_path, sys.path)]
        near = None if path else PathFinder.find_spec(name, [*first, *self._beside])
        if near and near.origin:  # A folder of data gives way to a library of its name.
            return near
        others = (each for each in sys.meta_path if not isinstance(each, PrivateModules))
        specs = (each.find_spec(name, path) for each in others if hasattr(each, "find_spec"))
        return next(filter(None, specs), near)

    @contextmanager
    def installed(self) -> Iterator[None]:
        if self in sys.meta_path:
            yield
            return
        callers = _take(self._hidden | self.texts.keys() | self.loaded.keys())
        sys.modules.update(self.loaded)
        sys.meta_path.insert(0, self)
        callers_path, sys.path = sys.path, self._path
        try:
            yield
        finally:
            self._path, sys.path = sys.path, callers_path
            sys.meta_path.remove(self)
            self.loaded = _take(self.texts.keys() | self.loaded.keys())
            sys.modules.update(callers)


def _take(names: set[str]) -> dict[str, types.ModuleType]:
    return {name: sys.modules.pop(name) for name in sorted(names) if name in sys.modules}


def _has_own_source(name: str) -> bool:
    if name.endswith("main__") or not is_own(name) or not (place := place_of_module(name)):
        return False
    return place.endswith(".py") or Path(place).is_dir()
