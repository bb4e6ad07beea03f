"""Drawing rewards: one, or the sum of many at once."""

import math

from distbandit.bandit.compiled import Array, Record, helper, inlined
from distbandit.bandit.samplers import binomial, normal
from distbandit.bandit.streams import uniform
from distbandit.bandit.world import BERNOULLI, GAUSSIAN, Laws


@inlined
def draw_reward(laws: Laws, stream: Record, law: int, mean: float) -> float:
    if laws.kind == BERNOULLI:
        return 1.0 if uniform(stream) < mean else 0.0
    if laws.kind == GAUSSIAN:
        return mean + laws.sd * normal(stream)
    u, outcome = uniform(stream), 0
    for later in range(1, len(laws.values)):
        outcome += u < laws.tails[law, later]
    return float(laws.values[outcome])


@inlined
def draw_total(laws: Laws, stream: Record, law: int, mean: float, count: int, log: Array) -> float:
    """The sum of `count` rewards. `log`, unless empty, gets the outcomes in sorted order."""
    if laws.kind == BERNOULLI:
        ones = binomial(stream, count, mean)
        _note(log, 0, ones, 1.0)
        _note(log, ones, count, 0.0)
        return float(ones)
    if laws.kind == GAUSSIAN:
        total = count * mean + laws.sd * math.sqrt(count) * normal(stream)
        _note(log, 0, count, total / count)
        return total
    total, drawn, last = 0.0, 0, len(laws.values) - 1
    for outcome in range(last + 1):  # A multinomial, as a chain of binomials.
        if drawn == count:
            break
        later = laws.tails[law, outcome + 1] / laws.tails[law, outcome] if outcome < last else 0.0
        hits = count - drawn - binomial(stream, count - drawn, later)
        _note(log, drawn, drawn + hits, laws.values[outcome])
        total += hits * laws.values[outcome]
        drawn += hits
    return total


@helper
def _note(log: Array, start: int, stop: int, reward: float) -> None:
    for index in range(start, min(stop, len(log))):
        log[index].reward = reward
