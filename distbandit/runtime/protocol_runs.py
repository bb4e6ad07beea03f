"""Running a batch of a protocol, run by run."""

import copy
import gc
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import numpy as np

from distbandit.bandit.accrual import accrual_of
from distbandit.bandit.pulls import seat_of
from distbandit.bandit.streams import Key
from distbandit.bandit.world import World, checkpoints_of, new_world
from distbandit.experiment.algorithms import BuiltInProtocol, OwnPolicy
from distbandit.experiment.configuration import Configuration
from distbandit.network.links import conditions_of
from distbandit.network.routes import routes_of
from distbandit.protocols.mistakes import unawaited_coroutines_raised
from distbandit.protocols.node import Node
from distbandit.protocols.participant import Hub, Participant
from distbandit.protocols.post import Post
from distbandit.protocols.scene import Scene
from distbandit.protocols.waves import Script, Waves
from distbandit.runtime.batch import Accounts, Batch, Outcome, Traffic, outcome_of, problem_of

Watcher = Callable[[World, Scene, list[Node]], None]


def simulate_protocol(batch: Batch, watch: Watcher | None = None) -> Outcome:
    """`watch` is shown each run before it begins."""
    each, settings = batch.configuration, batch.configuration.algorithm
    assert isinstance(settings, BuiltInProtocol | OwnPolicy)
    kind, files = _class_and_files(each)
    accrual = accrual_of(each.impairment, each.arms.count)
    problem, conditions = problem_of(each, accrual.expected_d), conditions_of(each.network)
    checkpoints, leaps = checkpoints_of(each.horizon, each.checkpoints), batch.engine == "auto"
    world = new_world(each, accrual, batch.runs, range(each.nodes), leaps, batch.record_pulls)
    has_coordinator = getattr(kind, "coordinator", None) is not None
    options, traffic = settings.options, []

    def script_of(who: Participant) -> Script:
        # Each gets an instance of its own, so that only messages can carry news.
        protocol = kind(**(copy.deepcopy(options) if each.code else options))
        script: Script = protocol.coordinator(who) if isinstance(who, Hub) else protocol.node(who)
        return script

    modules = each.code.modules.installed() if each.code else nullcontext()
    with modules, unawaited_coroutines_raised(files), _collecting_less_often(each.nodes):
        for place, run in enumerate(batch.runs):
            key, routes = Key(each.seed, run, 0, 0), routes_of(each, run)
            post = Post(routes, conditions, key, checkpoints)
            scene = Scene(problem, key, routes, post, has_coordinator)
            first = key._replace(first_run=batch.runs.start)
            nodes = [Node(scene, n, seat_of(world, first, place, n)) for n in range(each.nodes)]
            if watch:
                watch(world, scene, nodes)
            hubs = [Hub(scene, each.nodes)] * has_coordinator
            Waves(scene, [*nodes, *hubs], files).run(script_of)
            traffic.append((post.traffic(), post.by_node()))
    assert (world.accounts["round"] == each.horizon).all()
    accounts = Accounts(world.curves, world.accounts["reward"], world.plays)
    return outcome_of(batch, accrual, accounts, Traffic(*map(np.array, zip(*traffic, strict=True))))


@contextmanager
def _collecting_less_often(nodes: int) -> Iterator[None]:
    """A wave of many nodes holds enough short-lived objects to set off Python's collector."""
    first, *older = gc.get_threshold()
    gc.set_threshold(first and max(first, 50 * nodes), *older)
    try:
        yield
    finally:
        gc.set_threshold(first, *older)


def _class_and_files(configuration: Configuration) -> tuple[type, frozenset[str]]:
    if code := configuration.code:
        return code.loaded, code.files | {code.file}
    assert isinstance(configuration.algorithm, BuiltInProtocol)
    kind = configuration.algorithm.protocol
    return kind, frozenset({inspect.getfile(kind)})
