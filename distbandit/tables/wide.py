"""A table with a column for each arm, and a row for each observation."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from distbandit.errors import InputError
from distbandit.spelling import show
from distbandit.tables.arm_table import ArmTable
from distbandit.tables.body import Body
from distbandit.tables.header import Request, fold, listing
from distbandit.tables.left_out import LeftOut
from distbandit.tables.numbers import EMPTY, Floats, counts_up, is_yes_or_no, looks_numeric
from distbandit.tables.observations import Cells, arms_observed, scale
from distbandit.tables.shapes import COUNTER
from distbandit.tables.sheet import Sheet, text_of
from distbandit.tables.totals import LABEL


def read_wide(sheet: Sheet, request: Request) -> ArmTable:
    header, everything = sheet.header, list(range(len(sheet.header)))
    numbers = pl.Series(header).cast(pl.Float64, strict=False)
    if all(map(looks_numeric, header)) and not (numbers.diff().drop_nulls() > 0).all():
        raise InputError(f"{sheet.source} has no header. Add a first row that names the arms.")
    body = Body(sheet, sheet.load(everything), request)
    node = request.node_in(sheet.source, header)
    named = {entry: _columns_called(header, entry) for entry in request.skip}
    asked = [column for found in named.values() for column in found]
    offered = [column for column in everything if column not in (*asked, node)]
    body.blank_missing(offered)
    used = [column for column in offered if _holds_rewards(body, column)]
    others = [column for column in offered if column not in used]
    left_out = LeftOut(body, request, next(iter(others), None), node, used)
    left_out.skip([entry for entry, found in named.items() if not found])
    left_out.asked += [show(header[column], 30) for column in asked]
    readings = body.read(used, "number", allowed=EMPTY)
    columns = {column: reading.values for column, reading in zip(used, readings, strict=True)}
    left_out.totals(list(columns.values()))
    sums = [] if request.keep_totals or len(used) < 3 else _sums(body, columns)
    empty = [column for column in used if np.isnan(columns[column][body.kept]).all()]
    for kind, which in (("hold no rewards", others + empty), ("are totals", sums)):
        if titles := [header[column] for column in which if header[column]]:
            left_out.proven.append(f"the columns that {kind} ({listing(titles)})")
    if not (columns := {c: values for c, values in columns.items() if c not in (*sums, *empty)}):
        raise InputError(f"{sheet.source} has no rewards. Its columns are {listing(header)}.")
    body.doubts = [column for column in columns if _may_be_no_arm(body, column, columns)]
    if (names := [header[column] for column in body.doubts]) and not request.keep_totals:
        mend = f"If it is none, set skip = {show(request.skip + names, 300)}."
        body.warn(f"{listing(names) or 'a column'} is read as an arm. {mend}")
    scale(body, columns, request, are_means=False)
    body.flag_unnamed(node, "node")
    body.refuse_faults()
    values = np.array(list(columns.values()))
    left_out.without(np.isnan(values).all(axis=0), "value")
    arms, rows = np.nonzero(~np.isnan(values) & body.kept)
    cells = Cells.of(body, [header[column] for column in columns], arms, node, rows)
    table = cells.by_node(arms_observed(cells, values[arms, rows], request, sheet.warnings))
    reading = f'layout "wide": a column for each arm{left_out.finish()}'
    return replace(table, layout="wide", reading=reading)


def _columns_called(header: list[str], name: str) -> list[int]:
    spelt = header if name in header else [*map(fold, header)]
    return [n for n, cell in enumerate(spelt) if cell == (name if name in header else fold(name))]


def _holds_rewards(body: Body, column: int) -> bool:
    """Not a column of text, nor one that counts the rows."""
    cells, header = body.cells(column).drop_nulls(), body.sheet.header[column]
    if column == body.sheet.index:
        return False
    # "(4.0)" and "$4" are no text to leave out, but numbers to refuse.
    bare = text_of(cells.unique()[:1000]).str.strip_chars("()$€£¥- ")
    if not any(looks_numeric(cell) or is_yes_or_no(cell) for cell in bare):
        return False
    # A few ratings may happen to go 1, 2, 3. The last row may be a total's.
    least = 2 if not header else 3 if column == 0 or COUNTER.fullmatch(fold(header)) else 6
    cells = cells if looks_numeric(str(cells[-1])) else cells[:-1]
    return len(cells) < least or not counts_up(cells, from_anywhere=len(cells) > 5)


def _sums(body: Body, columns: dict[int, Floats]) -> list[int]:
    """Those that are the sum of the others in each row, beyond chance."""
    cells = np.nan_to_num([values[body.kept] for values in columns.values()])
    whole, telling = cells.sum(axis=0), np.count_nonzero(np.count_nonzero(cells, axis=0) > 2)
    return [
        column
        for column, own in zip(columns, cells, strict=True)
        if (telling >= 5 or re.match(LABEL, body.sheet.header[column]))
        and np.allclose(2 * own, whole, 1e-10, 0)
    ]


def _may_be_no_arm(body: Body, column: int, columns: dict[int, Floats]) -> bool:
    """By its header; or as the first, with whole numbers that are unlike the others'."""
    header = body.sheet.header[column]
    if re.match(LABEL, header) or COUNTER.fullmatch(fold(header)):
        return True
    if column != min(columns) or len(columns) < 2:
        return False
    own, *others = (values[body.kept & ~np.isnan(values)] for values in columns.values())
    reach = 1 if all((each % 1).any() for each in others) else max(10, *map(np.max, others))
    return bool(np.median(own) > reach and not (own % 1).any())
