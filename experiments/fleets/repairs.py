"""What slow and failing nodes cost Phased-SE, and what `by_rate` and `deadline` win back.

python experiments/fleets/repairs.py [--runs N] [--seed N] [--csv FILE]
"""

import argparse
import math
import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import polars as pl

import distbandit

SHAPES = {
    "fewer arms than nodes": [(3, 8), (5, 16), (10, 40)],
    "1 to 2 arms a node": [(4, 5), (5, 5), (8, 8), (10, 5), (16, 9)],
    "4 to 40 arms a node": [(20, 5), (48, 4), (200, 5)],
}
IMPAIRMENTS = [
    None,
    {"kind": "fixed", "window": 20, "d": 5},
    {"kind": "uniform", "window": 60, "max": 30},
]
HORIZONS, LATENCIES, DEADLINE = (20_000, 1_000_000), (0, 50), 20
Table = dict[str, Any]


def problems() -> Iterator[tuple[str, Table]]:
    for group, shapes in SHAPES.items():
        for (arms, nodes), impairment, horizon, latency, close in product(
            shapes, IMPAIRMENTS, HORIZONS, LATENCIES, (False, True)
        ):
            means = {"means": [0.6] + [0.5] * (arms - 1), "shuffle": True}
            yield (
                group,
                {
                    "horizon": horizon,
                    "nodes": nodes,
                    "arms": means if close else {"count": arms},
                    "impairment": impairment,
                    "network": {"latency": latency},
                },
            )


def comparisons(problem: Table) -> Iterator[tuple[str, Table, Table, Table]]:
    """Each fleet, its repair, and the fleet that it is held against."""
    nodes, horizon = problem["nodes"], problem["horizon"]
    rates = np.linspace(0.1, 1, nodes).round(6).tolist()
    for timing in ("regular", "random"):
        uneven, even = ({"fleet": {"rate": rate, "timing": timing}} for rate in (rates, 0.55))
        yield f"rates 0.1 to 1, {timing}", uneven, {"partition": "by_rate"}, even
    dead = {"nodes": [1], "after": 100}
    away = {"nodes": [2], "after": horizon // 50, "until": horizon // 5}
    failing = {"fleet": {"down": [dead, away]}}
    yield "one dead, one away", failing, {"deadline": DEADLINE}, {"nodes": nodes - 1}


def regret(experiment: Table) -> tuple[float, float]:
    summary = distbandit.run(experiment, "inline").summary
    return summary["regret_mean"].item(), summary["regret_se"].item()


def measure(runs: int, seed: int) -> pl.DataFrame:
    rows = []
    for group, problem in problems():
        for name, fleet, repair, benchmark in comparisons(problem):
            base = problem | {"runs": runs, "seed": seed, "checkpoints": 2}
            if "random" in name:  # It costs a draw a round.
                if problem["horizon"] > HORIZONS[0]:
                    continue
                base["runs"] = max(2, runs // 5)
            level, level_se = regret(base | benchmark)
            mended, mended_se = regret(base | fleet | {"algorithm": repair})
            rows.append(
                {
                    "fleet": name,
                    "problems": group,
                    "as_it_is": regret(base | fleet)[0] / level,
                    "mended": mended / level,
                    "se": mended / level * math.hypot(mended_se / mended, level_se / level),
                    "problem": str(problem),
                }
            )
    return pl.DataFrame(rows)


def show(ratios: pl.DataFrame) -> None:
    print("| Fleet | Problems | Number | As it is | Worst | Mended | Worst |")
    print("|---" * 7 + "|")
    for of_fleet in ratios.partition_by("fleet"):
        for rows in of_fleet.partition_by("problems"):
            cells = [rows["fleet"][0], rows["problems"][0], str(len(rows))]
            for column in ("as_it_is", "mended"):
                values = rows[column].to_numpy()
                cells += [f"{np.exp(np.log(values).mean()):.2f}", f"{values.max():.2f}"]
            print(f"| {' | '.join(cells)} ± {rows.sort('mended')['se'][-1]:.2f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--csv", help="write each problem's ratios to this file")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    measured = measure(arguments.runs, arguments.seed)
    show(measured)
    if arguments.csv:
        measured.write_csv(arguments.csv)
