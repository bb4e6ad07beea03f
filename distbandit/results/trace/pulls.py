"""Every pull of a short run."""

import numpy as np
import polars as pl

from distbandit.bandit.compiled import Array, Records
from distbandit.bandit.world import NO_ARM, World
from distbandit.experiment.configuration import Configuration


def pull_table(configuration: Configuration, world: World, run: int) -> pl.DataFrame:
    nodes, horizon = configuration.nodes, configuration.horizon
    log = world.log[0].ravel()
    node, rounds = np.divmod(np.arange(nodes * horizon), horizon)
    arm, played, accrual = log["arm"], log["arm"] != NO_ARM, world.laws.accrual
    # Sorted by node, arm and round, a pull's window is a stretch that ends at the pull.
    lane = (node * (configuration.arms.count + 1) + arm + 1) * horizon
    keys = np.sort(lane + rounds)
    opening = lane + np.maximum(rounds - accrual.window, 0)
    in_window = keys.searchsorted(lane + rounds, "right") - keys.searchsorted(opening)
    own = np.where(played, world.order[0][arm].astype(np.int64), NO_ARM)  # the user's number
    chance = accrual.chances[accrual.laws[own], np.minimum(in_window, accrual.d_max)]
    mean = np.where(played, world.means[0][arm], 0)
    reward = _rewards_in_order(configuration, log, node, run)
    table = pl.DataFrame(
        {
            "round": rounds + 1,
            "node": node,
            "arm": own,
            "in_window": in_window,
            "chance": chance,
            "accrued": ~np.isnan(reward),
            "reward": reward,
            "gap_regret": world.best[0] - mean,
            "lost_reward": mean * (1 - chance),
            "leapt": log["leap"] > 0,
        },
        nan_to_null=True,
    )
    return table.with_columns(
        pl.when(pl.col("arm") != NO_ARM).then(pl.col("arm", "in_window", "chance"))
    )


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
