"""Run the studies of communication, print their numbers and draw their figures.

usage: draw.py FOLDER [field|map|troubles|cases|family|lockstep|CAPTIONS.csv]...
By default it runs all but `family`, which is as long as half of the rest.
With a summary of the New Yorker caption contest, that is one more of the cases.
"""

import sys
import warnings
from pathlib import Path

import duel
import field
import troubles

import distbandit
from distbandit.report import style, terminal
from distbandit.report.frontier import frontier_figure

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


def against(name, x, measures, **options):
    figure = distbandit.plot(results := run(name), x=x, y=measures, **options)
    figure.suptitle(f"Means of {results.summary['runs'][0]:,} runs, with 95% bands", size=11)
    return figure


def nodes():
    return against("nodes", "nodes", ["regret", "bytes"], logx=True, logy=True)


def latency():
    return against("latency", "latency", ["regret", "bytes"], logx=True, logy=True)


def bits():
    results = run("bits")
    return frontier_figure(distbandit.tradeoff(results), results.summary["runs"][0])


def moving():
    return against("moving", "impairment.d", ["regret", "lost_reward", "bytes"])


def lockstep():
    for draw in (frontier, nodes, latency, bits, moving):
        style.save_figure(draw(), OUT / draw.__name__)


def networks():
    for name in field.NETWORKS:
        style.save_figure(field.network_figure(name, OUT), OUT / name)


def in_trouble():
    for name in troubles.NETWORKS:
        style.save_figure(troubles.troubles_figure(name, OUT), OUT / name)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*(ends inside the first phase|syncs a run|names repeat)")
    captions = [word for word in sys.argv[2:] if word.endswith(".csv")]
    parts = {
        "field": networks,
        "map": lambda: style.save_figure(field.map_figure(OUT), OUT / "map"),
        "troubles": in_trouble,
        "cases": lambda: duel.cases(*captions),
        "family": duel.family,
        "lockstep": lockstep,
    }
    with style.styled():
        chosen = [word for word in sys.argv[2:] if word not in captions]
        for name in chosen or [name for name in parts if name != "family"]:
            parts[name]()
    print(f"\nThe figures are in {OUT}")
