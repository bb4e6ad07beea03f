"""Run the studies of communication, print their numbers and draw their figures.

usage: draw.py FOLDER [field|map|cases|family|lockstep|CAPTIONS.csv]...
With a summary of the New Yorker caption contest, that is one more of the cases.
"""

import sys
import warnings
from pathlib import Path

import duel
import field
import polars as pl

import distbandit
from distbandit.report import style, terminal
from distbandit.report.frontier import frontier_figure
from distbandit.results.statistics import errors_for_95

HERE, OUT = Path(__file__).parent, Path(sys.argv[1])


def run(name):
    print(f"\n== {name}")
    results = distbandit.run(HERE / f"{name}.toml", out=OUT / name)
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


def lockstep():
    for draw in (frontier, nodes, latency, bits, moving):
        style.save_figure(draw(), OUT / draw.__name__)


def networks():
    for name in field.NETWORKS:
        style.save_figure(field.network_figure(name, OUT), OUT / name)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*(ends inside the first phase|syncs a run|names repeat)")
    captions = [word for word in sys.argv[2:] if word.endswith(".csv")]
    parts = {
        "field": networks,
        "map": lambda: style.save_figure(field.map_figure(OUT), OUT / "map"),
        "cases": lambda: duel.cases(*captions),
        "family": duel.family,
        "lockstep": lockstep,
    }
    with style.styled():
        for name in [word for word in sys.argv[2:] if word not in captions] or parts:
            parts[name]()
    print(f"\nThe figures are in {OUT}")
