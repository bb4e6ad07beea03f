"""Tables on standard output."""

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from distbandit.experiment.arms import ArmSet
from distbandit.report import tradeoff_text
from distbandit.report.safe_text import one_line, printable
from distbandit.results.frontier import Tradeoff
from distbandit.results.results import Results, caption, headline
from distbandit.results.statistics import spell
from distbandit.results.trace.story import Trace
from distbandit.runtime.backends import Backend
from distbandit.runtime.plan import Plan, spell_seconds

_MOST_ROWS = 1000
_LABEL_WIDTH = 100
_MOST_PROBLEMS = 50
_HANDFUL = 30


def say(text: str) -> None:
    Console(soft_wrap=True).print(Text(printable(text)))


def print_rows(rows: tradeoff_text.Rows, text_columns: int = 1) -> None:
    """Numbers are never cut. In a narrow terminal the text wraps, and then the errors do."""
    header, *body = [[one_line(cell, _LABEL_WIDTH) for cell in row] for row in rows]
    console = Console()
    widths = [max(map(len, column)) + 2 for column in zip(header, *body, strict=True)]
    room = console.width if console.is_terminal else 10**4
    if sum(widths[1:]) + min(widths[0], 22) > room:
        header = [cell.replace(" ", "\n", 1) for cell in header]
        body = [[row[0], *(cell.replace(" ± ", "\n± ") for cell in row[1:])] for row in body]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for place, title in enumerate(header):
        text = place < text_columns
        table.add_column(
            Text(title), justify="left" if text else "right", no_wrap=not text, overflow="fold"
        )
    for row in body:
        table.add_row(*map(Text, row))
    Console(width=room).print(table)


def print_results(results: Results) -> None:
    print_rows(headline(results, _MOST_ROWS))
    say(caption(results, _MOST_ROWS))


def print_tradeoff(answer: Tradeoff) -> None:
    for place, problem in enumerate(answer.problems[:_MOST_PROBLEMS]):
        if len(answer.problems) > 1:
            say("\n" * bool(place) + f"== {one_line(problem.problem, _LABEL_WIDTH)}\n")
        say(f"The frontier of regret against {answer.against} (mean ± standard error):\n")
        print_rows(tradeoff_text.frontier_rows(problem))
        say("\n" + "\n".join(tradeoff_text.verdict(problem)) + "\n")
        print_rows(tradeoff_text.ranking_rows(problem))
        say("")
        print_rows(tradeoff_text.range_rows(problem))
    if (more := len(answer.problems) - _MOST_PROBLEMS) > 0:
        say(f"\nThere are {more:,} more problems. --where picks some, and --json gives all.")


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


def print_plan(plan: Plan, backend: Backend) -> None:
    for arms in list(dict.fromkeys(each.arms for each in plan.configurations))[:3]:
        _print_arms(arms)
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


def print_trace(trace: Trace) -> None:
    if len(trace.phases):
        _print_phases(trace)
    else:
        _print_messages(trace)
    say("\n" + ", ".join(f"{name} {spell(value)}" for name, value in trace.totals.items()))


def _print_messages(trace: Trace) -> None:
    words, numbers = ["sender", "receiver", "contents"], ["sent", "arrived", "hops", "bytes"]
    rows = [
        [*(one_line(row[name], 40) for name in words), *(f"{row[name]:,}" for name in numbers)]
        for row in trace.messages.head(20).iter_rows(named=True)
    ]
    part = f", the first 20 of {len(trace.messages):,} messages" * (len(trace.messages) > 20)
    say(f'Run {trace.run} of "{trace.label}"{part}:\n')
    print_rows([words + numbers, *rows], text_columns=3)


def _print_phases(trace: Trace) -> None:
    rows = [["phase", "rounds", "dropped locally", "dropped globally", "arms", "bytes"]]
    for (number,), held in list(trace.phases.group_by("phase", maintain_order=True))[:40]:
        sent = trace.messages.filter(phase=number)
        drops = [held.filter(dropped=how)["arm"].unique().sort() for how in ("locally", "globally")]
        rows.append(
            [
                str(number),
                f"{held['first_round'][0]:,} to {held['last_round'][0]:,}",
                *(one_line(" ".join(map(str, arms)), 30) for arms in drops),
                f"{held['arm'].n_unique():,}",
                f"{(sent['bytes'] * sent['attempts']).sum():,}",
            ]
        )
    say(f'Run {trace.run} of "{trace.label}"' + ", its first 40 phases" * (len(rows) > 40) + ":\n")
    print_rows(rows, text_columns=4)
