"""Every pull of a short run."""

import numpy as np
import polars as pl

from distbandit.bandit.accrual import accrual_of
from distbandit.bandit.clocks import Clocks
from distbandit.bandit.compiled import Array, Records
from distbandit.bandit.truth import truth_of
from distbandit.bandit.world import NO_ARM
from distbandit.experiment.configuration import Configuration
from distbandit.runtime.replay import Replay


def pull_table(configuration: Configuration, story: Replay, run: int) -> pl.DataFrame:
    """A row for each round in which a node was awake. A liar's has no regret."""
    horizon, runs = configuration.horizon, range(run, run + 1)
    node, times = _awake_rounds(configuration, runs)
    rounds = np.arange(len(node)) - node.searchsorted(node)  # the node's own
    log, truth = story.world.log[node, rounds], truth_of(configuration, runs)
    arm, played = log["arm"], log["arm"] != NO_ARM
    accrual = accrual_of(configuration.impairment, configuration.arms.count)
    # Sorted by node, arm and round, a pull's window is a stretch that ends at the pull.
    lane = (node * (configuration.arms.count + 1) + arm + 1) * horizon
    keys = np.sort(lane + rounds)
    opening = lane + np.maximum(rounds - accrual.window, 0)
    in_window = keys.searchsorted(lane + rounds, "right") - keys.searchsorted(opening)
    own = np.where(played, story.order[arm].astype(np.int64), NO_ARM)  # the user's number
    chance = accrual.chances[accrual.laws[own], np.minimum(in_window, accrual.d_max)]
    mean, best = log["worth"], log["best"]
    if not configuration.world:
        profile = node.clip(max=truth.worth.shape[1] - 1)
        mean = np.where(played, truth.worth[0, profile, arm], 0)
        best = np.nanmax(truth.worth[0], axis=1)[profile]
    mean = np.where(truth.liars[0, node.clip(max=truth.liars.shape[1] - 1)], np.nan, mean)
    reward = _rewards_in_order(configuration, log, node, run)
    table = pl.DataFrame(
        {
            "round": times,
            "node": node,
            "arm": own,
            "in_window": in_window,
            "chance": chance,
            "accrued": ~np.isnan(reward),
            "reward": reward,
            "gap_regret": best - mean,
            "lost_reward": mean * (1 - chance),
            "leapt": log["leap"] > 0,
        },
        nan_to_null=True,
    )
    return table.with_columns(
        pl.when(pl.col("arm") != NO_ARM).then(pl.col("arm", "in_window", "chance"))
    )


def _awake_rounds(configuration: Configuration, runs: range) -> tuple[Array, Array]:
    """The node and the round of each, node by node."""
    clocks = Clocks(configuration, runs, range(configuration.nodes))
    awake = np.ones((configuration.nodes, configuration.horizon), bool)
    for now in () if clocks.always_awake else range(configuration.horizon):
        awake[:, now] = clocks.awake(now)[0]
    nodes, times = awake.nonzero()
    return nodes, times + 1


def _rewards_in_order(configuration: Configuration, log: Records, node: Array, run: int) -> Array:
    """A leap draws only totals. Given those, every order of its outcomes is equally likely."""
    rewards, leapt = log["reward"].copy(), np.flatnonzero(log["leap"])
    rng = np.random.default_rng([configuration.seed, run])
    groups = np.column_stack([node, log["leap"], log["arm"]])[leapt]
    group = np.unique(groups, axis=0, return_inverse=True)[1].ravel()
    drawn = rewards[leapt]
    if configuration.arms.kind == "gaussian":  # Noise that sums to zero within each group.
        accrued = ~np.isnan(drawn)
        noise = rng.normal(0, configuration.arms.sd, len(drawn)) * accrued
        centres = np.bincount(group, noise) / np.maximum(np.bincount(group, accrued), 1)
        drawn = drawn + noise - centres[group]
    shuffled = np.lexsort((rng.random(len(group)), group))
    rewards[leapt[np.argsort(group, kind="stable")]] = drawn[shuffled]
    return np.asarray(rewards)
