"""Running a batch of a protocol: as a swarm on arrays, or as nodes in waves."""

import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from distbandit.bandit.compiled import Array
from distbandit.errors import InputError
from distbandit.experiment.configuration import Configuration
from distbandit.network.routes import routes_of
from distbandit.protocols.mistakes import (
    ONLY_VERBS,
    Mistake,
    Script,
    blame,
    unawaited_coroutines_raised,
)
from distbandit.protocols.node import Node
from distbandit.protocols.participant import Hub, Participant
from distbandit.protocols.peeking import Check, Suspicion
from distbandit.protocols.post import Post, Sent
from distbandit.protocols.puller import Span
from distbandit.protocols.scene import Company, Scene
from distbandit.protocols.swarm.ground import Ground
from distbandit.protocols.swarm.on_a_node import OnANode
from distbandit.protocols.swarm.on_arrays import OnArrays
from distbandit.protocols.swarm.swarm import Swarm, play_out
from distbandit.protocols.swarm.watched import Watched
from distbandit.protocols.waves import Play, Waves
from distbandit.runtime.batch import Batch, Outcome, joined
from distbandit.runtime.company import Scripts, new_company, outcome_in, scripts_of
from distbandit.runtime.groups import groups_of, is_swarm, on_arrays, swarm_check, world_check

Kept = tuple[int, list[Sent], list[list[Span]]]  # a run's place, and the lists of its diary


class Diary(Protocol):
    """What a trace keeps of the batch's first run."""

    def begin(self, company: Company) -> tuple[list[Sent], list[list[Span]]]:
        """Empty lists for its messages, and for each node's stretches if those are wanted."""


def simulate_protocol(batch: Batch, diary: Diary | None = None) -> Outcome:
    each = batch.configuration
    scripts, outcomes = scripts_of(each), []
    files = frozenset().union(*(script.files for script in scripts if script))
    with ExitStack() as stack:
        for code in each.codes.values():
            stack.enter_context(code.running())
        stack.enter_context(unawaited_coroutines_raised(files))
        stack.enter_context(_collecting_less_often(each.nodes))
        for group in groups_of(each, batch.runs) if each.world or on_arrays(each) else [batch.runs]:
            runs = range(max(group.start, batch.runs.start), min(group.stop, batch.runs.stop))
            part = replace(batch, runs=runs)
            try:
                outcomes.append(_play(part, group, scripts, diary, decisive=False))
            except Suspicion:
                outcomes.append(_play(part, group, scripts, diary, decisive=True))
    return joined(outcomes)


def _play(
    batch: Batch, group: range, scripts: Scripts, diary: Diary | None, decisive: bool
) -> Outcome:
    each = batch.configuration
    company = new_company(batch, group, scripts.world, world_check(each, group, decisive))
    kept = (batch.runs.start - group.start, *diary.begin(company)) if diary else None
    if on_arrays(each):
        check = swarm_check(each, group, decisive)
        traffic = _play_swarm(each, company, scripts.protocol, check, kept)
    else:
        traffic = _play_nodes(each, company, scripts, kept)
    return outcome_in(company, batch, traffic)


def _play_swarm(
    each: Configuration, company: Company, script: Script, check: Check | None, kept: Kept | None
) -> tuple[Array, Array]:
    first = company.key.first_run
    routes = routes_of(each, first)
    arrays = OnArrays(company, routes)
    if kept:
        arrays.mailbox.log, arrays.spans = kept[:2], (kept[0], kept[2]) if kept[2] else None

    async def play_double(ground: Ground) -> None:
        await play_out(script.instance(), Swarm(company, routes, ground))

    watched = check and Watched(arrays, check, play_double)
    swarm, play = Swarm(company, routes, watched or arrays), None
    try:
        play = play_out(script.instance(), swarm)
        if not isinstance(play.send(None), OnArrays):
            raise Mistake(f"it {ONLY_VERBS}")
    except (Exception, SystemExit, Mistake) as error:
        if isinstance(error, InputError) and error.__cause__:  # The world has placed it already.
            raise
        who = f"the swarm, after round {arrays.now}"
        if (row := getattr(error, "row", None)) is not None:
            run, node = divmod(row, each.nodes)
            who = f"node {node}, after round {arrays.now} of run {first + run}"
        unawaited = swarm._site if swarm._unawaited else None
        raise blame(error, who, unawaited, play, script.files) from error
    finally:
        for coroutine in (play, watched, swarm._action):
            with suppress(Exception, Mistake):  # What its `finally` does is past the horizon.
                if coroutine:
                    coroutine.close()
    return arrays.mailbox.traffic()


def _play_nodes(
    each: Configuration, company: Company, scripts: Scripts, kept: Kept | None
) -> tuple[Array, Array]:
    """Run by run; but in a user's world all go round by round, as it pays them together."""
    runs, traffic = range(len(company.salts)), []
    for places in [runs] if company.stage else ([place] for place in runs):
        with ExitStack() as stack:
            casts = [stack.enter_context(_cast(each, company, n, scripts, kept)) for n in places]
            for now in range(each.horizon) if company.stage else [each.horizon - 1]:
                for scene, waves in casts:
                    if scene.now <= now:
                        waves.advance(now + 1)
                if company.stage:
                    company.stage.play_round()
            for _, waves in casts:
                waves.finish_pulls()
        traffic += [(scene.post.traffic(), scene.post.by_node()) for scene, _ in casts]
    curves, by_node = map(np.array, zip(*traffic, strict=True))
    return curves, by_node


@contextmanager
def _cast(
    each: Configuration, company: Company, place: int, scripts: Scripts, kept: Kept | None
) -> Iterator[tuple[Scene, Waves]]:
    key = company.key._replace(first_run=company.key.first_run + place)
    routes, salt = routes_of(each, key.first_run), int(company.salts[place])
    post = Post(
        routes, company.conditions, key, company.checkpoints, salt, company.clocks.outages[place]
    )
    has_coordinator = getattr(scripts.protocol.kind, "coordinator", None) is not None
    scene = Scene(company, place, routes, post, has_coordinator)
    nodes = [Node(scene, number) for number in range(each.nodes)]
    if kept and kept[0] == place:
        post.log = kept[1]
        for node, spans in zip(nodes, kept[2], strict=False):
            node._spans = spans

    def play_of(who: Participant) -> Play:
        if not isinstance(who, Node):
            return scripts.protocol.instance().coordinator(who)  # type: ignore[no-any-return]
        script = (
            scripts.liars if scripts.liars and company.liars[place, who.id] else scripts.protocol
        )
        protocol: Any = script.instance()
        if is_swarm(script.kind):
            return play_out(protocol, Swarm(company, routes, OnANode(who)))
        return protocol.node(who)  # type: ignore[no-any-return]

    files = scripts.protocol.files | (scripts.liars.files if scripts.liars else set())
    waves = Waves(scene, [*nodes, *[Hub(scene, each.nodes)] * has_coordinator], files)
    try:
        waves.begin(play_of)
        yield scene, waves
    finally:
        waves.close()


@contextmanager
def _collecting_less_often(nodes: int) -> Iterator[None]:
    """A wave of many nodes holds enough short-lived objects to set off Python's collector."""
    first, *older = gc.get_threshold()
    gc.set_threshold(first and max(first, 50 * nodes), *older)
    try:
        yield
    finally:
        gc.set_threshold(first, *older)
