"""dispatch on rough networks and fleets, against its steady twin and against silence.

usage: rough.py [SEED [PROBLEMS]]
It was tuned on seed 0. Each ratio is of mean regrets, with its standard error.
"""

import sys
import warnings

import numpy as np
from family import TROUBLES, draw_rough_problems, steady_twin

import distbandit
from distbandit.report import terminal

FRESH_SEED, PROBLEMS = 3, 90
SILENT = {"name": "alone", "learner": "held_thompson"}
TARGETS = {"twin": 2, "silent": 1}  # the most that a problem's ratio should be


def measure(problem, algorithm, runs):
    summary = distbandit.run(problem | {"algorithm": algorithm, "runs": runs}, "inline").summary
    return summary.select("regret_mean", "regret_se", "bytes_mean").row(0)


def over(ours, theirs):
    ratio = ours[0] / theirs[0]
    return ratio, ratio * np.hypot(ours[1] / ours[0], theirs[1] / theirs[0])


def judge(problem, runs):
    ours, twin = (measure(each, "dispatch", runs) for each in (problem, steady_twin(problem)))
    silent = measure(problem, SILENT, 2 * runs)
    return {"twin": over(ours, twin), "silent": over(ours, silent), "bytes": ours[2] / twin[2]}


def summarise(verdicts):
    rows = [["trouble", "problems", "over twin", "worst", "over silent", "worst", "bytes"]]
    for kind in (*TROUBLES, "together", "all"):
        chosen = [each for each in verdicts if kind in (each["kind"], "all")]
        if chosen:
            cells = []
            for baseline in TARGETS:
                ratios = [each[baseline] for each in chosen]
                mean = np.exp(np.log(ratios)[:, 0].mean())
                cells += f"{mean:.2f}", "{:.2f} ± {:.2f}".format(*max(ratios))
            traffic = np.median([each["bytes"] for each in chosen])
            rows.append([kind, str(len(chosen)), *cells, f"{traffic:.1f}"])
    terminal.print_rows(rows)
    for baseline, most in TARGETS.items():
        worst = max(verdicts, key=lambda each: each[baseline])
        above = sum(each[baseline][0] > most for each in verdicts)
        print(f"Over {baseline}, {above} are above {most}. The worst: {worst['name']}")


def main(seed=FRESH_SEED, count=PROBLEMS):
    verdicts = []
    for name, troubles, problem in draw_rough_problems(seed, count):
        verdict = judge(problem, runs=int(np.clip(160 / problem["nodes"], 4, 24)))
        name = f"{name} ({', '.join(troubles)})"
        verdicts.append(
            verdict | {"name": name, "kind": "together" if troubles[1:] else troubles[0]}
        )
        print(*("{:.2f} ± {:.2f}".format(*verdict[each]) for each in TARGETS), name, flush=True)
    summarise(verdicts)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    main(*map(int, sys.argv[1:]))
