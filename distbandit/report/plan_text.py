"""What `check` says of the work."""

from distbandit.report.inputs_text import print_inputs
from distbandit.report.terminal import print_rows, say
from distbandit.runtime.backends import Backend
from distbandit.runtime.plan import Plan, spell_seconds
from distbandit.runtime.trial import Estimate


def print_plan(plan: Plan, backend: Backend, estimate: Estimate) -> None:
    print_inputs(plan)
    rows = [["configuration", "plan", "on Ray", "arms", "nodes", "horizon"]]
    for each in plan.configurations[:50]:
        simulation, sizes = plan.simulations[each.simulation], (each.arms.count, each.nodes)
        words = ", ".join(simulation.effort.notes), "split" if simulation.split else "whole"
        rows.append([each.label, *words, *(f"{n:,}" for n in (*sizes, each.horizon))])
    print_rows(rows, text_columns=3)
    count, runs = len(plan.configurations), plan.experiment.runs
    say(
        f"{count:,} configuration{'s' * (count > 1)} of {runs:,} run{'s' * (runs > 1)}"
        f"{' (the first 50 are shown)' * (count > 50)}: roughly {spell_seconds(estimate.seconds)} "
        "of one core, after starting and compiling."
        + " That comes from a short trial." * bool(estimate.tried)
        + " It leaves out what failed in its trial." * bool(estimate.failures)
    )
    if backend.uses_ray(estimate.seconds, runs * len(plan.simulations)):
        say("Backend: ray. A split run has node actors and a coordinator; a whole one, one actor.")
    else:
        say("Backend: inline" + ", unless the work proves longer" * (backend.name == "auto") + ".")
