"""What can be read off a function's instructions."""

import dis
import types
from bisect import bisect_left
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

_FILLERS = ("EXTENDED_ARG", "NOP")  # A NOP only marks a line.
# Through these, code reaches a namespace without naming what is in it.
REFLECTIVE = frozenset({"globals", "eval", "exec", "__globals__"})
_SETTERS = REFLECTIVE | {"setattr", "delattr", "__setattr__", "vars", "__dict__"}


class Import(NamedTuple):
    module: str  # with a leading dot for each level of a relative import
    names: tuple[str, ...]


class Uses(NamedTuple):
    globals: tuple[str, ...]
    imports: tuple[Import, ...]
    names: frozenset[str]  # of globals and attributes


def _steps(code: types.CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname not in _FILLERS]


def _nested(code: types.CodeType) -> list[types.CodeType]:
    return [each for each in code.co_consts if isinstance(each, types.CodeType)]


@lru_cache(maxsize=4096)
def uses_of(code: types.CodeType) -> Uses:
    """Of this code and of all that is nested in it."""
    read, imports, names, steps = [], [], set(code.co_names), _steps(code)
    for place, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            read.append(step.argval)
        elif step.opname == "IMPORT_NAME":
            level, wanted = steps[place - 2].argval, steps[place - 1].argval
            imports.append(Import("." * level + step.argval, wanted or ()))
    for inner in map(uses_of, _nested(code)):
        read += inner.globals
        imports += inner.imports
        names |= inner.names
    return Uses(tuple(dict.fromkeys(read)), tuple(imports), frozenset(names))


def may_rebind(code: types.CodeType, outer: tuple[str, ...] | None = None) -> bool:
    """False only if it assigns to nothing but its locals, items, and the attributes of `self`."""
    outer, steps = code.co_freevars if outer is None else outer, _steps(code)
    for before, step, after in zip(steps, steps[1:], steps[2:], strict=False):
        verb, _, target = step.opname.partition("_")
        assigns = verb in ("STORE", "DELETE")
        if assigns and (target == "GLOBAL" or (target == "DEREF" and step.argval in outer)):
            return True
        # `a.b += c` is: load a, COPY, LOAD_ATTR b, and in the end SWAP, STORE_ATTR b.
        plain = assigns and target == "ATTR" and before.opname != "SWAP"
        if (plain or (step.opname, after.opname) == ("COPY", "LOAD_ATTR")) and not _is_self(before):
            return True
    named = not _SETTERS.isdisjoint(code.co_names)
    return named or any(may_rebind(inner, outer) for inner in _nested(code))


def _is_self(step: dis.Instruction) -> bool:
    loaded = step.argval[-1:] if isinstance(step.argval, tuple) else (step.argval,)
    return step.opname.startswith(("LOAD_FAST", "LOAD_DEREF")) and loaded == ("self",)


def without_layout(code: types.CodeType) -> Iterator[object]:
    """Its instructions, free of the docstring and of how the source is broken into lines."""
    steps = _steps(code)
    offsets = [step.offset for step in steps]
    for step in steps:
        if step.opcode in dis.hasjrel:
            yield step.opname, bisect_left(offsets, step.argval)
        elif step.opcode in dis.hasconst:
            yield step.opname, code.co_consts[step.arg or 0]
        else:
            yield step.opname, step.arg
    for entry in getattr(dis.Bytecode(code), "exception_entries", ()):
        yield [bisect_left(offsets, at) for at in (entry.start, entry.end, entry.target)]
