"""Keys that were given and have no effect.

A comparison may share a key that only some of its configurations use, so a key is named only if
it is idle wherever it is given.
"""

import inspect
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

from distbandit.errors import BadKey
from distbandit.experiment.algorithms import BuiltInProtocol, Lockstep
from distbandit.experiment.configuration import Configuration
from distbandit.experiment.experiment import Experiment
from distbandit.experiment.keys import applies, assigned, is_within, leaves, replaces
from distbandit.experiment.network import Network
from distbandit.experiment.topology import COMPLETE
from distbandit.spelling import show

Test = Callable[[Configuration], object]
# In a built-in protocol these keys shape the default learner, which `learner` replaces.
_OF_DEFAULT_LEARNER = ("alpha", "confidence")


class _Rule(NamedTuple):
    key: str
    is_given: Test
    is_used: Test
    reason: str


def idle_keys(experiment: Experiment, configurations: list[Configuration]) -> list[str]:
    """A warning for each reason. A key that seems to say what runs, and does not, is refused."""
    reasons: dict[str, str] = {}
    for rule in _rules(experiment):
        given = list(filter(rule.is_given, configurations))
        if given and not any(map(rule.is_used, given)):
            reasons.setdefault(rule.key, rule.reason)
    return [
        *(
            _no_effect([key for key in reasons if reasons[key] == reason], reason)
            for reason in dict.fromkeys(reasons.values())
        ),
        *_beside_a_learner(configurations),
        *_lost_in_renaming(experiment),
    ]


def swept_away(data: dict[str, Any], sweep: dict[str, list[Any]]) -> Iterator[str]:
    """Warnings for the keys of tables that a sweep replaces, from the experiment as written."""
    for key, values in sweep.items():
        section = key.partition(".")[0]
        written = {section: data.get(section)}
        inner = [other for other in sweep if is_within(other, key)]
        before = [each for each in leaves(written) if is_within(each, key)]
        if not before and not inner:
            continue
        tables = [leaves(assigned(written, key, value)) for value in values]
        if lost := [
            each
            for each in before
            if any(not _is_decided(each, [*table, *inner]) for table in tables)
        ]:
            mend = "Complete those, or sweep single keys"
            yield _no_effect(lost, f"the sweep lists whole {key} tables. {mend}")
        for other in inner:
            if any(other in leaves(value, key) for value in values):
                yield _no_effect([f'{other} in sweep."{key}"'], "it is swept by itself too")


def _is_decided(key: str, given: list[str]) -> bool:
    return any(replaces(other, key) or is_within(other, key) for other in given)


def _no_effect(keys: list[str], reason: str) -> str:
    *first, last = keys
    named = f"{', '.join(first)} and {last} have" if first else f"{last} has"
    return f"{named} no effect, as {reason}."


def _rules(experiment: Experiment) -> Iterator[_Rule]:
    """Where a key has several, the first that holds gives the reason."""
    silent = "no algorithm here sends anything. A pooled one needs sync for that"
    for key in Network.model_fields:
        if key != "topology":
            yield _changed("network", key, lambda each: each.communicates, silent)
    yield _Rule("network.topology", _has_named_graph, lambda each: each.communicates, silent)
    if "nodes" not in experiment.model_fields_set:
        alone = "nodes is not given, and is 1"
        yield _Rule("network.topology", _has_named_graph, lambda each: each.nodes > 1, alone)
    yield _changed("network", "waiting", _syncs, "a protocol decides itself what waiting nodes do")
    yield _changed(
        "network",
        "coordinator_at",
        lambda each: each.wiring != COMPLETE,
        "on the complete graph the coordinator has a link to every node",
    )
    yield _changed("network", "coordinator_at", _has_centre, "no algorithm here has a coordinator")
    for key in ("on_miss", "estimator"):
        no_miss = "no pull misses without impairment"
        yield _changed("algorithm", key, lambda each: each.is_protocol or each.impairment, no_miss)
    yield _changed("algorithm", "anytime", _restarts, "the algorithm never uses the horizon")
    yield _changed(
        "algorithm",
        "confidence",
        lambda each: each.is_protocol or each.arms.kind != "gaussian",
        "both bounds are the same for Gaussian arms",
    )
    yield _Rule(
        "arms.goal",
        lambda each: each.arms.goal != 1,
        lambda each: each.arms.differ,
        "all nodes have the same means",
    )
    yield _Rule(
        "arms.keep_totals",
        lambda each: experiment.arms.keep_totals,
        lambda each: each.arms.table.layout,
        "the arms are not from a table",
    )
    yield _Rule(
        "bounds",
        lambda each: experiment.bounds,
        lambda each: each.nodes == 1 and each.arms.kind != "gaussian",
        "the bounds are for one node, with rewards in [0, 1]",
    )
    yield from _fleet_rules()


def _fleet_rules() -> Iterator[_Rule]:
    for is_used, reason in (
        (_syncs, "there is no sync to wait for. A pooled algorithm needs sync for that"),
        (lambda each: _syncs(each) and each.fleet.outages, "no node is ever down"),
    ):
        yield _Rule("algorithm.deadline", _has_deadline, is_used, reason)
    yield _Rule(
        'algorithm.partition = "by_rate"',
        lambda each: getattr(each.algorithm, "partition", None) == "by_rate",
        lambda each: len({*each.fleet.rates}) > 1,
        "all nodes have the same rate",
    )
    yield _Rule(
        "fleet.timing",
        lambda each: each.fleet.timing == "random",
        lambda each: not each.fleet.never_sleeps,
        "every rate is 1",
    )
    yield _Rule(
        "fleet.rate",
        lambda each: each.fleet.rates[0] != 1,
        lambda each: each.fleet.timing != "one" or len({*each.fleet.rates}) > 1,
        'timing = "one" heeds only the proportions of the rates, and they are equal',
    )
    yield _Rule(
        "An outage in fleet.down",
        lambda each: each.fleet.outages,
        lambda each: all(outage.after < each.horizon for outage in each.fleet.outages),
        "it begins at the horizon or later",
    )


def _changed(section: str, key: str, is_used: Test, reason: str) -> _Rule:
    """For a key that counts as given if it is not at its default."""

    def is_given(configuration: Configuration) -> bool:
        table = getattr(configuration, section)
        given = key in table.model_fields_set
        return given and getattr(table, key) != type(table).model_fields[key].default

    return _Rule(f"{section}.{key}", is_given, is_used, reason)


def _has_named_graph(each: Configuration) -> bool:
    """One that is listed has the effect of counting and naming the nodes."""
    return each.wiring.kind not in ("complete", "listed")


def _syncs(each: Configuration) -> bool:
    return each.communicates and not each.is_protocol


def _has_deadline(each: Configuration) -> bool:
    return isinstance(each.algorithm, Lockstep) and each.algorithm.deadline is not None


def _restarts(each: Configuration) -> bool:
    return not isinstance(each.algorithm, Lockstep) or each.algorithm.restarts


def _has_centre(each: Configuration) -> bool:
    if each.wiring == COMPLETE or not each.communicates:
        return False
    algorithm = each.algorithm
    return not isinstance(algorithm, BuiltInProtocol) or _knows_the_coordinator(algorithm.protocol)


@cache
def _knows_the_coordinator(protocol: type) -> bool:
    """It has one, or like a leader's protocol asks where one would be."""
    source = inspect.getsource(inspect.getmodule(protocol) or protocol)
    return hasattr(protocol, "coordinator") or "coordinator_at" in source


def _beside_a_learner(configurations: list[Configuration]) -> Iterator[str]:
    tables: dict[tuple[str, str], list[Any]] = {}
    for each in configurations:
        for key in each.algorithm.model_fields_set.intersection(_OF_DEFAULT_LEARNER):
            tables.setdefault((each.series, key), []).append(each.algorithm)
    for (series, key), algorithms in tables.items():
        if not all(getattr(algorithm, "learner", None) for algorithm in algorithms):
            continue
        for algorithm in algorithms:
            _refuse_if_meant_for_learner(key, getattr(algorithm, key), algorithm.learner)
        yield _no_effect([f'algorithm.{key} of "{series}"'], "its learner replaces the index")


def _refuse_if_meant_for_learner(key: str, value: Any, learner: Any) -> None:
    """The learner would run with a default of its own, in the place of what was asked for."""
    if key == "alpha":
        own, asked = "alpha", value if learner.name == "ucb" else learner.alpha
    else:
        own, asked = "name", "kl_ucb" if value == "kl" else "ucb"
    if own not in learner.model_fields_set and asked != (runs := getattr(learner, own)):
        complaint = f"is not used beside learner, which would run with {own} = {show(runs)}."
        mend = f"Write learner.{own} = {show(asked)} in its place."
        raise BadKey(f"algorithm.{key}", value, f"{complaint} {mend}")


def _lost_in_renaming(experiment: Experiment) -> Iterator[str]:
    if names := experiment.sweep.get("algorithm.name"):
        given = dict.fromkeys(
            key for algorithm in experiment.algorithm for key in algorithm.given()
        )
        if lost := [
            f"algorithm.{key}"
            for key in given
            if key != "policy" and not any(applies(key, {"name": name}) for name in names)
        ]:
            yield _no_effect(lost, "none of the swept algorithms has such a key")
