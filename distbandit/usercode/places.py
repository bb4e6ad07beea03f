"""Telling the user's files, modules and objects from those that are installed."""

import os
import site
import sys
import sysconfig
from functools import cache, lru_cache
from pathlib import Path

PACKAGE = str(Path(__file__).parents[1]) + os.sep


@cache
def _installed_folders() -> list[Path]:
    named = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders = (*named, *site.getsitepackages(), site.USER_SITE, PACKAGE)
    return [Path(folder).resolve() for folder in folders if folder]


@lru_cache(maxsize=8192)
def is_installed(place: str) -> bool:
    if "site-packages" in place or "dist-packages" in place:
        return True
    path = Path(place).resolve()
    return any(path.is_relative_to(folder) for folder in _installed_folders())


def is_own_file(name: str) -> bool:
    """Of the file that a frame names."""
    return not name.startswith("<") and name.endswith(".py") and not is_installed(name)


def is_everywhere(name: str) -> bool:
    """Whether every host has this module."""
    package = name.partition(".")[0]
    return package == "distbandit" or (package in sys.stdlib_module_names and name != "__main__")


def place_of_module(name: str) -> str | None:
    about = getattr(sys.modules.get(name), "__dict__", {})
    try:
        place = about.get("__file__") or next(iter(about.get("__path__", ())), None)
    except (KeyError, TypeError):  # A namespace package whose parent has gone, or no package.
        return None
    return place if isinstance(place, str) else None


def is_own(name: str) -> bool:
    """Whether a module of this process is the user's, and so may change between runs."""
    if is_everywhere(name):
        return False
    place = place_of_module(name)
    return name == "__main__" or not (place and is_installed(place))


def library_name(value: object) -> tuple[str, str] | None:
    """The module and name of an object that a library holds, as `scipy.stats.beta`."""
    home = type(value).__module__
    if not isinstance(home, str) or home == "builtins" or is_own(home):
        return None
    members = list(getattr(sys.modules.get(home), "__dict__", {}).items())
    return next(((home, name) for name, member in members if member is value), None)
