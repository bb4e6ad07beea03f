"""How kernels are compiled and cached.

Kernels never allocate: Python hands them every array. That lets numba leave out reference
counting, which would otherwise cost more than a pull.
"""

import functools
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.event import Listener, install_listener
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from distbandit.bandit.kernel_cache import sound_folder
from distbandit.usercode.identity import Survey

F = TypeVar("F", bound=Callable[..., Any])
Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any  # An element of a structured array; kernels reach its fields by name.
Records: TypeAlias = Any  # A structured array.

on_compile: ContextVar[Callable[[], None]] = ContextVar("on_compile", default=lambda: None)


def _options() -> dict[str, Any]:
    """`_nrt` is private to numba. Without it kernels count references, and are only slower."""
    options: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
    with suppress(AttributeError):
        if hasattr(numba.core.cpu.CPUTargetOptions, "_nrt"):
            options["_nrt"] = False
    return options


_OPTIONS = _options()
_COMPILING: list[float] = []
_DIRECT: dict[object, tuple[Any, Any]] = {}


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


def direct(function: F, *arguments: Any) -> F:
    """The kernel without numba's look at its arguments' types, which costs more than a pull.

    The caller must only ever pass the types of these arguments.
    """
    if function not in _DIRECT:
        dispatcher = _compile(vars(function)["__wrapped__"], arguments)
        _DIRECT[function] = dispatcher, dispatcher.get_overload(dispatcher.signatures[0])
    return cast(F, _DIRECT[function][1])


@intrinsic  # type: ignore[untyped-decorator]
def heed_signals(typing_context: Any) -> Any:
    """In a kernel: let Python's signal handlers run, and leave with their exception, if any."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        check = cgutils.get_or_insert_function(builder.module, kind, "PyErr_CheckSignals")
        with cgutils.if_unlikely(builder, cgutils.is_true(builder, builder.call(check, []))):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return numba.void(), generate


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """In a kernel: ask for the item at this flat index to be cached. It need not exist."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
        builder.call(hint, [address, *map(cgutils.int32_t, (0, 3, 1))])  # To read, keep, as data.
        return context.get_dummy_value()

    return numba.void(array, index), generate


def seconds_compiling() -> float:
    """That this process has spent on compiling and loading kernels."""
    return sum(_COMPILING)


class _CompileNotice(Listener):  # type: ignore[misc]
    def on_start(self, event: object) -> None:
        on_compile.get()()

    def on_end(self, event: object) -> None:
        pass


def _compile(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    start, signature = time.perf_counter(), tuple(map(numba.typeof, arguments))
    dispatcher = None
    with install_listener("numba:compile", _CompileNotice()):
        # Where the disk fails, or the source is gone, it goes on without the cache.
        with suppress(OSError, RuntimeError), sound_folder(_name(function, arguments)) as folder:
            dispatcher = _cached_dispatcher(function, folder)
            dispatcher.compile(signature)
        if dispatcher is None or not dispatcher.signatures:
            dispatcher = numba.njit(**_OPTIONS)(function)
            dispatcher.compile(signature)
    dispatcher.disable_compile()  # Other argument types are a fault, not a reason to compile.
    _COMPILING.append(time.perf_counter() - start)
    return dispatcher


def _name(function: Callable[..., Any], arguments: tuple[Any, ...]) -> str:
    """After the code that was imported, helpers included. numba sees only one file, on disk."""
    home = function.__module__.partition(".")[0]
    survey = Survey(lambda module: module.partition(".")[0] == home)
    deciding = function, _OPTIONS, numba.__version__, _layout(arguments)
    return f"{function.__name__}-{survey.digest(deciding)}"


def _layout(value: Any) -> Any:
    if not isinstance(value, tuple):
        return None
    return repr(type(value)), getattr(value, "_fields", ()), [*map(_layout, value)]


def _cached_dispatcher(function: Callable[..., Any], folder: Path) -> Any:
    callers_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = callers_folder
    # Before it reads the cache, numba imports its whole compiler: half a second in every actor.
    # Kernels without reference counts link to none of it, so that step is passed over.
    if "_nrt" in _OPTIONS:
        with suppress(AttributeError):
            dispatcher._cache.load_overload = dispatcher._cache._load_overload
    return dispatcher
