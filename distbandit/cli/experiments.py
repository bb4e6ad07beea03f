"""The commands on an experiment file."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from traceback import format_exception
from typing import Annotated

import typer

from distbandit.cli.app import (
    DEFAULT_FILE,
    Actors,
    AsJson,
    Backend,
    Engine,
    File,
    Settings,
    Traceback,
    app,
    pairs,
    tell,
    warn,
)
from distbandit.errors import InputError


@app.command()
def init(
    file: File = DEFAULT_FILE,
    protocol: Annotated[
        bool, typer.Option("--protocol", help="With a protocol of your own, in my_protocol.py.")
    ] = False,
    swarm: Annotated[
        bool, typer.Option("--swarm", help="With a protocol on arrays, in my_swarm.py.")
    ] = False,
    arms: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="With the arms of this table or log.")
    ] = None,
) -> None:
    """Write a commented starter experiment."""
    from distbandit.starters import write_starter

    if protocol and swarm:
        raise InputError("--protocol and --swarm are two starters. Choose one.")
    form = "swarm" if swarm else "protocol" if protocol else None
    written = " and ".join(map(str, write_starter(file, form, arms, warn)))
    tell(f"Wrote {written}. Run it with: distbandit run {file} --out results/first")


@app.command()
def check(
    file: File = DEFAULT_FILE,
    settings: Settings = None,
    backend: Backend = "auto",
    actors: Actors = None,
    engine: Engine = "auto",
    traceback: Traceback = False,
) -> None:
    """Validate an experiment, and print its plan and about how long it will take."""
    from distbandit.api import listening
    from distbandit.experiment.file import read_experiment
    from distbandit.report.plan_text import print_plan
    from distbandit.runtime import backends, trial
    from distbandit.runtime.plan import make_plan

    runner = backends.Backend(backend, actors=actors)
    with listening(progress=True) as listener:
        plan = make_plan(read_experiment(file, pairs(settings), warn), engine, runner.forces_split)
        for warning in plan.warnings():
            warn(warning)
        estimate = trial.estimate(plan, listener.relay)
    for label, error in estimate.failures:
        shown = "".join(format_exception(error)) if traceback else error
        warn(f'A short trial of "{label}" failed: {shown}')
    print_plan(plan, runner, estimate)


@app.command()
def run(
    file: File = DEFAULT_FILE,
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
    traceback: Traceback = False,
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
                overrides=pairs(settings),
                wait=wait,
                progress=True,
            )
    except KeyboardInterrupt:
        tell("Stopped." + " Finished batches are kept: the same command continues." * bool(out))
        raise typer.Exit(1) from None
    if as_json:
        print(json.dumps(results.records(), indent=1))
    else:
        print_results(results)
    tell(f"Wrote {out / 'report.html'}" if out else "Add --out DIR to keep tables and figures.")


@app.command()
def trace(
    file: File = DEFAULT_FILE,
    run: Annotated[int, typer.Option(help="The run's number, from 0.")] = 0,
    config: Annotated[str | None, typer.Option(help="A configuration's label or number.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default, a folder under results/.")
    ] = None,
    engine: Engine = "auto",
    settings: Settings = None,
    traceback: Traceback = False,
) -> None:
    """Replay one run: its messages and pulls, a timeline, and the bytes on each link."""
    from distbandit import api
    from distbandit.report.safe_text import file_name
    from distbandit.report.terminal import print_trace

    out = out or Path("results", file_name(f"{file.stem}-trace-{config or 0}-{run}"))
    story = api.trace(
        file, run, config=config, out=out, engine=engine, overrides=pairs(settings), progress=True
    )
    print_trace(story)
    tell(f"Wrote the tables and figures to {out}")


@app.command()
def schema() -> None:
    """Print the JSON Schema of experiment files, for editors."""
    from distbandit.experiment.schema import experiment_schema

    print(json.dumps(experiment_schema(), indent=1))
