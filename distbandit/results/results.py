"""The results of an experiment."""

import html
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from distbandit.experiment.sweep import spell as spell_setting
from distbandit.measures import MEASURES as MEASURES
from distbandit.network.links import NODE_TRAFFIC
from distbandit.results.statistics import Floats, means_and_errors, spell

_OF_ARMS = ("mean", "pulls_mean", "most_pulled_share")
_OF_NODES = ("regret_mean", "regret_se", *(f"{name}_mean" for name in NODE_TRAFFIC))
_NOTEBOOK_ROWS = 50


def _empty(number: str, measures: tuple[str, ...]) -> pl.DataFrame:
    names = {"config": pl.Int64, "label": pl.String, number: pl.Int64, "name": pl.String}
    return pl.DataFrame(schema={**names, **dict.fromkeys(measures, pl.Float64), "runs": pl.Int64})


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """Polars tables of an experiment's results. docs/results.md describes every column."""

    runs: pl.DataFrame
    """A row for each configuration and run."""
    curves: pl.DataFrame
    """A row for each configuration and checkpoint."""
    metadata: dict[str, Any]
    """The contents of experiment.json."""
    arms: pl.DataFrame = field(default_factory=lambda: _empty("arm", _OF_ARMS))
    """A row for each configuration and arm. A folder in format 1 has none."""
    nodes: pl.DataFrame = field(default_factory=lambda: _empty("node", _OF_NODES))
    """A row for each configuration and node. A folder in format 1 has none."""

    @cached_property
    def summary(self) -> pl.DataFrame:
        """A row for each configuration."""
        configurations = self.metadata["configurations"]
        columns: dict[str, Any] = {
            "config": np.arange(len(configurations)),
            "label": [each["label"] for each in configurations],
            "algorithm": [each["algorithm"] for each in configurations],
        }
        for key in self.metadata["experiment"]["sweep"]:
            columns[key] = _column([each["params"].get(key) for each in configurations])
        columns["runs"] = np.full(len(configurations), self.metadata["experiment"]["runs"])
        for measure in (*MEASURES, *extra_measures(self)):
            both = means_and_errors(by_configuration(self, measure))
            for part, values in zip(("mean", "se"), both, strict=True):
                columns[f"{measure}_{part}"] = pl.Series(values, nan_to_null=True)
        columns["regret_p99"] = np.percentile(by_configuration(self, "regret"), 99, axis=1)
        return pl.DataFrame(columns)

    def records(self) -> list[dict[str, Any]]:
        """What `--json` prints: one object for each configuration."""
        numbers = self.summary.select("runs", pl.col("^.*_(mean|se|p99)$")).iter_rows(named=True)
        return [
            {"label": each["label"], "params": each["params"], **row}
            for each, row in zip(self.metadata["configurations"], numbers, strict=True)
        ]

    def __repr__(self) -> str:
        rows = headline(self, _NOTEBOOK_ROWS)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, caption(self, _NOTEBOOK_ROWS)])

    def _repr_html_(self) -> str:
        header, *rows = headline(self, _NOTEBOOK_ROWS)
        lines = [_html_row("th", header), *(_html_row("td", row) for row in rows)]
        return f"<table>{''.join(lines)}</table><p>{caption(self, _NOTEBOOK_ROWS)}</p>"


def extra_measures(results: Results) -> list[str]:
    """Those of answers and records, which only some results have."""
    return [
        name for name in results.runs.columns if name not in ("config", "label", "run", *MEASURES)
    ]


def by_configuration(results: Results, measure: str) -> Floats:
    """[configurations, runs]."""
    values = results.runs[measure].to_numpy().astype(float)
    return values.reshape(len(results.metadata["configurations"]), -1)


def headline(results: Results, most_rows: int) -> list[list[str]]:
    """A header and rows of text, without the columns that would only repeat others or be zero."""
    summary = results.summary
    shown = ["regret"]
    if summary["lost_reward_mean"].abs().sum():
        shown += ["gap_regret", "lost_reward"]
    if summary["syncs_mean"].sum():
        shown += ["syncs", "messages", "bytes"]
    if summary["communication_cost_mean"].sum():
        shown += ["total_cost"]
    if "answered_at" in results.runs.columns and summary["found_best_mean"].is_not_null().any():
        shown += ["found_best"]
    return measure_rows(results, shown + extra_measures(results), most_rows)


def measure_rows(results: Results, measures: list[str], most_rows: int) -> list[list[str]]:
    def cell(row: dict[str, Any], name: str) -> str:
        return "" if row[f"{name}_mean"] is None else spell(row[f"{name}_mean"], row[f"{name}_se"])

    rows = [
        [row["label"], *(cell(row, name) for name in measures)]
        for row in results.summary.head(most_rows).iter_rows(named=True)
    ]
    return [["configuration", *(name.replace("_", " ") for name in measures)], *rows]


def caption(results: Results, most_rows: int) -> str:
    runs, count = results.metadata["experiment"]["runs"], len(results.summary)
    text = f"Mean ± standard error over {runs:,} runs." if runs > 1 else "One run."
    return text + f" The first {most_rows:,} of {count:,} configurations." * (count > most_rows)


def _column(values: list[Any]) -> pl.Series:
    """A swept key's values: numbers if all are, and otherwise text."""
    kinds = {type(value) for value in values if value is not None}
    if kinds == {bool} or kinds <= {int, float}:
        return pl.Series(values, dtype=pl.Float64 if float in kinds else None, strict=False)
    return pl.Series([None if value is None else spell_setting(value) for value in values])


def _html_row(tag: str, cells: list[str]) -> str:
    # MathJax would read a pair of dollar signs in a label as a formula.
    opening = f'<{tag} class="tex2jax_ignore mathjax_ignore">'
    return "<tr>" + "".join(f"{opening}{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"
