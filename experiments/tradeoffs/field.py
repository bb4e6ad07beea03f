"""The field's protocols on one frontier, on three networks, and what is cheapest where."""

import math
import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import topohub
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

import distbandit
from distbandit.report import style
from distbandit.report.frontier import draw_frontiers
from distbandit.results.frontier import pareto, price_ranges

FIELD = tomllib.loads(Path(__file__).with_name("field.toml").read_text())
ALGORITHMS = [each.get("label", each["name"]) for each in FIELD["algorithm"]]
KILOMETRES_PER_ROUND = 200  # A round is then a millisecond in fibre.
LATENCIES = [0, 10, 100, 1000]
PRICES = (1e-5, 100)
IMPAIRED = {False: "No impairment", True: "Impairment"}


def geant():
    links = topohub.get("sndlib/geant", use_names=True)["edges"]
    edges = [[e["source"], e["target"], math.ceil(e["dist"] / KILOMETRES_PER_ROUND)] for e in links]
    return {"nodes": 22, "runs": 40, "network": {"topology": {"edges": edges}}}


NETWORKS = {
    "complete": {},
    "ring": {"network": {"topology": "ring", "latency": 10}},
    "geant": geant(),
}


def summary_of(experiment, out):
    return distbandit.run(experiment, out=out, progress=True).summary.with_columns(
        config=pl.col("algorithm").replace_strict(ALGORITHMS, range(len(ALGORITHMS))),
        variant="algorithm",
        impaired=pl.col("impairment") != "none",
        learner="algorithm.learner",
    )


@cache
def floors(nodes, impaired):
    """The least regret among our learners: alone with all the pulls, and sharing every round."""
    base = {key: FIELD[key] for key in ("arms", "seed", "runs")}
    holds = (0.25 / nodes, 0.25, 0.25 * nodes)
    learners = [{"name": "thompson"}, *({"name": "held_thompson", "hold": h} for h in holds)]
    horizon = FIELD["horizon"]
    alone = base | {"horizon": nodes * horizon, "algorithm": [*learners, "dispatch"]}
    sharing = base | {
        "horizon": horizon,
        "nodes": nodes,
        "impairment": FIELD["sweep"]["impairment"][impaired],
        "algorithm": [learner | {"sync": {"every": 1}} for learner in learners],
    }
    return [
        distbandit.run(each).summary.sort("regret_mean").select("label", "regret_mean").row(0)
        for each in (alone, sharing)
    ]


def frontier_of(rows, title):
    front = rows[pareto(rows["bytes_mean"].to_numpy(), rows["regret_mean"].to_numpy())]
    return distbandit.Tradeoff("bytes", {}, rows, front, pl.DataFrame(), [], problem=title)


def network_figure(name, out):
    experiment = FIELD | NETWORKS[name]
    summary, problems, levels = summary_of(experiment, out / name), [], []
    for impaired, condition in IMPAIRED.items():
        for learner in FIELD["sweep"]["algorithm.learner"]:
            words = "papers' constants" if learner == "none" else f"learner {learner}"
            rows = summary.filter(
                pl.col("learner").fill_null(learner) == learner, impaired=impaired
            )
            problems.append(frontier_of(rows, f"{condition}, {words}"))
            levels.append(floors(experiment["nodes"], impaired))
            cells = rows.sort("regret_mean").select(
                "algorithm", "regret_mean", "regret_se", "bytes_mean"
            )
            print(f"\n{name}: {condition}, {words}. Floors: {levels[-1]}")
            print(
                "; ".join("{} {:,.0f} ± {:,.0f} in {:,.0f} B".format(*row) for row in cells.rows())
            )
    figure, panels = style.new_figure(len(problems), height=3.6)
    figure.set_figwidth(12.5)
    entries = draw_frontiers(panels, problems, experiment["runs"])
    lowest = min(regret for pair in levels for _, regret in pair)
    for axes, pair in zip(panels, levels, strict=True):
        for (_, regret), dashes in zip(pair, (":", "--"), strict=True):
            axes.axhline(regret, color="#777777", linestyle=dashes, linewidth=1, zorder=0.9)
        axes.set_ylim(bottom=min(0.75 * lowest, axes.get_ylim()[0]))
    for dashes, words in ((":", "one learner, no impairment"), ("--", "sharing after every round")):
        entries.append((Line2D([], [], color="#777777", linestyle=dashes, linewidth=1), words))
    title = f"{experiment['nodes']} nodes, {name.replace('geant', 'GÉANT')}"
    figure.suptitle(f"{title}. Bars are two standard errors.")
    style.legend_below(figure, entries)
    return figure


def area_style(name):
    """The colour of its marks on the frontiers, hatched where those are hollow."""
    turn, colour = divmod(ALGORITHMS.index(name), len(style.COLOURS))
    return {"facecolor": style.COLOURS[colour], "hatch": "//" * turn, "edgecolor": "white", "lw": 0}


def map_figure(out):
    """Each protocol with its best learner at that price.

    Left out, as the frontiers show them far behind: coop_ucb2, dducb, and `triggered` and
    `flooding` with other learners than held_thompson.
    """
    eager = [{"name": name} for name in ("triggered", "flooding")]
    left_out = [*eager, {"name": "coop_ucb2"}, {"name": "dducb"}]
    others = [each for each in FIELD["algorithm"] if each not in left_out]
    sweep = FIELD["sweep"] | {"network.latency": LATENCIES}
    held = sweep | {"algorithm.learner": ["held_thompson"]}
    summary = pl.concat(
        [
            summary_of(FIELD | {"sweep": sweep, "algorithm": others}, out / "map"),
            summary_of(FIELD | {"sweep": held, "algorithm": eager}, out / "map-eager"),
        ]
    )
    looks = {}
    figure, panels = style.new_figure(2, height=3.0)
    for axes, (impaired, condition) in zip(panels, IMPAIRED.items(), strict=True):
        for row, latency in enumerate(LATENCIES):
            rows = summary.filter(pl.col("network.latency") == latency, impaired=impaired)
            ranges = price_ranges(rows["bytes_mean"].to_numpy(), rows["regret_mean"].to_numpy())
            winners = [(rows["algorithm"][place], prices) for place, *prices in ranges]
            winners = [(name, prices) for name, prices in winners if prices[1] > PRICES[0]]
            for name, prices in winners:
                look = looks.setdefault(name, area_style(name))
                axes.fill_between(np.clip(prices, *PRICES), row - 0.47, row + 0.47, **look)
            words = ", ".join(f"{name} to {stop:.2g}" for name, (_, stop) in winners)
            print(f"{condition}, latency {latency}: {words}")
        axes.set(xscale="log", xlim=PRICES, xlabel="Price of a byte", title=condition)
        axes.set_yticks(range(len(LATENCIES)), [f"{latency:,}" for latency in LATENCIES])
        axes.set_ylabel("Latency in rounds")
        style.number_ticks(axes.xaxis)
        axes.grid(visible=False)
    figure.suptitle("The least total cost")
    style.legend_below(figure, [(Patch(**look), name) for name, look in looks.items()])
    return figure
