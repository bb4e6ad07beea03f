"""Regret against communication: the Pareto frontier, and what wins at which price."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl

from distbandit.errors import InputError
from distbandit.experiment.network import PRICES, Network
from distbandit.results.folder import load
from distbandit.results.results import Results, by_configuration
from distbandit.results.selection import by_problem, chosen_by, is_given, problem_of, spelt
from distbandit.results.statistics import Floats, errors_for_95, standard_errors
from distbandit.spelling import show, suggest

Axis = Literal["bytes", "messages", "syncs"]


@dataclass(frozen=True)
class Tradeoff:
    """The answer to "how should the nodes talk?". docs/tradeoffs.md describes the columns."""

    against: Axis
    prices: dict[str, float]
    ranking: pl.DataFrame
    """Every configuration by total cost at these prices, with its paired excess over the first."""
    frontier: pl.DataFrame
    """The rows of `ranking` that no other beats on both regret and `against`."""
    price_ranges: pl.DataFrame
    """What is cheapest as the price of `against` goes from 0 up, the other prices staying."""
    mixed: list[str]
    """Swept keys that make the configurations differ in more than how they talk."""
    problems: list["Tradeoff"] = field(default_factory=list)
    """The same answer for each group of configurations that face one problem. Where there are
    several, these are the ones to read: the tables above rank across problems."""
    problem: str = ""
    """In an entry of `problems`: its swept values, in words."""
    params: dict[str, Any] = field(default_factory=dict)
    """In an entry of `problems`: its swept keys and their values."""

    @property
    def winner(self) -> str:
        return str(self.ranking["label"][0])

    @property
    def within_noise(self) -> list[str]:
        """The configurations that cannot be told from the winner at 95% confidence."""
        return self.ranking[1:].filter("within_noise")["label"].to_list()


def tradeoff(
    results: Results | str | Path,
    against: Axis = "bytes",
    *,
    cost_per_sync: float | None = None,
    cost_per_message: float | None = None,
    cost_per_byte: float | None = None,
    where: Mapping[str, Any] | None = None,
) -> Tradeoff:
    """Compare configurations without simulating again.

    A price that is not given is the experiment's. A swept one is each problem's own, and 0 across
    problems. `where` keeps only the configurations with these values of swept keys.
    """
    if against not in PRICES:
        raise InputError(f"against = {show(against)} is not known. {suggest(against, PRICES)}")
    results = results if isinstance(results, Results) else load(results)
    given = dict(
        zip(PRICES.values(), (cost_per_sync, cost_per_message, cost_per_byte), strict=True)
    )
    configurations, chosen = results.metadata["configurations"], chosen_by(results, where)
    numbers = [f"{name}_{part}" for name in ("regret", *PRICES) for part in ("mean", "se")]
    table = results.summary.select("config", "label", "algorithm", *numbers, "regret_p99")
    table = table.with_columns(variant=pl.Series([_variant(each) for each in configurations]))
    runs = {name: by_configuration(results, name) for name in ("regret", *PRICES)}
    problems = []
    for group in by_problem(results, chosen):
        prices = _prices([configurations[place] for place in group], given)
        params = problem_of(configurations[group[0]])
        answer = _compare(table, runs, group, against, prices)
        problems.append(replace(answer, problem=spelt(params), params=params))
    whole = _compare(table, runs, chosen, against, _prices(configurations, given))
    return replace(whole, mixed=_mixed(results, chosen), problems=problems)


def _variant(configuration: dict[str, Any]) -> str:
    """Its label without the problem, which it shares with its like in other problems."""
    params = configuration["params"].items()
    own = {key: value for key, value in params if not is_given(key) and key != "algorithm.name"}
    return ", ".join(filter(None, [configuration["algorithm"], spelt(own)]))


def _compare(
    table: pl.DataFrame,
    runs: dict[str, Floats],
    chosen: list[int],
    against: Axis,
    prices: dict[str, float],
) -> Tradeoff:
    uses, regrets = {name: runs[name][chosen] for name in PRICES}, runs["regret"][chosen]
    others = regrets + sum(prices[PRICES[name]] * uses[name] for name in uses if name != against)
    totals = others + prices[PRICES[against]] * uses[against]
    amounts = uses[against].mean(axis=1)
    order = np.lexsort((amounts, totals.mean(axis=1)))
    excess = totals - totals[order[0]]  # Run by run: runs with one number meet the same arms.
    noise = errors_for_95(totals.shape[1]) * standard_errors(excess)
    table = table[chosen].hstack(
        pl.DataFrame(
            {
                "total_cost_mean": totals.mean(axis=1),
                "total_cost_se": standard_errors(totals),
                "excess_mean": excess.mean(axis=1),
                "excess_se": standard_errors(excess),
                "within_noise": ~(excess.mean(axis=1) > noise),
            },
            nan_to_null=True,
        )
    )
    ranges = [
        {"config": chosen[place], "label": table["label"][place], "from": start, "to": stop}
        for place, start, stop in price_ranges(amounts, others.mean(axis=1))
    ]
    frontier = table[pareto(amounts, regrets.mean(axis=1))]
    return Tradeoff(against, prices, table[order], frontier, pl.DataFrame(ranges), [])


def pareto(amounts: Floats, regrets: Floats) -> list[int]:
    """The undominated points, from the least communication to the most. Equal points all count."""
    front: list[int] = []
    for place in np.lexsort((regrets, amounts)).tolist():
        point = (amounts[place], regrets[place])
        if (
            not front
            or point[1] < regrets[front[-1]]
            or point == (amounts[front[-1]], regrets[front[-1]])
        ):
            front.append(place)
    return front


def price_ranges(amounts: Floats, costs: Floats) -> list[tuple[int, float, float]]:
    """The lower envelope of cost + price * amount: (place, from this price, to this price)."""
    winners: list[tuple[int, float]] = []
    for place in reversed(pareto(amounts, costs)):
        start = 0.0
        while winners:
            last, since = winners[-1]
            saved = amounts[last] - amounts[place]
            if saved and (crossing := (costs[place] - costs[last]) / saved) > since:
                start = float(crossing)
                break
            winners.pop()
        winners.append((place, start))
    stops = [start for _, start in winners[1:]] + [math.inf]
    return [(place, start, stop) for (place, start), stop in zip(winners, stops, strict=True)]


def _prices(
    configurations: list[dict[str, Any]], given: dict[str, float | None]
) -> dict[str, float]:
    prices: dict[str, Any] = {}
    for key, price in given.items():
        own = {each["settings"][f"network.{key}"] for each in configurations}
        prices[key] = price if price is not None else own.pop() if len(own) == 1 else 0.0
    return Network(**prices).model_dump(include=set(prices))


def _mixed(results: Results, chosen: list[int]) -> list[str]:
    params = [results.metadata["configurations"][place]["params"] for place in chosen]
    return [
        key
        for key in results.metadata["experiment"]["sweep"]
        if not key.startswith(("algorithm.", "network.cost_", "network.waiting"))
        and any(each[key] != params[0][key] for each in params)
    ]
