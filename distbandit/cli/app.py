"""The options and the ways of speaking that the commands share."""

import sys
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from distbandit.report.safe_text import printable
from distbandit.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

DEFAULT_FILE = Path("experiment.toml")

File = Annotated[Path, typer.Argument(metavar="FILE", help="The experiment file.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in network.latency=10."),
]
Backend = Annotated[
    Literal["auto", "ray", "inline"],
    typer.Option(help="Ray actors, this process, or whichever is quicker."),
]
Actors = Annotated[
    int | None, typer.Option(help="Split each run's nodes over this many actors, on Ray.")
]
Engine = Annotated[Literal["auto", "step"], typer.Option(help="Leap where exact, or only step.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")]
Price = Annotated[float | None, typer.Option(help="By default, the experiment's price.")]
wants_traceback = ContextVar("wants_traceback", default=False)


def _want_traceback(wanted: bool) -> bool:
    wants_traceback.set(wanted or wants_traceback.get())
    return wanted


Traceback = Annotated[
    bool,
    typer.Option("--traceback", callback=_want_traceback, help="Show every frame of an error."),
]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"distbandit {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
    traceback: Traceback = False,
) -> None:
    """Simulate distributed multi-armed bandits, with impairment and priced communication."""


def pairs(settings: list[str] | None) -> dict[str, Any]:
    from distbandit.experiment.file import parse_setting

    return dict(map(parse_setting, settings or []))


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


def warn(text: str) -> None:
    tell(f"Warning: {text}")
