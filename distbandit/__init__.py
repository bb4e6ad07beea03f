"""A distributed multi-armed bandit simulator that prices communication. Start with `run`."""

from typing import TYPE_CHECKING

from distbandit.version import __version__ as __version__

if TYPE_CHECKING:
    from distbandit.public import *  # noqa: F403
else:
    # Loaded at first use, so that `distbandit --help` and Ray's workers do not pay for it.
    def __getattr__(name: str) -> object:
        if name == "__all__" or not name.startswith("_"):
            public = _import_public()
            if name == "__all__" or name in public.__all__:
                globals()[name] = getattr(public, name)
                return globals()[name]
        raise AttributeError(f"module 'distbandit' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]

    def _import_public() -> object:
        """As they load, rich draws from `random` and polars sets a variable. Undo both."""
        import importlib
        import os
        import random

        state, environment = random.getstate(), dict(os.environ)
        public = importlib.import_module("distbandit.public")
        random.setstate(state)
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)
        return public
