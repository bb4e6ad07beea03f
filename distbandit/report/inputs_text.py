"""What `check` says of the arms and the network that were read."""

import numpy as np

from distbandit.experiment.arms import ArmSet
from distbandit.report.safe_text import one_line
from distbandit.report.terminal import print_rows, say
from distbandit.runtime.plan import Plan

_HANDFUL = 30


def print_inputs(plan: Plan) -> None:
    for arms in list(dict.fromkeys(each.arms for each in plan.configurations))[:3]:
        _print_arms(arms)


def _print_arms(arms: ArmSet) -> None:
    table = arms.table
    if arms.means is None:
        return
    reading = f", {table.reading}" if table.reading else ""
    say(f"{arms.count:,} {arms.kind} arm{'s' * (arms.count > 1)}{reading}:")
    ranked = np.argsort(-arms.means, kind="stable").tolist()
    rows = [["arm", "name", "mean", "samples"]]
    for arm in ranked if len(ranked) <= 7 else [*ranked[:3], None, *ranked[-3:]]:
        if arm is None:
            rows.append(["…", "", "", ""])
            continue
        name = one_line(table.names[arm], 50) if table.names else ""
        samples = f"{table.samples[arm]:,}" if table.samples else ""
        rows.append([str(arm), name, f"{arms.means[arm]:.4g}", samples])
    shown = [0, *[1] * bool(table.names), 2, *[3] * bool(table.samples)]
    print_rows([[row[place] for place in shown] for row in rows], 1 + bool(table.names))
    if table.samples and (few := table.samples[ranked[0]]) < _HANDFUL:
        say(
            f"Caution: the best arm rests on only {few} sample{'s' * (few > 1)}, so its mean may "
            "be luck. The simulation takes it as true."
        )
    say("")
