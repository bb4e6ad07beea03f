"""A distributed multi-armed bandit simulator that prices communication. Start with `run`."""

import importlib
from typing import TYPE_CHECKING

from distbandit.version import __version__ as __version__

if TYPE_CHECKING:
    from distbandit.public import *  # noqa: F403
else:
    # Loaded at first use, so that `distbandit --help` and Ray's workers do not pay for it.
    def __getattr__(name: str) -> object:
        if name == "__all__" or not name.startswith("_"):
            public = importlib.import_module("distbandit.public")
            if name == "__all__" or name in public.__all__:
                return getattr(public, name)
        raise AttributeError(f"module 'distbandit' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
