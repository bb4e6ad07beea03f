"""The simulator's own state for a batch of runs: true means, windows and accounts.

Algorithms hold a `World` only to hand it to the functions in `pulls`.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from distbandit.bandit.accrual import Accrual
from distbandit.bandit.clocks import Clocks
from distbandit.bandit.compiled import Array, Records
from distbandit.bandit.streams import REWARDS, Key, new_streams, opened_streams
from distbandit.bandit.truth import Truth, truth_of
from distbandit.experiment.configuration import Configuration

BERNOULLI, DISCRETE, GAUSSIAN = range(3)
NO_ARM = -1
GAP, LOST = range(2)

_KINDS = {"bernoulli": BERNOULLI, "discrete": DISCRETE, "gaussian": GAUSSIAN}
_ACCOUNT = np.dtype(
    [
        ("round", "i8"),  # its own rounds so far: those in which it was awake
        ("idled", "i8"),
        ("gap", "f8"),
        ("lost", "f8"),
        ("reward", "f8"),
        ("checkpoint", "i8"),  # the next one to record
        ("oldest", "i8"),  # its place in the ring of recent pulls
        ("best", "f8"),  # the most that an arm is worth to it
        ("logged", "i8"),  # the length of its log
        # Its rows in the world's tables, which nodes that are alike share:
        ("profile", "i4"),  # truths
        ("clock", "i4"),  # checkpoints
        ("tally", "i4"),  # plays
        ("seat", "i4"),  # scratch
        ("node", "i4"),  # log
    ],
    align=True,
)
# Of one arm at one node. A liar's `mean` and `law` are those of what it is shown.
_TRUTH = np.dtype([("mean", "f8"), ("worth", "f8"), ("law", "u4"), ("accrual", "u4")])
TALLY = np.dtype([("arm", "i8"), ("count", "i8"), ("total", "f8")])
# `reward` is NaN for a miss. `leap` is the round in which the pull's leap began, or 0 for a step.
# Only a user's world fills in `worth` and `best`, as otherwise they follow from the arm.
PULL = np.dtype([("arm", "i8"), ("reward", "f8"), ("leap", "i8"), ("worth", "f8"), ("best", "f8")])


class Laws(NamedTuple):
    """What all runs and nodes share."""

    kind: int
    sd: float
    leaps: bool
    values: Array  # [V]
    tails: Array  # [laws, V]: the chance of this value or a later one
    window: int
    chances: Array  # as in `Accrual`


class World(NamedTuple):
    laws: Laws
    truths: Records  # [profiles, K]. Arms are numbered as the algorithm sees them.
    checkpoints: Array  # [clocks, C + 1], in own rounds, ending in one that never comes
    plays: Array  # [runs + 1, K]: the pulls by these nodes. The liars' go to the last row.
    accounts: Records  # [runs, nodes]
    recent: Array  # [runs, nodes, N]: a ring of the last N pulls
    curves: Array  # [runs, nodes, C, 2]: gap regret and lost reward
    log: Records  # [nodes, T] for the run whose pulls are recorded, or [nodes, 0]
    # Scratch, lent to one node at a time:
    warmth: Array  # [seats, K]: pulls in the ring
    streams: Records  # [seats]
    tallies: Records
    resident: bool = False  # Each node has a seat of its own, and keeps it from call to call.


@lru_cache(maxsize=64)
def checkpoints_of(horizon: int, count: int) -> Array:
    """Half evenly spaced and half geometrically, for plots on either scale. The last is T."""
    if horizon <= count:
        return np.arange(1, horizon + 1)
    steps = count - count // 2
    even = [horizon * step // steps for step in range(1, steps + 1)]
    early = np.geomspace(1, horizon, count // 2, endpoint=False).round().astype(np.int64)
    return np.union1d(even, early)


def new_world(
    configuration: Configuration,
    accrual: Accrual,
    runs: range,
    nodes: range,
    leaps: bool,
    logged_run: int | None = None,
) -> World:
    arms, horizon, shape = configuration.arms, configuration.horizon, (len(runs), len(nodes))
    truth, accounts = truth_of(configuration, runs), np.zeros(shape, _ACCOUNT)
    laws, truths = _laws_and_truths(configuration, truth, accrual, leaps)
    truths, liars = _of_nodes(truths, nodes), _of_nodes(truth.liars, nodes)
    checkpoints = own_checkpoints(configuration, Clocks(configuration, runs, nodes))
    accounts["best"] = np.nanmax(truths["worth"], axis=2)
    accounts["profile"], accounts["clock"] = _rows_of(truths), _rows_of(checkpoints)
    accounts["checkpoint"] = (checkpoints == 0).sum(axis=2)
    accounts["tally"] = np.where(liars, len(runs), np.arange(len(runs))[:, None])
    accounts["node"] = np.arange(len(nodes))
    if logged_run is not None:
        accounts["logged"][runs.index(logged_run)] = horizon
    stops = np.full((checkpoints[..., 0].size, checkpoints.shape[2] + 1), horizon + 1)
    stops[:, :-1] = checkpoints.reshape(len(stops), -1)
    blank = np.array((NO_ARM, np.nan, 0, np.nan, np.nan), PULL)
    return World(
        laws=laws,
        truths=np.ascontiguousarray(truths).reshape(-1, arms.count),
        checkpoints=stops,
        plays=np.zeros((len(runs) + 1, arms.count), np.int64),
        accounts=accounts,
        recent=np.full((*shape, min(accrual.window, horizon)), NO_ARM, np.int32),
        curves=np.zeros((*shape, checkpoints.shape[2], 2)),
        log=np.full((len(nodes), 0 if logged_run is None else horizon), blank),
        warmth=np.zeros((1, arms.count), np.int32),
        streams=new_streams(),
        tallies=np.zeros(1, TALLY),
    )


def seated(world: World, key: Key) -> World:
    """A new world with a seat for each node, so that they can take turns at no cost."""
    accounts = world.accounts
    accounts["seat"] = _rows_of(accounts)
    warmth = np.zeros((accounts.size, world.truths.shape[1] * bool(world.laws.window)), np.int32)
    streams = opened_streams(key, len(accounts), accounts.shape[1], REWARDS)
    return world._replace(warmth=warmth, streams=streams, resident=True)


def seat_of(world: World, run: int, node: int) -> World:
    """One node's view of a seated world."""
    here = np.s_[run : run + 1, node : node + 1]
    return world._replace(
        accounts=world.accounts[here], recent=world.recent[here], curves=world.curves[here]
    )


def rehearsal(runs: int, nodes: int, arms: int) -> World:
    """A world in which no pull accrues, and `recent` holds each node's last one.

    A compiled rule that plays a round here learns nothing, and shows which arm it would pull.
    """
    return World(
        laws=Laws(BERNOULLI, 0.0, False, np.zeros(0), np.zeros((0, 0)), 1, np.zeros((1, 1))),
        truths=np.zeros((1, arms), _TRUTH),
        checkpoints=np.full((1, 1), -1),
        plays=np.zeros((1, arms), np.int64),
        accounts=np.zeros((runs, nodes), _ACCOUNT),
        recent=np.full((runs, nodes, 1), NO_ARM, np.int32),
        curves=np.zeros((runs, nodes, 0, 2)),
        log=np.zeros((1, 0), PULL),
        warmth=np.zeros((1, arms), np.int32),
        streams=new_streams(),
        tallies=np.zeros(1, TALLY),
    )


def own_checkpoints(configuration: Configuration, clocks: Clocks) -> Array:
    """[runs, nodes, C]: each node's own rounds by each checkpoint; [1, 1, C] where all agree."""
    checkpoints = checkpoints_of(configuration.horizon, configuration.checkpoints)
    return checkpoints[None, None] if clocks.always_awake else clocks.by(checkpoints)


def _laws_and_truths(
    configuration: Configuration, truth: Truth, accrual: Accrual, leaps: bool
) -> tuple[Laws, Records]:
    arms, order = configuration.arms, truth.order[:, None]
    means, values, probabilities = truth.means, arms.values, arms.probabilities
    law = order
    if len(probabilities) > arms.count:
        law = order + arms.count * np.arange(configuration.nodes)[:, None]
    if configuration.fleet.liars and not configuration.fleet.liar_code:
        misled, blank = truth.liars[..., None], np.zeros(probabilities.shape)
        means, law = np.where(misled, 1 - means, means), law + misled * len(probabilities)
        values = np.append(values, 1 - values)
        probabilities = np.block([[probabilities, blank], [blank, probabilities]])
    fields = means, truth.worth, law, accrual.laws[order]
    truths = np.empty(np.broadcast_shapes(*(field.shape for field in fields)), _TRUTH)
    truths["mean"], truths["worth"], truths["law"], truths["accrual"] = fields
    tails = probabilities[:, ::-1].cumsum(axis=1)[:, ::-1].copy()
    shared = _KINDS[arms.kind], arms.sd, leaps, values.copy(), tails
    return Laws(*shared, accrual.window, accrual.chances), truths


def _of_nodes(table: Array, nodes: range) -> Array:
    return table if table.shape[1] == 1 else table[:, nodes.start : nodes.stop]


def _rows_of(table: Array) -> Array:
    """[runs, nodes]: the number of each, once the first two axes are made one."""
    return np.arange(table.shape[0] * table.shape[1]).reshape(table.shape[:2])
