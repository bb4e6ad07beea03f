"""From a sheet to arms. Nothing is dropped or guessed without a word."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from distbandit.errors import BadKey, InputError
from distbandit.limits import MAX_ARMS
from distbandit.spelling import show
from distbandit.tables.arm_table import ArmTable
from distbandit.tables.body import Body, Mask
from distbandit.tables.formats import sheet_of_file, sheet_of_frame
from distbandit.tables.header import USUAL, Request, Roles, find_roles, fold, listing, only
from distbandit.tables.left_out import BLANK, LeftOut
from distbandit.tables.numbers import NO_COUNT, Floats, complaint, counts_by_either_mark
from distbandit.tables.observations import Cells, arms_observed, numbered, ratio, scale
from distbandit.tables.shapes import UnknownShape
from distbandit.tables.sheet import ROW, Sheet, text_of
from distbandit.tables.wide import read_wide


def read_arms(given: Any, request: Request) -> ArmTable:
    """The one way in for arms: from a path or a data frame."""
    sheet = sheet_of_file(given, request) if isinstance(given, Path) else sheet_of_frame(given)
    if request.layout == "wide":
        table = read_wide(sheet, request)
    elif roles := find_roles(sheet.source, sheet.header, request):
        table = _Rows(sheet, roles, request).read()
    else:
        raise UnknownShape(sheet)
    return replace(table, warnings=sheet.warnings)


class _Rows:
    """A table in which a row is an arm, or in a log some of an arm's samples."""

    def __init__(self, sheet: Sheet, roles: Roles, request: Request) -> None:
        self.sheet, self.roles, self.request = sheet, roles, request
        self.name = next(iter(roles.names), sheet.index)
        self.node = request.node_in(sheet.source, sheet.header)
        wanted = [c for c in (*roles.numbers, roles.trials, self.name, self.node) if c is not None]
        self.body = Body(sheet, sheet.load(wanted), request)
        self.left_out = LeftOut(self.body, request, self.name, self.node, roles.numbers)
        self.trials: Floats | None = None

    def read(self) -> ArmTable:
        body, roles = self.body, self.roles
        self.left_out.skip(self.request.skip)
        self.left_out.without(body.blank_missing(roles.numbers), "value")
        columns = self._counts() if roles.holds in ("successes", "votes") else [self._values()]
        layout = self._layout(columns)
        if is_pooled := layout == "log" or self.node is not None:
            self._check_log(columns)
        body.refuse_faults()
        if not (kept := body.kept).any():
            raise InputError(f"{self.sheet.source} has no row with any trials.")
        columns = [column[kept] for column in columns]
        trials = None if self.trials is None else self.trials[kept]
        names = None if self.name is None else text_of(body.cells(self.name)).filter(kept)
        if is_pooled and names is not None:
            table = self._pool(names, columns, trials, layout)
        else:
            self._check_count(len(columns[0]))
            listed = None if names is None else names.to_list()
            table = replace(self._arms(columns, trials), names=listed)
        return replace(table, layout=layout, reading=self._reading(layout) + self.left_out.finish())

    def _counts(self) -> list[Floats]:
        body, roles = self.body, self.roles
        if self.request.range:
            raise BadKey("arms.range", self.request.range, "does not apply to counts. Remove it.")
        columns = [reading.values for reading in body.read(roles.numbers, "count")]
        self.left_out.totals(columns)
        # Exports leave the counts of an ad that never ran empty, or write a dash.
        nothing = np.count_nonzero(np.nan_to_num(columns), axis=0) == 0
        for column, values in zip(roles.numbers, columns, strict=True) if nothing.any() else ():
            nothing &= (values == 0) | text_of(body.cells(column)).str.contains(BLANK).to_numpy()
        self.left_out.without(nothing, "trials")
        self.trials = columns[1] if roles.holds == "successes" else np.sum(columns, axis=0)
        if roles.holds == "successes":
            words = "is more successes than its {:,.0f} trials"
            over = columns[0] > columns[1]
            body.flag(roles.numbers[0], over, lambda place: words.format(columns[1][place]))
        if roles.passed_over is not None:
            used = " / ".join(f'"{self.sheet.header[place]}"' for place in roles.numbers)
            rates = self.sheet.header[roles.passed_over]
            self.body.warn(f'the means are {used}, not "{rates}". Set arms.columns to choose.')
        return columns

    def _values(self) -> Floats:
        body, roles, (column,) = self.body, self.roles, self.roles.numbers
        ((values, _),) = body.read([column], "number")
        self.left_out.totals([values] if roles.holds == "reward" else None)
        if roles.trials is not None:
            self.trials = counts_by_either_mark(body.cells(roles.trials))
            self.left_out.without(self.trials == 0, "trials")
        signed = text_of(body.cells(column).head(1000)).str.ends_with("%").any()
        if self.sheet.in_percent(column) and not signed and not (values[body.kept] > 0.01).any():
            header = self.sheet.header[column]
            body.warn(f'"{header}" is read as percent, so every mean is at most 0.01.')
        scale(body, {column: values}, self.request, are_means=roles.holds == "mean")
        return values

    def _layout(self, columns: list[Floats]) -> str:
        if self.request.layout or self.roles.holds == "reward" or self.node is not None:
            return self.request.layout or "log"
        kept = self.body.kept
        certain: Mask = np.isin(columns[0], (0, 1))
        if self.roles.holds == "successes":
            certain = (columns[0] == 0) | (columns[0] == columns[1])
        elif self.roles.holds == "votes":
            votes = np.array(list(self.request.counts.values())) @ np.array(columns)
            certain = (votes == 0) | (votes == self.trials)
        names = (
            pl.Series(dtype=pl.String)
            if self.name is None
            else self.body.cells(self.name).filter(kept).drop_nulls()
        )
        if (distinct := names.n_unique()) < len(names) and np.all(certain[kept]):
            self.body.warn(
                f"names repeat and every mean is 0 or 1, so it is read as a log of {distinct:,} "
                'arms. Set layout = "log" or "arms" to choose.'
            )
            return "log"
        if distinct < len(names):
            self.body.warn(
                f"names repeat, as {show(names.filter(names.is_duplicated())[0], 30)} does, and "
                'each row is an arm. To pool the rows of one name, set layout = "log".'
            )
        elif kept.sum() >= 5 and np.all(certain[kept]):
            self.body.warn(
                f"all {kept.sum():,} means are 0 or 1. If these are observations, set layout = "
                '"log" with a column of names, or "wide" if each column is an arm.'
            )
        return "arms"

    def _check_log(self, columns: list[Floats]) -> None:
        sheet, body, roles = self.sheet, self.body, self.roles
        if self.name is None:
            raise InputError(
                f"{sheet.source} has no column that names the arms, which a log needs. Its columns "
                f'are {listing(sheet.header)}. Give it as columns = {{ name = "..." }}.'
            )
        only(sheet.source, sheet.header, roles.names or [self.name], "name")
        for column, what in ((self.name, "arm"), (self.node, "node")):
            body.flag_unnamed(column, what)
            if column is not None and self.trials is not None:
                sums = [self.trials] if roles.holds == "mean" else columns
                self.left_out.pooled_totals(column, sums)
        if roles.trials is not None and self.trials is not None:
            body.flag(roles.trials, np.isnan(self.trials), complaint(NO_COUNT, body.mark))

    def _pool(
        self, names: pl.Series, columns: list[Floats], trials: Floats | None, layout: str
    ) -> ArmTable:
        distinct, arms = numbered(names)
        self._check_count(len(distinct))
        cells = Cells.of(self.body, distinct, arms, self.node, np.flatnonzero(self.body.kept))
        holds, header = self.roles.holds, self.sheet.header[self.roles.numbers[0]]
        if (repeats := cells.sum().max() > 1) and layout == "arms":
            raise BadKey("arms.layout", layout, 'needs one row for a node\'s arm. Set it to "log".')
        if trials is not None:
            sums = [cells.sum(column * (trials if holds == "mean" else 1)) for column in columns]
            tried = cells.sum(trials)
            sums = [np.array(ratio(sums[0], tried))] if holds == "mean" else sums
            return cells.by_node(self._arms(sums, tried))
        values, is_rate = columns[0], holds == "mean" or fold(header) in USUAL["mean"]
        if is_rate and not repeats:
            return cells.by_node(ArmTable(ratio(cells.sum(values), cells.sum())))
        if is_rate and ((values > 0) & (values < 1)).any():
            raise InputError(
                f'{self.sheet.source}: "{header}" holds rates, and rates cannot be pooled rightly '
                "without the counts behind them. Give successes and trials, or trials beside the "
                "rates."
            )
        return cells.by_node(arms_observed(cells, values, self.request, self.sheet.warnings))

    def _arms(self, columns: list[Floats], trials: Floats | None) -> ArmTable:
        samples = None if trials is None or np.isnan(trials).any() else trials.astype(int).tolist()
        if self.roles.holds == "votes":
            weights = np.column_stack(columns).tolist()
            return ArmTable(None, list(self.request.counts.values()), weights, samples=samples)
        means = ratio(*columns) if self.roles.holds == "successes" else columns[0].tolist()
        return ArmTable(means, samples=samples)

    def _check_count(self, arms: int) -> None:
        if arms > MAX_ARMS:
            row = self.body.frame[ROW].filter(self.body.kept)[MAX_ARMS]
            raise InputError(
                f"{self.sheet.source}, row {row}: past the limit of {MAX_ARMS:,} arms. If a row is "
                'one observation, set layout = "log" and name the column of the arms.'
            )

    def _reading(self, layout: str) -> str:
        header, roles = self.sheet.header, self.roles
        used = " and ".join(f'"{header[column]}"' for column in roles.numbers)
        parts = [
            f'layout "{layout}"',
            f"{roles.holds}{' and trials' * (roles.holds == 'successes')} from {used}",
        ]
        for what, column in (("names", self.name), ("nodes", self.node)):
            parts += [] if column is None else [f'{what} from "{header[column]}"']
        return ", ".join(parts)
