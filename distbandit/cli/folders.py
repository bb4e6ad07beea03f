"""The commands on a results folder."""

import json
from typing import Annotated, Literal

import typer

from distbandit.cli.app import AsJson, Folder, Price, app, pairs, tell, warn
from distbandit.errors import RunError


@app.command()
def tradeoff(
    folder: Folder,
    against: Annotated[
        Literal["bytes", "messages", "syncs"], typer.Option(help="The measure of communication.")
    ] = "bytes",
    cost_per_sync: Price = None,
    cost_per_message: Price = None,
    cost_per_byte: Price = None,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Keep only this value of a swept key."),
    ] = None,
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
        where=pairs(where),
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
def report(folder: Folder) -> None:
    """Draw a results folder's figures and report.html again."""
    from distbandit.report.page import write_report
    from distbandit.results.folder import load

    tell(f"Wrote {write_report(load(folder), folder)}")
