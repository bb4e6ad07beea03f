"""The figures of a results folder, and report.html."""

import base64
import json
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from distbandit.report import tradeoff_text
from distbandit.report.breakdowns import arms_figure, nodes_figure
from distbandit.report.curves import curve_figure, regret_figure, split_figure
from distbandit.report.explorer import explorer_data, packed_plotly
from distbandit.report.frontier import frontier_figure
from distbandit.report.graph import network_figure
from distbandit.report.style import render, save_figure, styled
from distbandit.results.files import write_atomically
from distbandit.results.frontier import Tradeoff, tradeoff
from distbandit.results.results import MEASURES, Results, caption, headline, measure_rows
from distbandit.results.selection import having, measures_in

_MOST_ROWS = 2000
_MOST_PROBLEMS = 200
_LONGEST_LIST = 30
_OF_THE_BEST_ARM = ("found_best", "answered_at", "answer_pulls")


@styled()
def write_report(results: Results, folder: Path) -> Path:
    answer, metadata = tradeoff(results), results.metadata
    images = {
        "regret": save_figure(regret_figure(results), folder / "regret"),
        "split": render(split_figure(results), "png"),
    }
    if results.summary["bytes_mean"].sum():
        frontier = frontier_figure(answer, metadata["experiment"]["runs"])
        images["frontier"] = save_figure(frontier, folder / "frontier")
        images["communication"] = render(curve_figure(results, "bytes"), "png")
    # A world has no best arm, and a folder in format 1 neither that nor its nodes.
    measured = [name for name in measures_in(results.summary) if having(results, name)]
    if "found_best" in measured:
        images["arms"] = save_figure(arms_figure(results), folder / "arms")
    if "worst_node_regret" in measured and results.nodes["node"].sum():
        images["nodes"] = save_figure(nodes_figure(results), folder / "nodes")
    breakdown = [name for name in (*_OF_THE_BEST_ARM, "worst_node_regret") if name in measured]
    recorded = [name for name in measured if name not in (*MEASURES, *_OF_THE_BEST_ARM)]
    for name in recorded:
        images[f"recorded {name}"] = render(curve_figure(results, name), "png")
    if network := network_figure(results):
        images["network"] = save_figure(network, folder / "network")
    templates = Environment(
        loader=PackageLoader("distbandit.report"), autoescape=True, undefined=StrictUndefined
    )
    page = templates.get_template("report.html").render(
        name=folder.resolve().name,
        metadata=metadata,
        results=headline(results, _MOST_ROWS),
        caption=caption(results, _MOST_ROWS),
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        problems=[_problem(problem) for problem in answer.problems[:_MOST_PROBLEMS]],
        problem_count=len(answer.problems),
        explorer=explorer_data(results, answer),
        plotly=packed_plotly() if "frontier" in images else "",
        breakdown=measure_rows(results, breakdown, _MOST_ROWS),
        recorded=recorded,
        in_a_world=any("world.name" in each["settings"] for each in metadata["configurations"]),
        experiment=_as_toml(metadata["experiment"]),
    )
    write_atomically(folder / "report.html", page.encode(errors="replace"))
    return folder / "report.html"


def _problem(answer: Tradeoff) -> dict[str, Any]:
    return {
        "label": answer.problem,
        "winner": answer.winner,
        "verdict": " ".join(tradeoff_text.verdict(answer)),
        "frontier": tradeoff_text.frontier_rows(answer)[:_MOST_ROWS],
        "ranking": tradeoff_text.ranking_rows(answer),
        "ranges": tradeoff_text.range_rows(answer),
    }


def _as_toml(experiment: dict[str, Any]) -> str:
    """For reading: long lists are cut."""
    lines = []
    for name, value in experiment.items():
        if not isinstance(value, dict | list):
            lines.append(f"{name} = {_value(value)}")
            continue
        for table in value if isinstance(value, list) else [value] * bool(value):
            lines.append(f"\n[[{name}]]" if isinstance(value, list) else f"\n[{name}]")
            lines += [_pair(key, item) for key, item in table.items()]
    return "\n".join(lines)


def _pair(key: str, value: Any) -> str:
    return f"{key if key.isidentifier() else _value(key)} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_pair(key, item) for key, item in value.items()) + " }"
    if isinstance(value, list):
        more = [f"… {len(value) - _LONGEST_LIST:,} more"] * (len(value) > _LONGEST_LIST)
        return "[" + ", ".join([*map(_value, value[:_LONGEST_LIST]), *more]) + "]"
    return json.dumps("none" if value is None else value, ensure_ascii=False)
