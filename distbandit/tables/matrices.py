"""Square matrices of links: bare or labelled, as text or as an array."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from distbandit.errors import BadKey, InputError
from distbandit.tables.grid import Grid, is_value
from distbandit.tables.latencies import read_either
from distbandit.tables.link_list import KEY, LinkRequest
from distbandit.tables.measured import Indices, Measured, number_ends
from distbandit.tables.names import normal, some
from distbandit.tables.numbers import is_yes_or_no, looks_numeric
from distbandit.tables.squares import judge_square

_TOTALS = ("total", "sum", "mean", "average", "all")
_SETTLE = f'Set {KEY}.layout to "matrix" or "list".'


def links_of_array(source: str, rows: list[list[Any]]) -> Measured:
    try:
        square = np.array([[None if c == "none" else c for c in row] for row in rows], float)
    except (TypeError, ValueError, OverflowError):
        square = np.zeros(0)
    if square.shape != (len(rows), len(rows)):
        raise BadKey(source, None, "should be a square of numbers, with a row for each node.")
    ends = np.argwhere(square != 0)
    values = square[tuple(ends.T)]
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    if np.array_equal(single, values, equal_nan=True) and (np.nan_to_num(values) % 1).any():
        values = single.astype(str).astype(float)  # They were float32, where 0.1 is 0.100000001.
    names = [str(node) for node in range(len(rows))]
    return _links(source, names, ends, pl.Series(values), lambda a, b: f"{source}[{a}][{b}]")


def labelled_matrix(source: str, grid: Grid) -> Measured | None:
    """Where the first row and the first column name the same nodes, in any order."""
    header, body = grid.row(0), grid.rows(slice(1, None))
    if len(body) < 2 or len(body) > 2 * len(header):
        return None
    down = body.column(0).to_list()
    if len(header) == body.widths.max() - 1 and header[0]:  # R writes no corner.
        header = ["", *header]
    across = _trimmed(header)[1:]
    if [*map(str.casefold, across)] == [*map(str.casefold, down)]:  # a header in capitals
        across = down
    shared = {*map(normal, down)} & {*map(normal, across)}
    if looks_numeric(header[0]) or not 1 < len(shared) > min(len(down), len(across)) / 2:
        return None
    cells = body.row(0)[1:] + body.row(-1)[1:]
    if 2 * sum(map(_is_cell, cells)) <= len(cells):
        return None
    links = _of_grid(source, body.without_first_column(), down, across)
    if odd := [n for n in links.names if normal(n) not in shared or n.casefold() in _TOTALS]:
        links.warnings.append(
            f"{source}: {some(odd)} is taken for a node, but looks like a total or labels only a "
            "row or only a column. Remove it if it is none."
        )
    return links


def bare_matrix(
    source: str, grid: Grid, request: LinkRequest, has_header: bool, warnings: list[str]
) -> Measured | None:
    """With labels on one side at most, or with numbers on the other."""
    header, forced = _trimmed(grid.row(0)), request.layout == "matrix"
    counts = header in ([str(n + start) for n in range(len(header))] for start in (0, 1))
    worded = has_header or not all(map(_is_cell, header[1:])) or not header[0]
    for top, left in ((0, 0), (0, 1), (1, 0), (1, 1)):
        core = grid.rows(slice(top, None))
        size, fits = len(core), (worded or counts) if top else not has_header
        if not fits or not 1 < size <= grid.widths.max():
            continue
        down = core.column(0).to_list() if left else None
        core = core.without_first_column() if left else core
        if not _is_square(core) or (down and not top and any(map(looks_numeric, down))):
            continue
        across = header[-size:] if top else None
        if across and not size <= len(header) <= size + left:
            continue
        if not forced and size < 4 and not _is_small_matrix(source, core, warnings):
            return None
        if down and across and not all(cell.isdecimal() for cell in down):
            if not all(re.fullmatch(r"(V|X|column_)?\d+", cell) for cell in across):
                raise InputError(
                    f"{source} is a matrix whose rows ({some(down)}) and columns ({some(across)}) "
                    "name different nodes. Spell them alike."
                )
            across = None
        if down and across and across == [f"V{n}" for n in down]:
            across = None
        names = across or down or [str(node) for node in range(size)]
        return _of_grid(source, core, names, names)
    if forced:
        shape = f"{len(grid):,} rows of up to {grid.widths.max():,} cells"
        raise BadKey(f"{KEY}.layout", "matrix", f"needs a square of numbers. {source} has {shape}.")
    return None


def _trimmed(row: list[str]) -> list[str]:
    return row[: max(place for place, cell in enumerate(row) if cell) + 1]


def _is_cell(cell: str) -> bool:
    return is_value(cell) or is_yes_or_no(cell)


def _is_square(core: Grid) -> bool:
    """Or the lower triangle of one."""
    size = len(core)
    is_triangle = size > 3 and (core.widths == np.arange(size) + 1).all()
    if not (is_triangle or (core.widths >= size).all()) or (core.column(size) != "").any():
        return False
    return all(map(_is_cell, core.row(0) + core.row(-1)))


def _is_small_matrix(source: str, core: Grid, warnings: list[str]) -> bool:
    columns = [core.column(place) for place in range(len(core))]
    values = [read_either(each).values for each in columns]
    verdict = judge_square(np.column_stack(values))
    doubt = f"{source} could be a matrix or a list of links"
    if verdict == "either":
        raise InputError(f"{doubt}. {_SETTLE}")
    if verdict.startswith("likely"):
        warnings.append(f"{doubt}, and is read as a {verdict.split()[1]}. {_SETTLE}")
    return verdict.endswith("matrix")


def _of_grid(source: str, core: Grid, down: list[str], across: list[str]) -> Measured:
    for labels in (down, across):
        if len({*map(normal, labels)} - {""}) < len(labels):
            raise InputError(f"{source}: a label of the matrix is empty or repeated. Mend it.")
    rows, columns, cells = core.filled()
    for row in rows[columns >= len(across)][:1]:
        raise InputError(f"{source}, row {core.numbers[row]} has more cells than there are nodes.")
    labels = down + across
    names, twice = number_ends(pl.Series(labels), pl.Series(labels))
    ends = np.column_stack([twice[rows, 0], twice[columns + len(down), 0]])
    row_of = dict(zip(twice[: len(down), 0].tolist(), core.numbers, strict=True))
    return _links(
        source, names, ends, cells, lambda a, b: f"{source}, row {row_of[a]}, to node {names[b]}"
    )


def _links(
    source: str, names: list[str], ends: Indices, cells: pl.Series, where: Callable[[int, int], str]
) -> Measured:
    values, units, bad = read_either(cells)
    apart = ends[:, 0] != ends[:, 1]
    warnings = []
    if len(codes := np.flatnonzero(apart & (values == -1))):
        more = f", like {len(codes) - 1:,} more" * (len(codes) > 1)
        warnings.append(f"{where(*ends[codes[0]])}: -1 is taken for no link{more}.")
    used = apart & (bad | ~(np.isnan(values) | (values == 0) | (values == -1)))
    ends = ends[used]
    links = Measured(source, "a matrix", names, ends, lambda link: where(*ends[link]))
    if not (values[used] == 1).all() or not np.isnan(units[used]).all():
        links.columns, links.usual = {"": cells.filter(used)}, [""]
    links.warnings = warnings
    return links
