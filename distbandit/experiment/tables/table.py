"""From rows of text to arms. Nothing is dropped or guessed without a word."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from distbandit.errors import InputError
from distbandit.experiment.base import show
from distbandit.experiment.limits import MAX_ARMS
from distbandit.experiment.tables.cells import Cells
from distbandit.experiment.tables.header import Layout, Request, find_layout
from distbandit.experiment.tables.numbers import BadNumber, parse_count, parse_mean

_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|average|overall)\s*(:.*|\(.*\))?", re.IGNORECASE
)


@dataclass(frozen=True)
class ArmTable:
    means: list[float] | None = None
    values: list[float] | None = None
    weights: list[list[float]] | None = None
    names: list[str] | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass
class _Body:
    """The cells that are used, a list for each arm, and where they came from."""

    cells: Cells
    layout: Layout
    warnings: list[str]
    rows: list[int] = field(default_factory=list)
    numbers: list[list[str]] = field(default_factory=list)
    names: list[str] = field(default_factory=list)

    def place(self, row: int, column: int) -> str:
        return f'{self.cells.source}, row {row}, column "{self.cells.header[column]}"'

    def about(self, arm: int, number: int, complaint: str) -> str:
        cell = self.numbers[arm][number]
        place = self.place(self.rows[arm], self.layout.numbers[number])
        return f"{place}: {show(cell) if cell else 'the cell'} {complaint}."


def read_table(cells: Cells, request: Request) -> ArmTable:
    layout = find_layout(cells.source, cells.header, request)
    body = _collect(cells, layout)
    names = None if layout.name is None else body.names
    if len(layout.numbers) == 1 and not request.counts:
        in_percent = "%" in cells.header[layout.numbers[0]]
        parse = partial(parse_mean, in_percent=in_percent, bounded=request.bounded)
        means = _read_numbers(body, parse, request.decimal, counts=False)
        return ArmTable([mean for (mean,) in means], names=names, warnings=body.warnings)
    counts = _read_numbers(body, parse_count, request.decimal, counts=True)
    _check_last_row(body, counts)
    if request.counts:
        for arm, votes in enumerate(counts):
            if not any(votes):
                raise InputError(
                    body.about(arm, 0, "and the other counts are all 0. Remove the row")
                )
        return ArmTable(None, list(request.counts.values()), counts, names, body.warnings)
    for arm, (successes, trials) in enumerate(counts):
        if trials == 0:
            raise InputError(body.about(arm, 1, "means no trials, and so no mean. Remove the row"))
        if successes > trials:
            raise InputError(body.about(arm, 0, f"is more successes than its {trials:,.0f} trials"))
    if layout.passed_over is not None:
        used = " / ".join(f'"{cells.header[place]}"' for place in layout.numbers)
        body.warnings.append(
            f'{cells.source}: the means are {used}, not "{cells.header[layout.passed_over]}". '
            "Set arms.columns to choose."
        )
    return ArmTable([won / tried for won, tried in counts], names=names, warnings=body.warnings)


def _collect(cells: Cells, layout: Layout) -> _Body:
    body, width, usual = _Body(cells, layout, cells.warnings), len(cells.header), None
    for number, row in cells.rows:
        usual = usual or len(row)
        if any(row[width:]) or len(row) > max(width, usual):
            raise InputError(
                f"{cells.source}, row {number}, column {width + 1}: the row has more cells than "
                f"the header. Put quotes around a cell that holds {show(cells.delimiter)}."
            )
        row += [""] * (width - len(row))
        first = next((place for place, cell in enumerate(row) if cell), 0)
        for place in (first, layout.name or 0):
            if _TOTAL.fullmatch(row[place]):
                raise InputError(
                    f"{body.place(number, place)}: {show(row[place])} looks like a summary, and "
                    "would become an arm. Remove the row, or rename it if it is an arm."
                )
        if len(body.rows) == MAX_ARMS:
            raise InputError(f"{cells.source}, row {number}: past the limit of {MAX_ARMS:,} arms.")
        body.rows.append(number)
        body.numbers.append([row[place] for place in layout.numbers])
        if layout.name is not None:
            body.names.append(row[layout.name])
    if not body.rows:
        raise InputError(f"{cells.source} has a header but no rows. Give it a row for each arm.")
    return body


def _read_numbers(
    body: _Body, parse: Callable[[str, str], float], decimal: str | None, counts: bool
) -> list[list[float]]:
    """Read every cell with one decimal mark: the one under which they all make sense."""
    readings, failures = [], []
    for mark in decimal or ".,":
        values: list[list[float]] = []
        try:
            for row in body.numbers:
                values.append([])
                for cell in row:
                    values[-1].append(parse(cell, mark))
            readings.append(values)
        except BadNumber as problem:
            failures.append((len(values) - 1, len(values[-1]), str(problem)))
    if not readings:
        # The mark that got further is the table's, and a fault of the mark itself comes last.
        worst = max(failures, key=lambda fault: (*fault[:2], "decimal mark" not in fault[2]))
        raise InputError(body.about(*worst))
    if readings[0] == readings[-1]:
        return readings[0]
    return _settle(body, readings[0], readings[1], counts)


def _settle(
    body: _Body, by_point: list[list[float]], by_comma: list[list[float]], counts: bool
) -> list[list[float]]:
    """Choose between two readings that both make sense, where the table itself shows which."""
    arm = next(arm for arm, row in enumerate(by_point) if row != by_comma[arm])
    number = next(i for i, value in enumerate(by_point[arm]) if value != by_comma[arm][i])
    small, large = sorted((by_point[arm][number], by_comma[arm][number]), key=abs)
    cells = [cell for row in body.numbers for cell in row]
    if counts and any(cell.isdecimal() for cell in cells):
        # Other counts have no decimals, so the mark groups thousands.
        body.warnings.append(body.about(arm, number, f"is read as {large:.0f}"))
        return by_point if by_point[arm][number] == large else by_comma
    if not counts and body.cells.delimiter != ";" and not any("," in cell for cell in cells):
        return by_point
    complaint = f'could be {small:g} or {large:g}. Set arms.decimal to "." or ","'
    raise InputError(body.about(arm, number, complaint))


def _check_last_row(body: _Body, counts: list[list[float]]) -> None:
    """A row of totals need not call itself one."""
    *others, last = counts
    if len(others) < 2 or not any(last):
        return
    if last == [sum(column) for column in zip(*others, strict=True)]:
        message = body.about(len(others), 0, "is the sum of the rows above. Remove a row of totals")
        if body.names and not body.names[-1]:
            raise InputError(message)
        body.warnings.append(message)
