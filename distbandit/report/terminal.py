"""Tables on standard output."""

import math

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from distbandit.report import tradeoff_text
from distbandit.report.safe_text import one_line, printable
from distbandit.results.frontier import Tradeoff
from distbandit.results.results import Results, caption, headline
from distbandit.results.statistics import spell
from distbandit.results.trace.story import Trace

_MOST_ROWS = 1000
_LABEL_WIDTH = 100
_MOST_PROBLEMS = 50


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


def print_trace(trace: Trace) -> None:
    if len(trace.phases):
        _print_phases(trace)
    else:
        _print_messages(trace)
    say(
        "\n"
        + ", ".join(
            f"{name} {spell(value)}"
            for name, value in trace.totals.items()
            if not math.isnan(value)
        )
    )


def _print_messages(trace: Trace) -> None:
    words, numbers = ["sender", "receiver", "contents"], ["sent", "arrived", "hops", "bytes"]
    rows = [
        [
            *(one_line(row[name], 40) for name in words),
            *("never" if row[name] is None else f"{row[name]:,}" for name in numbers),
        ]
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
