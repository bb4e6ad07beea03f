"""Which algorithm runs under which key. One that cannot is refused by name.

An algorithm's class may have `refuses`, a dict from some of `FEATURES` to its reason, and
`needs_world`, the name of the built-in world that it was written for.
"""

from collections.abc import Callable, Mapping

import numpy as np

from distbandit.errors import BadKey, InputError
from distbandit.experiment.algorithms import BuiltInProtocol
from distbandit.experiment.configuration import Configuration


def _lacks_arms(each: Configuration) -> bool:
    return each.arms.node_means is not None and bool(np.isnan(each.arms.node_means).any())


def _world_keys(each: Configuration, name: str) -> Mapping[str, object]:
    """Those of this built-in world, if it is the one in use."""
    world = each.world
    return world.options if world and not world.code and world.name == name else {}


FEATURES: dict[str, Callable[[Configuration], object]] = {
    "world": lambda each: each.world,
    "unlike means": lambda each: each.arms.differ,
    "arms that a node lacks": _lacks_arms,
    "fleet.rate": lambda each: not each.fleet.never_sleeps,
    "fleet.down": lambda each: each.fleet.outages,
    "fleet.liars": lambda each: each.fleet.liars,
    "fleet.liars.name": lambda each: each.fleet.liar_code,
    "network.drop": lambda each: each.network.drop and each.communicates,
    "world.signal = false": lambda each: _world_keys(each, "collisions").get("signal") is False,
    "world.sensing = false": lambda each: _world_keys(each, "collisions").get("sensing") is False,
    "more nodes than arms": lambda each: each.nodes > each.arms.count,
    "Gaussian arms": lambda each: each.arms.kind == "gaussian",
}


def check_fitness(each: Configuration) -> None:
    name, runner = each.series, _runner(each)
    needed = getattr(runner, "needs_world", None)
    if needed and not (each.world and (each.world.code or each.world.name == needed)):
        raise InputError(f'{name} needs world.name = "{needed}", or a world of your own like it.')
    refusals: Mapping[str, str] = getattr(runner, "refuses", {})
    for feature, reason in refusals.items():
        if feature in FEATURES and FEATURES[feature](each):
            what = (
                f'the world "{each.world.name}"' if feature == "world" and each.world else feature
            )
            raise InputError(f"{name} does not run with {what}: {reason}.")
    if each.impairment and each.arms.spread and each.arms.kind == "gaussian":
        complaint = "can take Gaussian means out of [0, 1], which impairment needs."
        raise BadKey("arms.spread", each.arms.spread, f"{complaint} Give a row for each node.")
    if each.world:
        _check_world(each)


def _runner(each: Configuration) -> object:
    if isinstance(each.algorithm, BuiltInProtocol):
        return each.algorithm.protocol
    return each.code.loaded if each.code and each.is_protocol else each.algorithm


def _check_world(each: Configuration) -> None:
    if each.arms.kind == "discrete":
        raise InputError(
            "A world draws rewards from means, and discrete arms have no law for another mean. "
            "Give Bernoulli or Gaussian arms."
        )
    if each.arms.goal != 1:
        complaint = "does not apply in a world, which says itself what a pull is worth."
        raise BadKey("arms.goal", each.arms.goal, f"{complaint} Remove it.")
    linear = _world_keys(each, "linear")
    if linear and each.arms.spread:
        complaint = 'does not apply in the world "linear", whose means come from its vectors.'
        raise BadKey("arms.spread", each.arms.spread, f"{complaint} Use world.spread.")
    if linear.get("vectors") and each.arms.shuffle:
        complaint = "would not move world.vectors, which make the arms."
        raise BadKey("arms.shuffle", True, f"{complaint} Remove one of the two.")
