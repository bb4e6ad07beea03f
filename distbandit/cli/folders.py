"""The commands on a results folder."""

import io
import json
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from distbandit.cli.app import AsJson, Folder, Price, app, pairs, tell, warn
from distbandit.errors import InputError, RunError

Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUE", help="Keep this value of a swept key, or algorithm. Repeat for more."
    ),
]
_FIGURE_KINDS = (".pdf", ".png", ".svg")


def _named(metavar: str, purpose: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=purpose)


def _choices(where: list[str] | None) -> dict[str, Any]:
    """A key that is given twice keeps both values."""
    choices: dict[str, list[Any]] = {}
    for setting in where or []:
        for key, value in pairs([setting]).items():
            choices.setdefault(key, []).append(value)
    return choices


@app.command()
def tradeoff(
    folder: Folder,
    against: Annotated[
        Literal["bytes", "messages", "syncs"], typer.Option(help="The measure of communication.")
    ] = "bytes",
    cost_per_sync: Price = None,
    cost_per_message: Price = None,
    cost_per_byte: Price = None,
    where: Where = None,
    as_json: AsJson = False,
) -> None:
    """Show regret against communication, and what wins at your prices."""
    from distbandit.report.frontier import frontier_figure
    from distbandit.report.style import save_figure
    from distbandit.report.terminal import print_tradeoff
    from distbandit.report.tradeoff_text import as_record
    from distbandit.results import frontier
    from distbandit.results.folder import load

    results = load(folder)
    answer = frontier.tradeoff(
        results,
        against,
        cost_per_sync=cost_per_sync,
        cost_per_message=cost_per_message,
        cost_per_byte=cost_per_byte,
        where=_choices(where),
    )
    if as_json:
        print(json.dumps(as_record(answer), indent=1))
    else:
        print_tradeoff(answer)
    stem = folder / f"tradeoff-{against}"
    try:
        save_figure(frontier_figure(answer, results.metadata["experiment"]["runs"]), stem)
        tell(f"Wrote {stem}.png")
    except RunError as error:  # A read-only folder still gets its answer.
        warn(str(error))


@app.command()
def plot(
    folder: Folder,
    x: Annotated[
        str, _named("NAME", "round, algorithm, a swept key or a measure.", "--x")
    ] = "round",
    y: Annotated[
        list[str] | None, _named("MEASURE", "By default, regret. Repeat for more panels.", "--y")
    ] = None,
    where: Where = None,
    colour: Annotated[str | None, _named("KEY", "What gets the colours.")] = None,
    panels: Annotated[str | None, _named("KEY", "What gets a panel for each value.")] = None,
    logx: Annotated[bool, typer.Option("--logx", help="A log scale for x.")] = False,
    logy: Annotated[bool, typer.Option("--logy", help="A log scale for y.")] = False,
    width: Annotated[float, _named("INCHES", "The figure's width in print.")] = 3.3,
    out: Annotated[
        Path | None, _named("FILE", "A .pdf, .png or .svg. By default, DIR/Y-by-X.pdf.")
    ] = None,
) -> None:
    """Draw a measure against the round, a swept key or another measure."""
    from distbandit.report import plotting, style
    from distbandit.report.safe_text import file_name
    from distbandit.results.files import make_folder, write_atomically

    y = y or ["regret"]
    out = out.expanduser() if out else folder / f"{file_name('-'.join([*y, 'by', x]))}.pdf"
    if (kind := out.suffix.lower()) not in _FIGURE_KINDS:
        raise InputError(f"--out {out} should end in one of {', '.join(_FIGURE_KINDS)}.")
    if not 1.5 <= width <= 30:
        raise InputError(f"--width {width:g} should be from 1.5 to 30 inches.")
    with style.styled(style.for_print(width)):
        figure = plotting.plot(
            folder,
            x=x,
            y=y,
            where=_choices(where),
            colour=colour,
            panels=panels,
            logx=logx,
            logy=logy,
        )
        figure.savefig(image := io.BytesIO(), format=kind[1:])
    make_folder(out.parent)
    write_atomically(out, image.getvalue())
    tell(f"Wrote {out}")


@app.command()
def table(
    folder: Folder,
    kind: Annotated[
        Literal["latex", "markdown", "csv"], typer.Option("--format", help="How to write it.")
    ] = "markdown",
    measure: Annotated[
        list[str] | None, _named("NAME", "By default regret, bytes, total cost and any records.")
    ] = None,
    where: Where = None,
    columns: Annotated[str | None, _named("KEY", "What gets a column for each value.")] = None,
    lowest: Annotated[list[str] | None, _named("NAME", "A measure that is best when low.")] = None,
    highest: Annotated[list[str] | None, _named("NAME", "One that is best when high.")] = None,
) -> None:
    """Print means ± standard errors, with a clear best in bold."""
    from distbandit.report.safe_text import beyond_pdflatex
    from distbandit.report.table import FORMATS, table_of
    from distbandit.results.folder import load

    results, ends = load(folder), (lowest or (), highest or ())
    text = FORMATS[kind](table_of(results, measure or (), _choices(where), columns, *ends))
    if kind == "latex" and (foreign := beyond_pdflatex(text)):
        warn(
            f"pdfLaTeX may not know {' '.join(foreign[:10])}. Use LuaLaTeX, with a font that does."
        )
    print(text, end="")


@app.command()
def report(folder: Folder) -> None:
    """Draw a results folder's figures and report.html again."""
    from distbandit.report.page import write_report
    from distbandit.results.folder import load

    tell(f"Wrote {write_report(load(folder), folder)}")
