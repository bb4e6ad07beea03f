"""A trace on disk: its tables and its figures."""

import json
import math
from pathlib import Path

from distbandit.errors import InputError
from distbandit.report.graph import graph_figure
from distbandit.report.lanes import lanes_figure
from distbandit.report.style import save_figure
from distbandit.report.timeline import timeline_figure
from distbandit.results.files import make_folder, write_atomically, write_csv
from distbandit.results.trace.story import Trace

_ABOUT = "trace.json"
_TABLES = ("phases", "messages", "pulls", "spans", "links", "outages")
_FIGURES = ("timeline", "lanes", "network")


def _totals(trace: Trace) -> dict[str, float | None]:
    return {name: None if math.isnan(value) else value for name, value in trace.totals.items()}


def _holds(folder: Path, trace: Trace) -> bool:
    """An earlier release may have written it, with fewer totals."""
    try:
        there = json.loads((folder / _ABOUT).read_bytes())
        same = (there["label"], there["run"]) == (trace.label, trace.run)
        return same and bool(there["totals"].items() <= _totals(trace).items())
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return False


def save_trace(trace: Trace, folder: Path) -> None:
    facts = {"label": trace.label, "run": trace.run, "totals": _totals(trace), "order": trace.order}
    facts["liars"] = trace.liars or None
    about = json.dumps({key: fact for key, fact in facts.items() if fact is not None}, indent=1)
    files = [_ABOUT, *(f"{name}.csv" for name in _TABLES)]
    files += [f"{name}.{kind}" for name in _FIGURES for kind in ("png", "pdf")]
    if not _holds(folder, trace) and any((folder / name).exists() for name in files):
        raise InputError(f"{folder} holds another trace. Choose another --out, or remove it.")
    make_folder(folder)
    write_atomically(folder / _ABOUT, about.encode())
    for name in _TABLES:
        if (table := getattr(trace, name)) is not None:
            write_csv(folder / f"{name}.csv", table)
    if len(trace.phases):
        save_figure(timeline_figure(trace), folder / "timeline")
    save_figure(lanes_figure(trace), folder / ("lanes" if len(trace.phases) else "timeline"))
    if len(trace.links):
        save_figure(graph_figure(trace), folder / "network")
