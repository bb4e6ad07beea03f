"""A table of means and errors for a paper, as LaTeX, Markdown or CSV."""

import csv
import io
import math
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from distbandit.errors import InputError
from distbandit.report.safe_text import latex, markdown, one_line
from distbandit.report.series import Keys
from distbandit.results import selection
from distbandit.results.results import MEASURES, Results
from distbandit.results.statistics import digits, errors_for_95

_GAINS = ("reward", "found_best")
_COSTS = ("answered_at", "answer_pulls", *(name for name in MEASURES if name not in _GAINS))


class Cell(NamedTuple):
    mean: str = ""
    error: str = ""
    best: bool = False


class Row(NamedTuple):
    names: list[str]
    cells: list[Cell]


class Table(NamedTuple):
    keys: list[str]  # the headings of a row's names
    columns: list[tuple[str, str]]  # a measure, and the value of the key that is spread over them
    problems: list[list[Row]]


def table_of(
    results: Results,
    measures: Sequence[str] = (),
    where: Mapping[str, Any] | None = None,
    columns: str | None = None,
    lowest: Sequence[str] = (),
    highest: Sequence[str] = (),
) -> Table:
    """`lowest` and `highest` say which end of a measure is best. A record's is not known."""
    chosen = selection.chosen_by(results, where)
    measures = list(dict.fromkeys([*(measures or _usual(results, chosen)), *lowest, *highest]))
    if both := set(lowest) & set(highest):
        raise InputError(f"{min(both)} is given to both --lowest and --highest. Choose one.")
    signs = dict.fromkeys(_COSTS, 1) | dict.fromkeys(_GAINS, -1)
    signs |= dict.fromkeys(lowest, 1) | dict.fromkeys(highest, -1)
    cells = {name: _cells(results, name, chosen, signs.get(name, 0)) for name in measures}

    keys, spread = Keys(results, chosen), selection.axis_named(results, columns) if columns else ""
    if spread == "label":
        raise InputError(
            'Every configuration has its own label. Give --columns "algorithm" or a swept key.'
        )
    swept = [key for key in keys.varying if key not in ("algorithm", spread)]
    given = [key for key in swept if selection.is_given(key)]
    names = [
        *given,
        *["algorithm"] * (spread != "algorithm"),
        *(k for k in swept if k not in given),
    ]
    heads = [head for head in keys.grouped([spread], chosen) if head] if spread else []
    places = [(measure, head) for measure in measures for head in heads or [""]]

    def row(configs: list[int]) -> Row:
        # An algorithm that does not take the key is the same in all its columns.
        under = {keys.words([spread] if spread else [], config): config for config in configs}
        return Row(
            [_text(keys.values[key].get(configs[0], "")) for key in names],
            [cells[name].get(under.get(head, under.get("", -1)), Cell()) for name, head in places],
        )

    problems = [
        [row(configs) for configs in keys.grouped(names, problem).values()]
        for problem in keys.grouped(given, chosen).values()
    ]
    if all(len(rows) == 1 for rows in problems):
        problems = [[rows[0] for rows in problems]]
    headings = [_text(keys.short.get(key, key)) for key in names]
    return Table(headings, [(_text(name), _text(head)) for name, head in places], problems)


def _text(words: str) -> str:
    return one_line(words, sys.maxsize)


def _usual(results: Results, chosen: list[int]) -> list[str]:
    """Regret, bytes, total cost and all that was recorded, where they say something."""
    rows = results.summary[chosen]
    further = [name for name in selection.measures_in(rows) if name not in MEASURES]
    return [
        "regret",
        *["bytes"] * bool(rows["bytes_mean"].sum()),
        *["total_cost"] * bool(rows["communication_cost_mean"].sum()),
        *(name for name in further if rows[f"{name}_mean"].is_not_null().any()),
    ]


def _cells(results: Results, measure: str, chosen: list[int], sign: int) -> dict[int, Cell]:
    """The best of a problem is marked if it leads every other beyond their 95% interval."""
    known, runs = (
        selection.with_values(results, measure, chosen),
        selection.runs_with(results, measure),
    )
    means, errors = (results.summary[f"{measure}_{part}"].to_numpy() for part in ("mean", "se"))

    def leads(one: int, other: int) -> bool:
        width = errors_for_95(min(runs[one], runs[other])) * math.hypot(errors[one], errors[other])
        rounding = 1e-9 * max(abs(means[one]), abs(means[other]))
        return bool(sign * (means[other] - means[one]) > width + rounding)

    best = set()
    for problem in selection.by_problem(results, known):
        first, *others = sorted(problem, key=lambda config: sign * means[config])
        if others and all(leads(first, other) for other in others):
            best.add(first)
    return {c: Cell(*digits(float(means[c]), float(errors[c])), c in best) for c in known}


def as_latex(table: Table) -> str:
    """A tabular that needs no package."""

    def number(text: str) -> str:
        text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text.replace(",", "{,}"))
        return text.replace("inf", r"\infty")

    def cell(each: Cell) -> str:
        text = r" \pm ".join(map(number, filter(None, [each.mean, each.error])))
        return "--" if not text else rf"{{\boldmath${text}$}}" if each.best else f"${text}$"

    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    keys, measures = list(map(latex, table.keys)), [name for name, _ in table.columns]
    titles = [latex(name.replace("_", " ")) for name in dict.fromkeys(measures)]
    lines = [rf"\begin{{tabular}}{{{'l' * len(keys)}{'r' * len(measures)}}}", r"\hline"]
    if table.columns[0][1]:
        span = len(measures) // len(titles)
        above = [rf"\multicolumn{{{span}}}{{c}}{{{title}}}" for title in titles]
        lines.append(line([""] * len(keys) + above))
        titles = [latex(head) for _, head in table.columns]
    lines += [line(keys + titles), r"\hline"]
    for rows in table.problems:
        lines += [line([*map(latex, row.names), *map(cell, row.cells)]) for row in rows]
        lines.append(r"\hline")
    return "\n".join([*lines, r"\end{tabular}", ""])


def as_markdown(table: Table) -> str:
    def cell(each: Cell) -> str:
        text = " ± ".join(filter(None, [each.mean, each.error]))
        return f"**{text}**" if each.best else text

    titles = [
        ", ".join(filter(None, [name.replace("_", " "), head])) for name, head in table.columns
    ]
    lines = [
        [markdown(title) for title in (*table.keys, *titles)],
        [":--"] * len(table.keys) + ["--:"] * len(titles),
        *([*map(markdown, row.names), *map(cell, row.cells)] for row in _rows(table)),
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def as_csv(table: Table) -> str:
    """Numbers stay numbers, so each cell becomes a mean, an error and whether it is the best."""

    def inert(text: str) -> str:
        """A spreadsheet would run =1+1."""
        return re.sub(r"^(?!-[\d.]+$)[=+\-@]", r"'\g<0>", text)

    def parts(each: Cell) -> list[str]:
        return [each.mean.replace(",", ""), each.error.replace(",", ""), str(each.best).lower()]

    titles = [
        f"{name}_{part} {head}".strip()
        for name, head in table.columns
        for part in ("mean", "se", "best")
    ]
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(map(inert, [*table.keys, *titles]))
    for row in _rows(table):
        writer.writerow([*map(inert, row.names), *(p for each in row.cells for p in parts(each))])
    return text.getvalue()


def _rows(table: Table) -> list[Row]:
    return [row for rows in table.problems for row in rows]


FORMATS: dict[str, Callable[[Table], str]] = {
    "latex": as_latex,
    "markdown": as_markdown,
    "csv": as_csv,
}
