"""From a sheet to arms. Nothing is dropped or guessed without a word."""

from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from distbandit.errors import BadKey, InputError
from distbandit.limits import MAX_ARMS
from distbandit.spelling import show
from distbandit.tables.arm_table import ArmTable
from distbandit.tables.body import Body
from distbandit.tables.header import (
    USUAL,
    Request,
    Roles,
    find_roles,
    fold,
    listing,
    only,
)
from distbandit.tables.left_out import LeftOut
from distbandit.tables.numbers import (
    EMPTY,
    NO_COUNT,
    Floats,
    complaint,
    counts_by_either_mark,
)
from distbandit.tables.observations import arms_observed, scale
from distbandit.tables.shapes import UnknownShape
from distbandit.tables.sheet import ROW, Sheet, text_of
from distbandit.tables.totals import Evidence, find_totals
from distbandit.tables.wide import read_wide


def read_table(sheet: Sheet, request: Request) -> ArmTable:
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
        wanted = [c for c in (*roles.numbers, roles.trials, self.name) if c is not None]
        self.body = Body(sheet, sheet.load(wanted), request.decimal)
        self.left_out = LeftOut(self.body, self.name, request.keep_totals)
        self.trials: Floats | None = None

    def read(self) -> ArmTable:
        counted = self.roles.holds in ("successes", "votes")
        columns = self._counts() if counted else [self._values()]
        layout = self._layout(columns)
        if layout == "log":
            self._check_log(columns[0])
        self.body.refuse_faults()
        if not (kept := self.body.kept).any():
            raise InputError(f"{self.sheet.source} has no row with any trials.")
        columns = [column[kept] for column in columns]
        trials = None if self.trials is None else self.trials[kept]
        names = None if self.name is None else text_of(self.body.cells(self.name)).filter(kept)
        if layout == "log":
            assert names is not None
            table = self._pool(names, columns, trials)
        else:
            self._check_count(len(columns[0]))
            table = self._arms(columns, trials, None if names is None else names.to_list())
        self.left_out.warn()
        return replace(table, layout=layout, reading=self._reading(layout))

    def _counts(self) -> list[Floats]:
        body, roles = self.body, self.roles
        if self.request.range:
            raise BadKey("arms.range", self.request.range, "does not apply to counts. Remove it.")
        readings = body.read(roles.numbers, "count")
        columns = [reading.values for reading in readings]
        self.left_out.totals(roles.numbers, columns)
        nothing = [
            (r.values == 0) | self._is_blank(c, r.faults)
            for c, r in zip(roles.numbers, readings, strict=True)
        ]
        self.left_out.without_trials(np.all(nothing, axis=0))
        self.trials = columns[1] if roles.holds == "successes" else np.sum(columns, axis=0)
        if roles.holds == "successes":
            words = "is more successes than its {:,.0f} trials"
            body.flag(
                roles.numbers[0], columns[0] > columns[1], lambda p: words.format(columns[1][p])
            )
        if roles.passed_over is not None:
            used = " / ".join(f'"{self.sheet.header[place]}"' for place in roles.numbers)
            rates = self.sheet.header[roles.passed_over]
            self._warn(f'the means are {used}, not "{rates}". Set arms.columns to choose.')
        return columns

    def _is_blank(self, column: int, faults: NDArray[np.int8]) -> NDArray[np.bool_]:
        """Exports leave the counts of an ad that never ran empty, or write a dash."""
        if not faults.any():
            return faults > 0
        return np.asarray(
            (faults == EMPTY) | text_of(self.body.cells(column)).str.contains("^[-–—]+$").to_numpy()
        )

    def _values(self) -> Floats:
        body, roles, (column,) = self.body, self.roles, self.roles.numbers
        ((values, _),) = body.read([column], "number")
        if roles.holds == "reward":
            self.left_out.totals([column], [values])
        else:
            self.left_out.totals([column], [], values)
        if roles.trials is not None:
            self.trials = counts_by_either_mark(body.cells(roles.trials))
            self.left_out.without_trials(self.trials == 0)
        signed = text_of(body.cells(column).head(1000)).str.ends_with("%").any()
        if (
            "%" in self.sheet.header[column]
            and not signed
            and np.nanmax(values[body.kept], initial=0) <= 0.01
        ):
            self._warn(
                f'"{self.sheet.header[column]}" is read as percent, so every mean is at most 0.01.'
            )
        scale(body, {column: values}, self.request, are_means=roles.holds == "mean")
        return values

    def _layout(self, columns: list[Floats]) -> str:
        if self.request.layout or self.roles.holds == "reward":
            return self.request.layout or "log"
        kept = self.body.kept
        certain: NDArray[np.bool_] = np.isin(columns[0], (0, 1))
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
            self._warn(
                f"names repeat and every mean is 0 or 1, so it is read as a log of {distinct:,} "
                'arms. Set layout = "log" or "arms" to choose.'
            )
            return "log"
        if distinct < len(names):
            self._warn(
                f"names repeat, as {show(names.filter(names.is_duplicated())[0], 30)} does, and "
                'each row is an arm. To pool the rows of one name, set layout = "log".'
            )
        elif kept.sum() >= 5 and np.all(certain[kept]):
            self._warn(
                f"all {kept.sum():,} means are 0 or 1. If these are observations, set layout = "
                '"log" with a column of names, or "wide" if each column is an arm.'
            )
        return "arms"

    def _check_log(self, values: Floats) -> None:
        sheet, body, column = self.sheet, self.body, self.roles.numbers[0]
        if self.name is None:
            raise InputError(
                f"{sheet.source} has no column that names the arms, which a log needs. Its columns "
                f'are {listing(sheet.header)}. Give it as columns = {{ name = "..." }}.'
            )
        only(sheet.source, sheet.header, self.roles.names or [self.name], "name")
        body.flag(
            self.name,
            body.cells(self.name).is_null().to_numpy(),
            "names no arm. Fill it in, or remove the row",
        )
        is_rate = self.roles.holds == "mean" or (
            self.roles.holds == "reward" and fold(sheet.header[column]) in USUAL["mean"]
        )
        if is_rate and self.roles.trials is not None and self.trials is not None:
            body.flag(
                self.roles.trials,
                np.isnan(self.trials),
                complaint(NO_COUNT, body.mark),
            )
        elif is_rate and ((values > 0) & (values < 1) & body.kept).any():
            raise InputError(
                f'{sheet.source}: "{sheet.header[column]}" holds rates, and rates cannot be pooled '
                "rightly without the counts behind them. Give successes and trials, or trials "
                "beside the rates."
            )

    def _pool(self, names: pl.Series, columns: list[Floats], trials: Floats | None) -> ArmTable:
        distinct = names.unique(maintain_order=True)
        self._check_count(len(distinct))
        arms = names.cast(pl.Enum(distinct)).to_physical().cast(pl.Int64).to_numpy()
        if trials is None:
            return arms_observed(
                arms, columns[0], distinct.to_list(), self.request, self.sheet.warnings
            )
        weights = trials if self.roles.holds == "mean" else 1
        *sums, tried = (
            np.asarray(np.bincount(arms, each), float)
            for each in (*(column * weights for column in columns), trials)
        )
        kept = self._without_pooled_total(distinct, [tried] if self.roles.holds == "mean" else sums)
        sums = [(each / tried if self.roles.holds == "mean" else each)[kept] for each in sums]
        return self._arms(sums, tried[kept], distinct.filter(kept).to_list())

    def _without_pooled_total(self, names: pl.Series, sums: list[Floats]) -> NDArray[np.bool_]:
        """An export with a total for each day has an arm that is the sum of all others."""
        order = np.argsort(np.sum(sums, axis=0), kind="stable")
        ordered, kept = names.gather(order), np.ones(len(names), bool)
        totals, _ = find_totals(
            Evidence([each[order] for each in sums], [], None, ordered, [ordered])
        )
        if len(names) - 1 in totals and not self.request.keep_totals:
            kept[order[-1]] = False
            self.left_out.note(f"the rows of {show(ordered[-1], 30)}, which are totals")
        return kept

    def _arms(
        self, columns: list[Floats], trials: Floats | None, names: list[str] | None
    ) -> ArmTable:
        samples = (
            None if trials is None or np.isnan(trials).any() else trials.astype(np.int64).tolist()
        )
        if self.roles.holds == "votes":
            weights = np.column_stack(columns).tolist()
            return ArmTable(None, list(self.request.counts.values()), weights, names, samples)
        means = columns[0] / columns[1] if self.roles.holds == "successes" else columns[0]
        return ArmTable(means.tolist(), names=names, samples=samples)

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
        parts += [] if self.name is None else [f'names from "{header[self.name]}"']
        return ", ".join(parts)

    def _warn(self, text: str) -> None:
        self.sheet.warnings.append(f"{self.sheet.source}: {text}")
