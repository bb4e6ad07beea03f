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


TROUBLES = ("jitter", "bandwidth", "loss", "drop", "slow", "outages")
USUAL_BYTES = 4  # of a message of `dispatch` on a steady network


def draw_trouble(rng, trouble, problem):
    """Keys of [network], and keys of [fleet]."""
    horizon, nodes, latency = problem["horizon"], problem["nodes"], problem["network"]["latency"]
    longest = min(1000, horizon / 10) / problem["hops"]  # of the mean delay that it adds to a link
    if trouble == "jitter":
        return {"jitter": round(2 * log_uniform(rng, 1, max(2, longest)))}, {}
    if trouble == "bandwidth":
        return {"bandwidth": round(USUAL_BYTES / log_uniform(rng, 1, max(2, longest / 2)), 4)}, {}
    if trouble == "loss":
        odds = min(log_uniform(rng, 0.4, 19), max(0.4, longest / (2 * latency + 1)))
        return {"loss": round(odds / (1 + odds), 2)}, {}
    if trouble == "drop":
        return {"drop": round(rng.uniform(0.05, 0.8 if problem["hops"] == 1 else 0.4), 2)}, {}
    if trouble == "slow":
        least = log_uniform(rng, 0.02, 0.5)
        spread = [round(log_uniform(rng, least, 1), 3) for _ in range(nodes)]
        two_kinds = np.where(np.arange(nodes) % 2, round(least, 3), 1).tolist()
        rate = (spread, two_kinds, round(least, 3))[rng.integers(3)]
        by_chance = rng.random() < 0.6 and nodes * horizon < 2e6  # It costs a draw a round.
        return {}, {"rate": rate, "timing": "random" if by_chance else "regular"}
    down = []
    for place in range(rng.integers(1, 4)):  # The first may be for ever.
        after = round(log_uniform(rng, 1, horizon / 2)) - 1
        outage = {"count": int(rng.integers(1, nodes // 2 + 1)), "after": after}
        back = {"until": after + round(log_uniform(rng, 10, horizon / 2))}
        down.append(outage | (back if place or rng.random() < 0.5 else {}))
    return {}, {"down": down}


def steady_twin(problem):
    """The same nodes, graph and horizon, all sound, with each link's mean delay as its latency."""
    network = problem["network"]
    latency, loss, drop = network["latency"], network.get("loss", 0), network.get("drop", 0)
    delay = latency + network.get("jitter", 0) / 2 + (2 * latency + 1) * loss / (1 - loss)
    delay += drop / (1 - drop)  # the mean wait until the link is up
    delay += np.ceil(USUAL_BYTES / network["bandwidth"]) if "bandwidth" in network else 0
    steady = {"latency": round(delay), "topology": network.get("topology", "complete")}
    return problem | {"network": steady, "fleet": {}}


def draw_rough_problems(seed, count):
    """The same family. Each trouble comes alone in turn, and then three times 2 to 6 together."""
    rng = np.random.default_rng([seed, 1])
    for place, (name, problem) in enumerate(draw_problems(seed, count)):
        turn, nodes = place % (len(TROUBLES) + 3), problem["nodes"]
        together = rng.permutation(TROUBLES)[: rng.integers(2, 7)].tolist()
        troubles = TROUBLES[turn : turn + 1] or sorted(together, key=TROUBLES.index)
        hops = {"complete": 1, "star": 2, "grid": 1 + nodes**0.5 / 2, "ring": 1 + nodes / 4}
        topology = str(rng.choice([*hops], p=[0.61, 0.13, 0.13, 0.13]))
        latency = round(problem["network"]["latency"] / hops[topology])
        problem |= {"network": {"latency": latency, "topology": topology}, "fleet": {}}
        for trouble in troubles:
            network, fleet = draw_trouble(rng, trouble, problem | {"hops": hops[topology]})
            problem["network"] |= network
            problem["fleet"] |= fleet
        links = ", ".join(f"{key} {value}" for key, value in problem["network"].items())
        yield f"{name.partition(', latency')[0]}, {links}", troubles, problem
