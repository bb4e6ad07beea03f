"""What has changed since the release that computed some stored runs."""

from distbandit.experiment.algorithms import BuiltInProtocol
from distbandit.experiment.configuration import Configuration
from distbandit.runtime.groups import on_arrays

# Raise this when a seed comes to give other numbers, and say below for what.
NUMBERS = 3


def correction(numbers: int, each: Configuration) -> str | None:
    """Why runs with those `NUMBERS` follow another law than today's, if they do."""
    algorithm = each.algorithm
    runner = algorithm.protocol if isinstance(algorithm, BuiltInProtocol) else algorithm
    if numbers == 2 and each.is_protocol and each.network.bandwidth:
        return "a finite bandwidth let a pair pass only one message a round"
    if numbers == 2 and algorithm.name == "dispatch" and (each.network.jitter or each.network.loss):
        return "dispatch planned by the latency alone, whatever the jitter and the loss"
    if numbers == 2 and getattr(runner, "eliminates", False):
        return "found_best went by the most pulled arm"
    return None


def has_other_samples(numbers: int, each: Configuration) -> bool:
    """Whether a seed may have given other samples of the same law."""
    return numbers == 1 or (numbers == 2 and on_arrays(each))
