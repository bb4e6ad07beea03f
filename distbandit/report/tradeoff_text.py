"""A tradeoff as tables and sentences, for the terminal and the page alike."""

import math
from typing import Any

import polars as pl

from distbandit.experiment.network import PRICES
from distbandit.results.frontier import Tradeoff
from distbandit.results.statistics import spell

Rows = list[list[str]]  # the header first


def frontier_rows(answer: Tradeoff) -> Rows:
    names = (answer.against, "regret")
    return [["configuration", *names, "99th percentile"]] + [
        [
            row["label"],
            *(spell(row[f"{name}_mean"], row[f"{name}_se"]) for name in names),
            spell(row["regret_p99"]),
        ]
        for row in answer.frontier.iter_rows(named=True)
    ]


def ranking_rows(answer: Tradeoff, most: int = 5) -> Rows:
    return [["configuration", "total cost", "above the winner (paired)"]] + [
        [
            row["label"],
            spell(row["total_cost_mean"], row["total_cost_se"]),
            spell(row["excess_mean"], row["excess_se"]) if place else "",
        ]
        for place, row in enumerate(answer.ranking.head(most).iter_rows(named=True))
    ]


def range_rows(answer: Tradeoff) -> Rows:
    return [["cheapest", f"{PRICES[answer.against]} from", "to"]] + [
        [label, f"{start:.4g}", "any" if math.isinf(stop) else f"{stop:.4g}"]
        for _, label, start, stop in answer.price_ranges.iter_rows()
    ]


def verdict(answer: Tradeoff) -> list[str]:
    prices = ", ".join(f"{key} = {price:g}" for key, price in answer.prices.items())
    sentences = [f'At {prices}, the least total cost is that of "{answer.winner}".']
    if rivals := answer.within_noise:
        named = ", ".join(f'"{label}"' for label in rivals[:3])
        more = f" and {len(rivals) - 3:,} more" if len(rivals) > 3 else ""
        sentences.append(f"It is within noise of {named}{more} (paired over runs, 95%).")
    elif len(answer.ranking) > 1:
        sentences.append("Its lead over every other is beyond noise (paired over runs, 95%).")
    return sentences


def as_record(answer: Tradeoff) -> dict[str, Any]:
    """For JSON, which has no infinity: the last price range ends in null."""
    ranges = answer.price_ranges.with_columns(pl.col("to").replace(math.inf, None))
    more: dict[str, Any] = {"problem": answer.problem, "params": answer.params}
    if answer.problems:
        more = {"problems": [as_record(problem) for problem in answer.problems]}
    return {
        "against": answer.against,
        "prices": answer.prices,
        "winner": answer.winner,
        "within_noise": answer.within_noise,
        "mixed": answer.mixed,
        "frontier": answer.frontier.to_dicts(),
        "ranking": answer.ranking.to_dicts(),
        "price_ranges": ranges.to_dicts(),
        **more,
    }
