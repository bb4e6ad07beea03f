"""A broad random family of problems, on which `dispatch` was tuned (seed 0) and is judged."""

import numpy as np


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_means(rng, kind, count):
    if kind == "spread":
        return rng.uniform(0.02, 0.98, count)
    if kind == "rare":
        return log_uniform(rng, 0.003, 0.08) * rng.uniform(0.2, 1, count)
    best = rng.uniform(0.25, 0.95)
    if kind == "close":
        return best - log_uniform(rng, 0.02, 0.2) * rng.uniform(0, 1, count)
    if kind == "needle":
        return best - log_uniform(rng, 0.03, 0.2) * (np.arange(count) > 0)
    near = np.arange(count) < rng.integers(2, 6)
    return np.where(near, best - rng.uniform(0, 0.01, count), best * rng.uniform(0.1, 0.9, count))


def draw_problems(seed, count):
    """Pairs of a description and an experiment without its algorithms."""
    rng, kinds = np.random.default_rng(seed), ("spread", "close", "rare", "near ties", "needle")
    for place in range(count):
        kind = kinds[place % len(kinds)]
        arms, nodes = round(log_uniform(rng, 5, 100)), round(log_uniform(rng, 3, 100))
        horizon = round(log_uniform(rng, 1e3, 1e6))
        d = round(log_uniform(rng, 2, 20)) * bool(rng.random() < 0.6)
        latency = round(log_uniform(rng, 1, min(1000, horizon / 4))) * bool(rng.random() < 0.5)
        experiment = {
            "horizon": horizon,
            "nodes": nodes,
            "arms": rng.permutation(draw_means(rng, kind, arms)),
            "impairment": {"window": d * int(rng.integers(1, 6)), "d": d} if d else None,
            "network": {"latency": latency},
        }
        yield (
            f"{kind}, K = {arms}, M = {nodes}, T = {horizon:,}, d = {d}, latency {latency}",
            experiment,
        )
