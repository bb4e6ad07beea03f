"""The command line. Commands import what they need, so that --help is quick."""

import atexit
import gc
import io
import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from distbandit.errors import InputError, RunError
from distbandit.report.safe_text import printable
from distbandit.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_DEFAULT_FILE = Path("experiment.toml")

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


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"distbandit {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Simulate distributed multi-armed bandits, with impairment and priced communication."""


@app.command()
def init(
    file: File = _DEFAULT_FILE,
    protocol: Annotated[
        bool, typer.Option("--protocol", help="With a protocol of your own, in my_protocol.py.")
    ] = False,
    arms: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="With the arms of this table or log.")
    ] = None,
) -> None:
    """Write a commented starter experiment."""
    from distbandit.starters import write_starter

    written = " and ".join(map(str, write_starter(file, protocol, arms, _warn)))
    _tell(f"Wrote {written}. Run it with: distbandit run {file} --out results/first")


@app.command()
def check(
    file: File = _DEFAULT_FILE,
    settings: Settings = None,
    backend: Backend = "auto",
    actors: Actors = None,
    engine: Engine = "auto",
) -> None:
    """Validate an experiment and print its plan, without running it."""
    from distbandit.experiment.file import read_experiment
    from distbandit.report.terminal import print_plan
    from distbandit.runtime import backends
    from distbandit.runtime.plan import make_plan

    runner = backends.Backend(backend, actors=actors)
    plan = make_plan(read_experiment(file, _pairs(settings), _warn), engine, runner.forces_split)
    for warning in plan.warnings():
        _warn(warning)
    print_plan(plan, runner)


@app.command()
def run(
    file: File = _DEFAULT_FILE,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep tables, figures and a report here.")
    ] = None,
    backend: Backend = "auto",
    address: Annotated[
        str | None, typer.Option(help="A running Ray. By default RAY_ADDRESS, or a private one.")
    ] = None,
    actors: Actors = None,
    engine: Engine = "auto",
    settings: Settings = None,
    wait: Annotated[float, typer.Option(help="Seconds to wait for room on the cluster.")] = 60,
    as_json: AsJson = False,
) -> None:
    """Simulate an experiment. With the same --out, it continues where it stopped."""
    from distbandit import api
    from distbandit.report.terminal import print_results

    try:
        with redirect_stdout(sys.stderr):  # A user's policy may print.
            results = api.run(
                file,
                backend,
                out=out,
                address=address,
                actors=actors,
                engine=engine,
                overrides=_pairs(settings),
                wait=wait,
                progress=True,
            )
    except KeyboardInterrupt:
        _tell("Stopped." + " Finished batches are kept: the same command continues." * bool(out))
        raise typer.Exit(1) from None
    if as_json:
        print(json.dumps(results.records(), indent=1))
    else:
        print_results(results)
    _tell(f"Wrote {out / 'report.html'}" if out else "Add --out DIR to keep tables and figures.")


@app.command()
def trace(
    file: File = _DEFAULT_FILE,
    run: Annotated[int, typer.Option(help="The run's number, from 0.")] = 0,
    config: Annotated[str | None, typer.Option(help="A configuration's label or number.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default, a folder under results/.")
    ] = None,
    engine: Engine = "auto",
    settings: Settings = None,
) -> None:
    """Replay one run: its messages and pulls, a timeline, and the bytes on each link."""
    from distbandit import api
    from distbandit.report.safe_text import file_name
    from distbandit.report.terminal import print_trace

    out = out or Path("results", file_name(f"{file.stem}-trace-{config or 0}-{run}"))
    story = api.trace(
        file, run, config=config, out=out, engine=engine, overrides=_pairs(settings), progress=True
    )
    print_trace(story)
    _tell(f"Wrote the tables and figures to {out}")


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
        where=_pairs(where),
    )
    if as_json:
        print(json.dumps(as_record(answer), indent=1))
    else:
        print_tradeoff(answer)
    stem = folder / f"tradeoff-{against}"
    try:
        save_figure(frontier_figure(answer, results.metadata["experiment"]["runs"]), stem)
        _tell(f"Wrote {stem}.png")
    except RunError as error:  # A read-only folder still gets its answer.
        _warn(str(error))


@app.command()
def report(folder: Folder) -> None:
    """Draw a results folder's figures and report.html again."""
    from distbandit.report.page import write_report
    from distbandit.results.folder import load

    _tell(f"Wrote {write_report(load(folder), folder)}")


@app.command()
def schema() -> None:
    """Print the JSON Schema of experiment files, for editors."""
    from distbandit.experiment.schema import experiment_schema

    print(json.dumps(experiment_schema(), indent=1))


def _pairs(settings: list[str] | None) -> dict[str, Any]:
    from distbandit.experiment.file import parse_setting

    return dict(map(parse_setting, settings or []))


def _tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


def _warn(text: str) -> None:
    _tell(f"Warning: {text}")


def main(arguments: list[str] | None = None) -> None:
    # Most of a short command is imports, whose objects are never garbage: collecting less often,
    # and not at all at exit, saves a quarter of its time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # Not every locale has ± or a label's script.
    try:
        app(arguments, prog_name="distbandit")
    except (InputError, RunError, MemoryError) as error:
        _tell(f"Error: {str(error) or 'Out of memory.'}")
        sys.exit(2 if isinstance(error, InputError) else 1)
