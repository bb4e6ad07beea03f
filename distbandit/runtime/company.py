"""Setting the scene for some runs of a protocol, and reading off what came of them."""

import copy
import inspect
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from distbandit.bandit.accrual import accrual_of
from distbandit.bandit.clocks import Clocks
from distbandit.bandit.compiled import Array
from distbandit.bandit.streams import DROPS, Key, salts
from distbandit.bandit.truth import truth_of
from distbandit.bandit.world import checkpoints_of, new_world, seated
from distbandit.experiment.algorithms import BuiltInProtocol, OwnPolicy
from distbandit.experiment.configuration import Configuration
from distbandit.network.links import conditions_of
from distbandit.protocols.mistakes import Script
from distbandit.protocols.notes import Notes
from distbandit.protocols.peeking import Check
from distbandit.protocols.scene import Company
from distbandit.protocols.stage import Stage
from distbandit.runtime.batch import Accounts, Batch, Outcome, Traffic, outcome_of, problem_of
from distbandit.runtime.machine import usable_memory
from distbandit.usercode.user_code import UserCode


class Scripts(NamedTuple):
    protocol: Script
    liars: Script | None
    world: Script | None


def scripts_of(each: Configuration) -> Scripts:
    settings, fleet, world = each.algorithm, each.fleet, each.world
    assert isinstance(settings, BuiltInProtocol | OwnPolicy)
    return Scripts(
        _script(each.code or settings.protocol, settings.options),  # type: ignore[union-attr]
        _script(fleet.liar_code, fleet.liar_options) if fleet.liar_code else None,
        _script(world.code or world.kind, world.options) if world else None,
    )


def _script(source: UserCode | type, options: dict[str, Any]) -> Script:
    """Each participant gets an instance of its own, so that only messages can carry news."""
    if isinstance(source, type):
        files = frozenset({inspect.getfile(source)})
        return Script(source, lambda *given: source(*given, **options), files)
    return Script(
        source.loaded,
        lambda *given: source.for_participant()(*given, **copy.deepcopy(options)),
        source.files | {source.file},
    )


def new_company(batch: Batch, runs: range, world: Script | None, check: Check | None) -> Company:
    each, nodes = batch.configuration, range(batch.configuration.nodes)
    key, truth = Key(each.seed, runs.start, 0, 0), truth_of(each, runs)
    accrual, clocks = accrual_of(each.impairment, each.arms.count), Clocks(each, runs, nodes)
    problem, checkpoints = (
        problem_of(each, accrual.expected_d),
        checkpoints_of(each.horizon, each.checkpoints),
    )
    seats = seated(
        new_world(each, accrual, runs, nodes, batch.engine == "auto", batch.logged_run), key
    )
    notes, stage = Notes(len(runs), each.nodes, checkpoints), None
    if world:
        misled = truth.liars & (each.fleet.liar_code is None)
        stage = Stage(seats, clocks, key, notes, misled, world)
        stage.open(problem, truth.means, check)
    return Company(
        problem=problem,
        key=key,
        checkpoints=checkpoints,
        conditions=conditions_of(each.network),
        salts=salts(key, len(runs), 1, DROPS)[:, 0],
        world=seats,
        clocks=clocks,
        available=np.broadcast_to(~np.isnan(truth.means), (len(runs), each.nodes, each.arms.count)),
        liars=np.broadcast_to(truth.liars, (len(runs), each.nodes)),
        notes=notes,
        stage=stage,
        memory=_memory(),
    )


_memory = cache(usable_memory)  # Reading it takes as long as a small run.


def outcome_in(company: Company, batch: Batch, traffic: tuple[Array, Array]) -> Outcome:
    """Of the batch's runs, which are some of the company's."""
    each, world, first = batch.configuration, company.world, company.key.first_run
    assert (world.accounts["round"] == company.clocks.rounds(0, each.horizon)).all()
    cut = slice(batch.runs.start - first, batch.runs.stop - first)
    records = {name: curve[cut] for name, curve in company.notes.curves(company.liars).items()}
    return outcome_of(
        batch,
        accrual_of(each.impairment, each.arms.count),
        Accounts(world.curves[cut], world.accounts["reward"][cut], world.plays[cut]),
        Traffic(traffic[0][cut], traffic[1][cut]),
        company.notes.answers[cut],
        records,
    )
