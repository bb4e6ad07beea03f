"""What the page's interactive frontier is made of: its data, and Plotly."""

import base64
import gzip
from functools import cache
from importlib.resources import files
from typing import Any

from distbandit.experiment.keys import flattened
from distbandit.experiment.network import PRICES
from distbandit.experiment.sweep import spell
from distbandit.report.safe_text import one_line
from distbandit.report.style import COLOURS
from distbandit.results.frontier import Tradeoff
from distbandit.results.results import Results
from distbandit.results.statistics import errors_for_95

MOST_CONFIGURATIONS = 5000


@cache
def packed_plotly() -> str:
    """Packed, it is a third of the size. The page unpacks it."""
    script = files("plotly").joinpath("package_data/plotly.min.js").read_bytes()
    return base64.b64encode(gzip.compress(script, compresslevel=1, mtime=0)).decode()


def explorer_data(results: Results, answer: Tradeoff) -> dict[str, Any]:
    """Whole problems, as far as the limit allows, so that each winner is the true one."""
    width, shown = errors_for_95(results.metadata["experiment"]["runs"]), 0
    problems: list[dict[str, Any]] = []
    for problem in answer.problems:
        if (shown := shown + len(problem.ranking)) > MOST_CONFIGURATIONS and problems:
            break
        points = [
            {
                "label": one_line(row["label"], 200),
                "algorithm": one_line(row["algorithm"], 60),
                "settings": _settings(
                    results.metadata["configurations"][row["config"]]["settings"]
                ),
                "error": width * (row["regret_se"] or 0),
                **{name: row[f"{name}_mean"] for name in ("regret", *PRICES)},
            }
            for row in problem.ranking.sort("config").iter_rows(named=True)
        ]
        prices = {name: problem.prices[key] for name, key in PRICES.items()}
        problems.append(
            {"label": one_line(problem.problem, 200), "prices": prices, "points": points}
        )
    return {"problems": problems, "colours": COLOURS}


def _settings(settings: dict[str, Any]) -> list[str]:
    return [
        one_line(f"{key.removeprefix('algorithm.')} = {spell(value)}", 50)
        for key, value in flattened(settings).items()
        if key.startswith("algorithm.") and not key.startswith("algorithm.code") and value != {}
    ]
