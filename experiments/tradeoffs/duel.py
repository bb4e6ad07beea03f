"""dispatch against held_thompson: on named cases, and on problems that it was not tuned on."""

from pathlib import Path

import numpy as np
from family import draw_problems

import distbandit
from distbandit.report import terminal

HELD = Path(__file__).with_name("held.toml")
CASES = {
    "as it is": {},
    "no impairment": {"impairment": "none"},
    "close arms": {"arms": np.linspace(0.5, 0.6, 20)},
    "click rates": {"arms": np.linspace(0.005, 0.02, 20), "horizon": 10**6},
    "d = 19": {"impairment.d": 19},
    "100 nodes": {"nodes": 100, "runs": 200},
    "latency 100": {"network.latency": 100},
    # The worst that a search among extreme problems found.
    "needle": {
        "arms": {"means": [0.5] + [0.4] * 49, "shuffle": True},
        "horizon": 10**6,
        "impairment": "none",
    },
    "short and slow": {
        "arms": {"means": np.linspace(0.05, 0.95, 5), "shuffle": True},
        "horizon": 1000,
        "nodes": 3,
        "network.latency": 100,
    },
}
FRESH_SEED, PROBLEMS = 2, 40
MEASURES = ("regret_mean", "regret_p99", "bytes_mean")


def cases(captions=None):
    print("\n== mean ± error / 99th percentile, and bytes")
    rows, cell = (
        [],
        "{regret_mean:,.0f} ± {regret_se:,.0f} / {regret_p99:,.0f}, {bytes_mean:,.0f} B",
    )
    chosen = CASES | ({"captions": caption_case(captions)} if captions else {})
    for case, overrides in chosen.items():
        records = distbandit.run(HELD, overrides=overrides).records()
        rows.append([case, *(cell.format(**record) for record in records)])
    terminal.print_rows([["case", *(record["label"] for record in records)], *rows])


def caption_case(file):
    votes = {"unfunny": 0, "somewhat_funny": 0.5, "funny": 1}
    return {
        "arms": {"file": Path(file).resolve(), "counts": votes, "shuffle": True},
        "impairment": {"window": 40, "d": 10},
        "nodes": 8,
        "horizon": 10**6,
        "runs": 30,
    }


def family():
    print("\n== dispatch over held_thompson: mean regret, 99th percentile, bytes")
    ratios = {}
    for name, problem in draw_problems(FRESH_SEED, PROBLEMS):
        ours, theirs = (
            distbandit.run(problem | {"algorithm": algorithm, "runs": runs}).summary.select(
                MEASURES
            )
            for algorithm, runs in (("dispatch", 100), ("held_thompson", 1000))
        )
        ratios[name] = np.divide(ours.row(0), theirs.row(0))
        print(name, ratios[name].round(2), flush=True)
    table = np.array(list(ratios.values()))
    print("Geometric means:", np.exp(np.log(table).mean(axis=0)).round(3))
    for place, measure in enumerate(MEASURES[:2]):
        worst, above = (
            max(ratios, key=lambda name: ratios[name][place]),
            (table[:, place] > 1.1).sum(),
        )
        print(f"The worst {measure}: {ratios[worst][place]:.2f}, on {worst}. Above 1.1: {above}.")
