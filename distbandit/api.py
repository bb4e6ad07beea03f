"""The functions that tie the layers together."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from functools import cache
from numbers import Integral
from pathlib import Path
from typing import Any

from distbandit.bandit.compiled import on_compile
from distbandit.errors import InputError
from distbandit.experiment.configuration import Configuration
from distbandit.experiment.file import Source, read_experiment
from distbandit.report.progress import Quiet, Shown
from distbandit.results.folder import claimed, save
from distbandit.results.ledger import Ledger
from distbandit.results.metadata import History
from distbandit.results.parts import Part
from distbandit.results.results import Results
from distbandit.results.trace.story import Trace, trace_run
from distbandit.runtime.agenda import Agenda
from distbandit.runtime.backends import Backend, BackendName
from distbandit.runtime.batch import Engine
from distbandit.runtime.events import Note, Retry
from distbandit.runtime.plan import make_plan
from distbandit.spelling import show, suggest
from distbandit.usercode.user_code import kept_apart
from distbandit.usercode.watching import watching

_COMPILING = "Compiling kernels that have not been needed before. Later runs reuse them."


def run(
    experiment: Source,
    backend: BackendName = "auto",
    *,
    out: str | Path | None = None,
    address: str | None = None,
    actors: int | None = None,
    engine: Engine = "auto",
    overrides: Mapping[str, Any] | None = None,
    wait: float = 60,
    progress: bool = False,
) -> Results:
    """Simulate an experiment, given as a file's path, a dict or an `Experiment`.

    Args:
        backend: "ray" uses the Ray at `address` or RAY_ADDRESS, or the one that is already
            initialised, or else a private one. "inline" stays in this process. "auto" is
            Ray if one of those or `actors` is there, or if the work repays its start.
        out: A folder for the tables, figures and report. A folder that holds part of this
            experiment is continued.
        actors: Split the nodes of every phased or pooled run over this many actors. It changes no
            result.
        engine: "auto" leaps where that is exact, and "step" makes every pull.
        overrides: Values for dotted keys, such as {"network.latency": 10}.
        wait: Seconds to wait for room on the cluster.
        progress: Show progress and warnings on standard error.

    Raises:
        InputError: The input is bad. The message names the cause and the mend.
        RunError: The cluster or the disk failed.
    """
    with listening(progress) as listener:
        runner = Backend(backend, address, actors, wait)
        read = read_experiment(experiment, overrides, listener.warn)
        plan = make_plan(read, engine, runner.forces_split)
        for warning in plan.warnings():
            listener.warn(warning)
        if out is None:
            return _complete(Ledger(plan, None, History(), listener.warn), runner, listener)
        folder = Path(out).expanduser()
        with claimed(folder, plan, listener.warn) as history:
            ledger = Ledger(plan, folder, history, listener.warn)
            results = _complete(ledger, runner, listener)
            save(folder, results)
            from distbandit.report.page import write_report  # matplotlib is slow to import.

            write_report(results, folder)
        return results


def trace(
    experiment: Source,
    run: int = 0,
    *,
    config: int | str | None = None,
    out: str | Path | None = None,
    engine: Engine = "auto",
    overrides: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> Trace:
    """Replay one run in this process. `config` is a label or a number, and the first by default."""
    with listening(progress) as listener:
        plan = make_plan(read_experiment(experiment, overrides, listener.warn), engine)
        if not (isinstance(run, Integral) and 0 <= run < plan.experiment.runs):
            raise InputError(
                f"run = {run} does not exist. Choose from 0 to {plan.experiment.runs - 1}."
            )
        chosen = _choose(plan.configurations, 0 if config is None else config)
        if config is None and (count := len(plan.configurations)) > 1:
            listener.note(f"Tracing the first of {count:,} configurations. --config picks another.")
        simulation = plan.simulations[chosen.simulation]
        codes = [*simulation.configuration.codes.values(), *chosen.codes.values()]
        with watching(codes, keep_output=False) as seen:
            story = kept_apart(codes, lambda: trace_run(simulation, chosen, int(run)))
        listener.relay(seen)
    if out is not None:
        from distbandit.report.trace_folder import save_trace

        save_trace(story, Path(out).expanduser())
    return story


def _complete(ledger: Ledger, backend: Backend, listener: Quiet) -> Results:
    """Compute the runs that the ledger lacks."""
    agenda = Agenda(ledger.missing())
    if reused := ledger.runs_reused:
        left = agenda.runs_waiting
        listener.note(f"{reused:,} runs are already in the folder; {left:,} are left to compute.")
    if ledger.history.earlier:
        listener.note(
            "Some are from an earlier release. They follow the same law, though a seed may now "
            "give other samples; experiment.json lists them."
        )
    listener.begin()
    with closing(backend.run(agenda)) as events:
        for event in events:
            if isinstance(event, Note):
                (listener.warn if event.warns else listener.note)(event.text)
            elif isinstance(event, Retry):
                ledger.history.retries.append(event.text)
                listener.warn(event.text)
            else:
                ledger.note_reads(event.simulation, event.seen.read)
                ledger.add(Part(event.simulation, event.runs), event.outcome, event.workers)
                listener.relay(event.seen)
                listener.advance(event.work, event.work_left)
    return ledger.results()


def _choose(configurations: list[Configuration], config: int | str) -> Configuration:
    labelled = {each.label: each for each in configurations}
    if isinstance(config, str) and config in labelled:
        return labelled[config]
    if str(config).isdecimal() and int(config) < len(configurations):
        return configurations[int(config)]
    mend = suggest(str(config), list(labelled)[:50])
    raise InputError(
        f"config = {show(config)} is no label, nor a number below {len(labelled)}. {mend}"
    )


@contextmanager
def listening(progress: bool) -> Iterator[Quiet]:
    with Shown() if progress else Quiet() as listener:
        once = cache(lambda: listener.note(_COMPILING))
        token = on_compile.set(once)
        try:
            yield listener
        except InputError as error:
            if seen := getattr(error, "seen", None):  # What came before it may explain it.
                listener.relay(seen)
            raise
        finally:
            on_compile.reset(token)
