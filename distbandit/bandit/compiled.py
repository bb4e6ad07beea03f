"""How kernels are compiled and cached.

Kernels never allocate: Python hands them every array. That lets numba leave out reference
counting, which would otherwise cost more than a pull.
"""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
from filelock import FileLock
from numba.core.event import Listener, install_listener
from numba.extending import register_jitable
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])
Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # An element of a structured array; kernels reach its fields by name.
Records: TypeAlias = Any  # A structured array.

on_compile: ContextVar[Callable[[], None]] = ContextVar("on_compile", default=lambda: None)

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_PACKAGE = Path(__file__).parents[1]


def helper(function: F) -> F:
    """A function that kernels call."""
    return cast(F, register_jitable(**_OPTIONS, forceinline=False)(function))


def inlined(function: F) -> F:
    """A helper on the path of every pull, where a call would cost more than its body."""
    return cast(F, register_jitable(**_OPTIONS, forceinline=True)(function))


def spliced(function: F) -> F:
    """A helper that returns a tuple with a record in it, which numba cannot do from a call."""
    return cast(F, register_jitable(**_OPTIONS, inline="always")(function))


def kernel(function: F) -> F:
    """A function that Python calls. It is compiled at first use, by one process on a host."""
    dispatcher = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal dispatcher
        dispatcher = dispatcher or _compile(function, arguments)
        return dispatcher(*arguments)

    return cast(F, call)


def fingerprint(*folders: str) -> str:
    """A digest of the package's source in these folders."""
    files = sorted(file for folder in folders for file in (_PACKAGE / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


class _CompileNotice(Listener):  # type: ignore[misc]
    def on_start(self, event: object) -> None:
        on_compile.get()()

    def on_end(self, event: object) -> None:
        pass


def _compile(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    folder = _cache_folder()
    with FileLock(folder / f"{function.__name__}.lock"):
        callers_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = callers_folder
        # Before it reads the cache, numba imports its whole compiler: half a second in every
        # actor. These kernels link to none of it, so that step is passed over.
        cache = dispatcher._cache
        cache.load_overload = getattr(cache, "_load_overload", cache.load_overload)
        with install_listener("numba:compile", _CompileNotice()):
            dispatcher.compile(tuple(map(numba.typeof, arguments)))
    dispatcher.disable_compile()  # Other argument types are a fault, not a reason to compile.
    return dispatcher


@functools.cache
def _cache_folder() -> Path:
    # numba notices changes only to a kernel's own file, not to its helpers', so the folder is
    # named after all of them. It lies outside the package, which may be read-only.
    name = Path("distbandit", fingerprint("bandit", "network", "algorithms"))
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    try:
        folder = Path(chosen or Path.home() / ".cache") / name
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        folder = _private_temporary_folder() / name
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def _private_temporary_folder() -> Path:
    """For a user without a home. The cache is code, so nobody else may be able to write to it."""
    folder = Path(tempfile.gettempdir(), f"distbandit-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid == os.getuid() and not status.st_mode & 0o077:
        return folder
    return Path(tempfile.mkdtemp(prefix="distbandit-"))
