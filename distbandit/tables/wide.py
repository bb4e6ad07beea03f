"""A table with a column for each arm, and a row for each observation."""

import re
from dataclasses import replace

import numpy as np

from distbandit.errors import InputError
from distbandit.tables.arm_table import ArmTable
from distbandit.tables.body import Body
from distbandit.tables.header import Request, fold, listing
from distbandit.tables.left_out import LeftOut
from distbandit.tables.numbers import EMPTY, is_yes_or_no, looks_numeric
from distbandit.tables.observations import arms_observed, scale
from distbandit.tables.shapes import COUNTER
from distbandit.tables.sheet import Sheet
from distbandit.tables.totals import LABEL


def read_wide(sheet: Sheet, request: Request) -> ArmTable:
    header, everything = sheet.header, list(range(len(sheet.header)))
    if all(map(looks_numeric, header)) and not _counts_up(header):
        raise InputError(f"{sheet.source} has no header. Add a first row that names the arms.")
    body = Body(sheet, sheet.load(everything), request.decimal)
    used = [column for column in everything if _holds_rewards(body, column, request)]
    if not used:
        raise InputError(
            f"{sheet.source} has no column of rewards. Its columns are {listing(header)}."
        )
    readings = body.read(used, "number", allowed=EMPTY)
    columns = {column: reading.values for column, reading in zip(used, readings, strict=True)}
    others = [column for column in everything if column not in used]
    left_out = LeftOut(body, next(iter(others), None), request.keep_totals)
    if named := [header[column] for column in others if header[column]]:
        left_out.note(f"the columns that hold no rewards ({listing(named)})")
    left_out.totals(used, list(columns.values()))
    scale(body, columns, request, are_means=False)
    body.refuse_faults()
    seen = {column: values[body.kept & ~np.isnan(values)] for column, values in columns.items()}
    if not (seen := {column: values for column, values in seen.items() if len(values)}):
        raise InputError(f"{sheet.source} has no observation. Give it a row for each.")
    left_out.warn()
    arms = np.repeat(np.arange(len(seen)), [len(values) for values in seen.values()])
    names = [header[column] for column in seen]
    table = arms_observed(arms, np.concatenate(list(seen.values())), names, request, sheet.warnings)
    return replace(table, layout="wide", reading='layout "wide": a column for each arm')


def _holds_rewards(body: Body, column: int, request: Request) -> bool:
    """Not a column of text, of totals, or that numbers the rows."""
    header, sheet = body.sheet.header[column], body.sheet
    cells = body.cells(column).drop_nulls().head(1000).cast(str).to_list()
    if (
        not any(looks_numeric(cell) or is_yes_or_no(cell) for cell in cells)
        or column == sheet.index
    ):
        return False
    if re.match(LABEL, header) or header == "All":
        return request.keep_totals
    if all(map(is_yes_or_no, cells)) and header and not _counts_up(cells):
        return True
    return not (
        COUNTER.fullmatch(fold(header)) or (column == 0 and len(cells) > 5 and _counts_up(cells))
    )


def _counts_up(cells: list[str]) -> bool:
    numbers = [int(cell) for cell in cells if cell.isdecimal()]
    return (
        len(numbers) > 1 and len(numbers) >= len(cells) - 1 and bool((np.diff(numbers) > 0).all())
    )
