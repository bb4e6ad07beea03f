"""What `check` says of the work."""

from distbandit.report.inputs_text import print_inputs
from distbandit.report.terminal import print_rows, say
from distbandit.runtime.backends import Backend
from distbandit.runtime.plan import Plan, spell_seconds


def print_plan(plan: Plan, backend: Backend) -> None:
    print_inputs(plan)
    rows = [["configuration", "plan", "on Ray", "arms", "nodes", "horizon"]]
    for each in plan.configurations[:50]:
        simulation, sizes = plan.simulations[each.simulation], (each.arms.count, each.nodes)
        words = ", ".join(simulation.effort.notes), "split" if simulation.split else "whole"
        rows.append([each.label, *words, *(f"{n:,}" for n in (*sizes, each.horizon))])
    print_rows(rows, text_columns=3)
    count, runs = len(plan.configurations), plan.experiment.runs
    untimed = any(each.is_protocol for each in plan.configurations)
    say(
        f"{count:,} configuration{'s' * (count > 1)} of {runs:,} run{'s' * (runs > 1)}"
        f"{' (the first 50 are shown)' * (count > 50)}: roughly {spell_seconds(plan.seconds)} "
        "of one core, after starting and compiling."
        + " Protocols add to that; they are timed as they run."
        * untimed
    )
    if backend.uses_ray(plan.seconds, runs * len(plan.simulations)):
        say("Backend: ray. A split run has node actors and a coordinator; a whole one, one actor.")
    else:
        say("Backend: inline" + ", unless the work proves longer" * (backend.name == "auto") + ".")
