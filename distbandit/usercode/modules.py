"""The user's own modules: telling them from installed ones, and importing them from their text."""

import ast
import importlib.util
import site
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from typing import NamedTuple

from distbandit.tables.encodings import read_text
from distbandit.usercode.identity import Import, Uses, uses_of


class ModuleText(NamedTuple):
    file: str
    source: str
    folders: list[str] | None = None  # of a package


@cache
def _installed_folders() -> list[Path]:
    named = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    return [Path(f).resolve() for f in (*named, *site.getsitepackages(), site.USER_SITE) if f]


def _is_installed(place: str) -> bool:
    path = Path(place).resolve()
    in_library = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_library or any(path.is_relative_to(folder) for folder in _installed_folders())


def is_everywhere(name: str) -> bool:
    """Whether every host has this module."""
    package = name.partition(".")[0]
    return package == "distbandit" or (package in sys.stdlib_module_names and name != "__main__")


def is_own(name: str) -> bool:
    """Whether a module of this process is the user's, and so may change between runs."""
    if is_everywhere(name):
        return False
    about = getattr(sys.modules.get(name), "__dict__", {})
    place = about.get("__file__") or next(iter(about.get("__path__", ())), None)
    return name == "__main__" or not (place and _is_installed(place))


def is_own_on_disk(package: str) -> bool:
    """The same for a top-level module, which need not be imported yet."""
    return _find(package, {}, None) is not None


def imported_names(imports: Iterable[Import], package: str | None) -> Iterator[str]:
    """Every module that these statements may load, parents first."""
    for module, names in imports:
        with suppress(ImportError):
            steps = importlib.util.resolve_name(module, package).split(".")
            yield from (".".join(steps[:depth]) for depth in range(1, len(steps) + 1))
            yield from (".".join([*steps, name]) for name in names)


def uses_of_file(text: ModuleText) -> Uses:
    """Without the part that runs only when the file is a script."""
    try:
        tree = ast.parse(text.source)
        for node in tree.body:
            if isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'":
                node.body = [ast.copy_location(ast.Pass(), node)]
        return uses_of(compile(tree, text.file, "exec"))
    except (SyntaxError, ValueError):  # Importing it will say where.
        return Uses((), (), ())


def gather(main: ModuleText, doubts: list[str]) -> dict[str, ModuleText]:
    """The user's modules that this file imports, directly or not, as they are on disk now."""
    found: dict[str, ModuleText] = {}
    importlib.invalidate_caches()

    def visit(text: ModuleText, package: str | None) -> None:
        uses = uses_of_file(text)
        doubts.extend(f"{Path(text.file).name} uses {reader}" for reader in uses.readers)
        for name in imported_names(uses.imports, package):
            if name in found or not (spec := _find(name, found, Path(main.file).parent)):
                continue
            if spec.origin and not spec.origin.endswith(".py"):
                doubts.append(f"it imports {name}, which has no source")
                continue
            folders = spec.submodule_search_locations
            source = read_text(Path(spec.origin)) if spec.origin else ""
            found[name] = ModuleText(spec.origin or name, source, folders and list(folders))
            visit(found[name], name if folders else name.rpartition(".")[0])

    visit(main, None)
    return found


def _find(name: str, found: dict[str, ModuleText], beside: Path | None) -> ModuleSpec | None:
    parent, _, last = name.rpartition(".")
    if parent:
        folders = found[parent].folders if parent in found else None
        return PathFinder.find_spec(last, folders) if folders and last != "*" else None
    if is_everywhere(name) or name == "__main__":
        return None
    spec = near = PathFinder.find_spec(name, [str(beside.absolute())] if beside else [])
    if not (near and near.origin):  # A folder of data gives way to a library of its name.
        with suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(name) or near
    place = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
    return spec if place and not _is_installed(place) else None


class _TextLoader(SourceFileLoader):
    def __init__(self, name: str, text: ModuleText) -> None:
        super().__init__(name, text.file)
        self._text = text

    def get_code(self, fullname: str) -> types.CodeType:
        return compile(self._text.source, self._text.file, "exec")


class PrivateModules:
    """Modules that stand in `sys.modules` only while the user's code runs."""

    def __init__(self, texts: dict[str, ModuleText], loaded: dict[str, types.ModuleType]) -> None:
        self._texts, self.loaded = texts, loaded

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if not (text := self._texts.get(name)):
            return None
        spec = ModuleSpec(name, _TextLoader(name, text), origin=text.file)
        spec.submodule_search_locations, spec.has_location = text.folders, True
        return spec

    @contextmanager
    def installed(self) -> Iterator[None]:
        names = self._texts.keys() | self.loaded.keys()
        callers = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        sys.modules.update(self.loaded)
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self.loaded = {name: sys.modules.pop(name) for name in names if name in sys.modules}
            sys.modules.update(callers)
