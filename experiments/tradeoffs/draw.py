"""Run the studies of communication, print their numbers and draw their figures.

usage: draw.py FOLDER [CAPTIONS.csv]
With a summary of the New Yorker caption contest, that is one more hard case.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import polars as pl

import distbandit
from distbandit.report import style, terminal
from distbandit.report.frontier import frontier_figure
from distbandit.results.results import by_configuration
from distbandit.results.statistics import errors_for_95

HERE, OUT = Path(__file__).parent, Path(sys.argv[1])
HARD_CASES = {
    "spread arms": {},
    "no impairment": {"impairment": "none"},
    "close arms": {"arms": np.linspace(0.5, 0.6, 20)},
    "five tied arms": {"arms": [*np.linspace(0.05, 0.85, 15), *[0.9] * 5]},
    "click rates": {"arms": np.linspace(0.005, 0.02, 20), "horizon": 10**6},
    "d near the window": {"impairment.d": 19},
    "100 nodes": {"nodes": 100, "runs": 300},
}
if len(sys.argv) > 2:
    votes = {"unfunny": 0, "somewhat_funny": 0.5, "funny": 1}
    HARD_CASES["captions"] = {
        "arms": {"file": Path(sys.argv[2]).resolve(), "counts": votes},
        "impairment": {"window": 40, "d": 10},
        "nodes": 8,
        "horizon": 10**6,
        "runs": 300,
    }


def run(name):
    print(f"\n== {name}")
    results = distbandit.run(HERE / f"{name}.toml", "inline", out=OUT / name)
    terminal.print_results(results)
    return results


def frontier():
    results = run("frontier")
    answer = distbandit.tradeoff(results, cost_per_byte=0.01)
    terminal.print_tradeoff(answer)
    return frontier_figure(answer, results.summary["runs"][0])


def panels(summary, x, xlabel, series, measures, log=True):
    """A panel for each measure against the swept key `x`, with a line for each series."""
    figure, axes = style.new_figure(len(measures), height=4)
    width = errors_for_95(summary["runs"][0])
    for panel, (measure, ylabel) in zip(axes, measures.items(), strict=True):
        entries = []
        for place, rows in enumerate(summary.with_columns(series=series).partition_by("series")):
            marks = style.line_style(place) | {"marker": style.MARKERS[place], "markersize": 5}
            line = panel.errorbar(
                rows[x], rows[f"{measure}_mean"], width * rows[f"{measure}_se"], **marks
            )
            entries.append((line.lines[0], rows["series"][0]))
        panel.set(xlabel=xlabel, ylabel=ylabel)
        if log:
            panel.set(xscale="log", yscale="log" if summary[f"{measure}_mean"].min() else "linear")
            style.number_ticks(panel.xaxis)
            style.number_ticks(panel.yaxis)
        else:
            panel.set_ylim(bottom=0)
    axes[0].set_title(f"Means of {summary['runs'][0]:,} runs, with 95% intervals")
    style.legend_below(figure, entries)
    return figure


def nodes():
    measures = {"regret": "Regret of all nodes together", "bytes": "Bytes"}
    return panels(run("nodes").summary, "nodes", "Nodes", pl.col("algorithm"), measures)


def latency():
    series = pl.format("{}, loss = {}", "algorithm", "network.loss")
    measures = {"regret": "Regret", "bytes": "Bytes"}
    return panels(run("latency").summary, "network.latency", "Latency in rounds", series, measures)


def bits():
    results = run("bits")
    return frontier_figure(distbandit.tradeoff(results), results.summary["runs"][0])


def moving():
    measures = {"regret": "Regret", "lost_reward": "Lost reward", "bytes": "Bytes"}
    series = pl.col("algorithm.partition")
    return panels(run("moving").summary, "impairment.d", "d", series, measures, log=False)


def held():
    print("\n== held: mean ± error / 99th percentile (syncs), runs above 5 times the median")
    rows, cell = [], "{regret_mean:,.0f} ± {regret_se:,.0f} / {regret_p99:,.0f} ({syncs_mean:.0f})"
    for case, overrides in HARD_CASES.items():
        results = distbandit.run(HERE / "held.toml", "inline", overrides=overrides)
        regrets = by_configuration(results, "regret")
        tails = (regrets > 5 * np.median(regrets, axis=1, keepdims=True)).mean(axis=1)
        pairs = zip(results.records(), tails, strict=True)
        rows.append([case, *(f"{cell.format(**record)}, {tail:.1%}" for record, tail in pairs)])
    terminal.print_rows([["case", *results.summary["label"]], *rows])


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*ends inside the first phase")
    with style.styled():
        for draw in (frontier, nodes, latency, bits, moving):
            style.save_figure(draw(), OUT / draw.__name__)
    held()
    print(f"\nThe figures are in {OUT}")
