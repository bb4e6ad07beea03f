"""What breaks where: every built-in protocol under each trouble, on two networks."""

import re
import warnings

import networkx as nx
import numpy as np
import polars as pl
import topohub
from matplotlib import colormaps
from matplotlib.colors import LogNorm
from matplotlib.patches import Rectangle

import distbandit
from distbandit.report import style

BASE = {
    "horizon": 5000,
    "runs": 30,
    "seed": 1,
    "checkpoints": 2,
    "arms": {"means": np.linspace(0.1, 0.9, 10).tolist(), "shuffle": True},
    "sweep": {"impairment": ["none", {"window": 20, "d": 5}]},
}
COMPLETE = {"nodes": 6, "network": {"latency": 5}}
# The last of each list is its silence. A protocol that takes a learner has the one that suits it.
PLAIN = [
    {"name": "phased_se"},
    {"name": "phased_se", "partition": "by_rate", "deadline": 20, "label": "phased_se, repaired"},
    {"name": "held_thompson", "deadline": 20},
    *({"name": name} for name in ("dispatch", "batched_se", "fed1_ucb", "fed_elim", "dpe2")),
    *({"name": name, "learner": "kl_ucb"} for name in ("gosine", "aogb")),
    *(
        {"name": name, "learner": "held_thompson"}
        for name in ("triggered", "flooding", "on_demand")
    ),
    *({"name": name} for name in ("coop_ucb2", "dducb", "dec_thompson")),
    {"name": "alone", "learner": "held_thompson", "label": "silence"},
]
COLLISIONS = {
    "world": {"name": "collisions"},
    "algorithm": [
        *({"name": name} for name in ("musical_chairs", "mctopm", "sic_mmab")),
        {"name": "alone", "learner": "thompson", "label": "silence, in collisions"},
    ],
}
LINEAR = {
    "horizon": 300,
    "world": {"name": "linear"},
    "arms": {"count": 10, "kind": "gaussian", "sd": 0.5},
    "algorithm": [
        *({"name": name} for name in ("async_linucb", "dis_linucb")),
        {"name": "async_linucb", "gamma": 1e15, "label": "silence, in linear"},
    ],
}
SHADES = LogNorm(1 / 30, 30)


def abilene():
    graph = nx.node_link_graph(topohub.get("topozoo/Abilene", use_names=True), edges="edges")
    topology = {"graph": graph, "latency": "distance", "round": "1 ms"}
    return {"nodes": len(graph), "network": {"topology": topology}}


NETWORKS = {
    "troubles": (
        "6 nodes, all linked, with a latency of 5",
        [BASE | COMPLETE | each for each in ({"algorithm": PLAIN}, COLLISIONS, LINEAR)],
    ),
    "troubles-abilene": (
        "11 cities of Abilene, with a round for each millisecond in fibre",
        [BASE | abilene() | {"algorithm": PLAIN}],
    ),
}


def troubles(experiment):
    """As overrides. Which nodes fail or lie is drawn for each run."""
    horizon, is_linear = experiment["horizon"], experiment.get("world") == LINEAR["world"]
    dead = {"count": 1, "after": horizon // 50}
    unlike = {"world.spread" if is_linear else "arms.spread": 0.1}
    return {
        "sound": {},
        "jitter": {"network.jitter": 100},
        "dropped links": {"network.drop": 0.2},
        "slow nodes": {"fleet.rate": np.linspace(0.1, 1, experiment["nodes"]).round(2).tolist()},
        "outages": {"fleet.down": [dead, dead | {"until": horizon // 5}]},
        "a liar": {"fleet.liars.count": 1},
        "unlike means": unlike,
        "shared goal": unlike | {"arms.goal": "shared"},
    }


def accepts(experiment, algorithm, overrides):
    brief = experiment | {"algorithm": algorithm, "horizon": 2, "runs": 1, "sweep": {}}
    try:
        distbandit.run(brief, "inline", overrides=overrides)
    except distbandit.InputError as refusal:
        if not re.search("does not (run with|apply in)", str(refusal)):
            raise
        return False
    return True


def cells_of(experiment):
    """A row for each algorithm, trouble and impairment that runs."""
    tables, labels = [], [each.get("label", each["name"]) for each in experiment["algorithm"]]
    for trouble, overrides in troubles(experiment).items():
        chosen = [each for each in experiment["algorithm"] if accepts(experiment, each, overrides)]
        print(f"{trouble}: {len(chosen)} of {len(labels)} algorithms run", flush=True)
        if chosen:
            part = experiment | {"algorithm": chosen}
            summary = distbandit.run(part, overrides=overrides).summary
            columns = "algorithm", "regret_mean", "regret_se", "bytes_mean"
            impaired = pl.col("impairment") != "none"
            tables.append(summary.select(*columns, impaired=impaired, trouble=pl.lit(trouble)))
    cells, regret, error = pl.concat(tables), pl.col("regret_mean"), pl.col("regret_se")
    silent = pl.col("algorithm") == labels[-1]
    silence, its_error = (
        each.filter(silent).first().over("impaired", "trouble") for each in (regret, error)
    )
    sound = regret.filter(pl.col("trouble") == "sound").first().over("impaired", "algorithm")
    return cells.with_columns(
        over_sound=regret / sound,
        over_silence=regret / silence,
        loses=regret - silence > 2 * (error**2 + its_error**2).sqrt(),
    )


def draw_panel(axes, cells, rows, columns):
    found = {(each["algorithm"], each["trouble"]): each for each in cells.to_dicts()}
    for y, algorithm in enumerate(rows):
        for x, trouble in enumerate(columns):
            words, ratio = "–", 1
            if cell := found.get((algorithm, trouble)):
                ratio = cell["over_sound"]
                words = f"{ratio:.0f}" if ratio >= 9.95 else f"{ratio:.1f}"
                words = words if x else f"{cell['regret_mean']:,.0f}"
                shade, edge = colormaps["RdBu_r"](SHADES(ratio)), "black" * cell["loses"] or "none"
                axes.add_patch(Rectangle((x - 0.46, y - 0.42), 0.92, 0.84, fc=shade, ec=edge))
            colour = "white" if ratio > 8 else "black"
            axes.text(x, y, words, ha="center", va="center_baseline", size=8.5, color=colour)
        if algorithm.startswith("silence") and y < len(rows) - 1:
            axes.axhline(y + 0.5, color="#777777", linewidth=0.8)
    axes.set(xlim=(-0.5, len(columns) - 0.5), ylim=(len(rows) - 0.5, -0.5), frame_on=False)
    axes.set_xticks(range(len(columns)), [each.replace(" ", "\n") for each in columns], size=9)
    axes.set_yticks(range(len(rows)), rows)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.grid(visible=False)


def troubles_figure(name, out):
    title, experiments = NETWORKS[name]
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of idle repairs
        cells = pl.concat(map(cells_of, experiments))
    out.mkdir(parents=True, exist_ok=True)
    cells.write_csv(out / f"{name}.csv")
    rows, columns = (cells[key].unique(maintain_order=True) for key in ("algorithm", "trouble"))
    figure, panels = style.new_figure(2, height=1.5 + 0.25 * len(rows))
    figure.set_figwidth(11.5)
    for axes, impaired in zip(panels, (False, True), strict=True):
        draw_panel(axes, cells.filter(impaired=impaired), rows, columns)
        axes.set_title("Impairment" if impaired else "No impairment")
        axes.tick_params(labelleft=not impaired)
    figure.suptitle(f"{title}: means of {BASE['runs']} runs")
    figure.supxlabel(
        "The first column is the regret, and the others are multiples of it. A frame: worse than "
        "silence in the same trouble, by two standard errors. A dash: refused.",
        size=9.5,
    )
    return figure
