"""Matrix Market, whose values are weights and whose nodes are numbered from 1."""

import io

import numpy as np
import polars as pl

from distbandit.errors import InputError
from distbandit.limits import MAX_LINKS, MAX_NODES
from distbandit.tables.grid import Grid
from distbandit.tables.latencies import read_cells
from distbandit.tables.measured import Measured


def has_size_line(grid: Grid) -> bool:
    """As Matrix Market starts: the nodes twice, and then the number of rows that follow."""
    first = grid.row(0)
    if len(first) != 3 or not first[0].isdecimal() or first[1:] != [first[0], str(len(grid) - 1)]:
        return False
    ends = [read_cells(grid.column(end), ".").values for end in (0, 1)]
    return bool(np.min(ends) >= 1 and np.max(ends) <= int(first[0]) and len(grid) > 3)


def matrix_market(source: str, text: str, grid: Grid, kind: str, banner: str) -> Measured:
    """SciPy reads no file whose banner or size was edited, as those of many collections are."""
    size = grid.row(0)
    if not (banner.startswith("%%") or kind == "array" or has_size_line(grid)):
        is_size = len(size) == 3 and len(grid) > 1 and grid.widths[1] == 2
        size = size if is_size else []
    if size and (not all(map(str.isdecimal, size)) or len(size) != 3 - (kind == "array")):
        if kind == "array" or len(size) > 2:
            raise InputError(f"{source}, row {grid.numbers[0]} should give the matrix's size.")
        size = []
    if size and size[0] != size[1]:
        raise InputError(f"{source} is a matrix of {size[0]} by {size[1]}. It should be square.")
    if size and int(size[0]) > 10 * MAX_LINKS:
        raise InputError(f"{source} has {int(size[0]):,} nodes. It may have 1 to {MAX_NODES:,}.")
    grid = grid.rows(slice(bool(size), None))
    if kind == "array":
        ends, weights = _dense(source, text, int(size[0]), len(grid))
    else:
        if size and int(size[2]) != len(grid):
            raise InputError(f"{source} announces {int(size[2]):,} entries, and has {len(grid):,}.")
        both = [grid.column(end).cast(pl.Int64, strict=False).fill_null(0) for end in (0, 1)]
        ends, weights = np.column_stack(both) - 1, grid.column(2)
    nodes = int(size[0]) if size else min(int(ends.max()) + 1, 10 * MAX_LINKS)
    for row in np.flatnonzero(((ends < 0) | (ends >= nodes)).any(axis=1))[:1]:
        complaint = f"should start with two numbers from 1 to {nodes:,}."
        raise InputError(f"{source}, row {grid.numbers[row]} {complaint}")
    used = (ends[:, 0] != ends[:, 1]) & (read_cells(weights, ".").values != 0)
    ends, names = ends[used], [str(node + 1) for node in range(nodes)]
    return Measured(
        source,
        "Matrix Market",
        names,
        ends,
        lambda link: f"{source}, entry {ends[link, 0] + 1} {ends[link, 1] + 1}",
        {"weight": weights.filter(used)},
    )


def _dense(source: str, text: str, nodes: int, entries: int) -> tuple[np.ndarray, pl.Series]:
    from scipy.io import mmread

    try:
        if entries < nodes * (nodes - 1) // 2:  # SciPy would first make room for them all.
            raise ValueError(f"it has only {entries:,} entries")
        square = mmread(io.StringIO("%%" + text.lstrip("% \n")))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{source} is not valid as Matrix Market: {error}.") from None
    return np.argwhere(square), pl.Series(square[square != 0].real)
