"""A file's code by name, without its comments, docstrings, layout and script part."""

import ast
import builtins
import re
from collections import defaultdict
from collections.abc import Iterator

from distbandit.usercode.identity import digest_of

TOP_LEVEL = "the top level"
_HARMLESS = re.compile(r"(\w+\.)?(dataclass|cache|lru_cache|n?jit)\b")
_Function = ast.FunctionDef | ast.AsyncFunctionDef


def outline(source: str | bytes) -> dict[str, str]:
    """A digest for each function, method, class, constant and import, and one for all else."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # Importing it will say where.
        return {TOP_LEVEL: digest_of(source)}
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [each for each in body if not _is_remark(each)]
    texts: dict[str, list[str]] = defaultdict(list, {TOP_LEVEL: []})
    for statement in tree.body:
        for name, text in _pieces(statement):
            texts[name].append(text)
            texts[TOP_LEVEL] += [name] * _may_act(statement)
    # To add or remove a name changes nothing else, unless it acts, or hides another.
    texts[TOP_LEVEL] += sorted(name for name in texts if "*" in texts or hasattr(builtins, name))
    return {name: digest_of("\n".join(pieces)) for name, pieces in texts.items()}


def _may_act(statement: ast.stmt) -> bool:
    """Whether a definition runs code, as a decorator that fills a registry does."""
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        return any(isinstance(node, ast.Call) for node in ast.walk(statement))
    decorators = map(ast.unparse, getattr(statement, "decorator_list", ()))
    return not all(map(_HARMLESS.match, decorators))


def _is_remark(statement: ast.stmt) -> bool:
    is_text = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
    return is_text or isinstance(statement, ast.Pass)


def _pieces(statement: ast.stmt) -> Iterator[tuple[str, str]]:
    match statement:
        case ast.If(test=test) if ast.unparse(test) == "__name__ == '__main__'":
            yield from (piece for each in statement.orelse for piece in _pieces(each))
        case ast.Import() | ast.ImportFrom():
            origin = getattr(statement, "level", 0), getattr(statement, "module", None)
            yield from ((a.asname or a.name, f"{origin} {a.name}") for a in statement.names)
        case ast.ClassDef(name=name, body=body):
            for place, member in enumerate(body):
                if isinstance(member, _Function):
                    yield f"{name}.{member.name}", ast.unparse(member)
                    body[place] = ast.Expr(ast.Name(member.name))
            yield name, ast.unparse(statement)
        case (
            ast.FunctionDef(name=name)
            | ast.AsyncFunctionDef(name=name)
            | ast.Assign(targets=[ast.Name(id=name)])
            | ast.AnnAssign(target=ast.Name(id=name))
        ):
            yield name, ast.unparse(statement)
        case _:
            yield TOP_LEVEL, ast.unparse(statement)
