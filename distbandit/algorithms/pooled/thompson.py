"""Thompson sampling (Thompson, 1933)."""

from typing import Literal, NamedTuple

import numpy as np

from distbandit.algorithms.costs import DRAW, STEP
from distbandit.algorithms.nodes import learn
from distbandit.algorithms.pooled.contest import Contest, new_contest, open_stretch, settle, winner
from distbandit.algorithms.pooled.nodes import Players, Rule, Scoring, choices
from distbandit.algorithms.pooled.posterior import Posterior, begin, draw_arm, new_posterior, update
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, Record, Records, heed_signals, helper, inlined, kernel
from distbandit.bandit.pulls import Bandit, World, enter, leave, may_leap, now, pull
from distbandit.bandit.streams import REWARDS, Key


class Thompson(Scoring):
    """Thompson sampling."""

    name: Literal["thompson"] = "thompson"
    needs_horizon = False

    def rule(self, problem: Problem, players: Players) -> Rule:
        contest = new_contest(new_posterior(problem), players.runs, players.nodes, problem.arms)
        return Rule(_play_thompson, _Sampling(contest, self.on_miss == "zero"))

    def seconds(self, problem: Problem, syncs: int, leaps: bool) -> float:
        # The first rounds, and the first after each sync, cost a draw for every arm.
        drawn = (
            problem.horizon
            if not leaps
            else min(problem.horizon, 500 + 5 * syncs + problem.horizon / 20)
        )
        return problem.horizon * 4 * STEP + drawn * problem.arms * DRAW


class _Sampling(NamedTuple):
    contest: Contest
    counts_misses: bool


@kernel
def _play_thompson(
    world: World, key: Key, slots: Records, allowed: Array, stops: Array, sampling: _Sampling
) -> None:
    contest, counts_misses = sampling
    for run, node in np.ndindex(slots.shape[:2]):
        among = allowed[choices(allowed, run, node)]
        bandit, own, stop = (
            enter(world, key, run, node, REWARDS),
            slots[run, node],
            int(stops[run, node]),
        )
        begin(contest.posterior, own, among, key, run, node)
        while now(bandit) < stop:
            if may_leap(bandit) and not _has_flat_prior(contest.posterior, own, among):
                _play_stretch(bandit, own, among, stop, contest.records[run, node], sampling)
            else:
                arm = draw_arm(contest.posterior, own, among)
                _pull(bandit, own[arm], contest.posterior, counts_misses)
        leave(bandit)


@helper
def _has_flat_prior(posterior: Posterior, slots: Records, among: Array) -> bool:
    if posterior.sd == 0:
        return False
    for arm in among:  # noqa: SIM110 (kernels have no `any`)
        if slots[arm].count == 0:
            return True
    return False


@helper
def _play_stretch(
    bandit: Bandit, slots: Records, among: Array, stop: int, record: Record, sampling: _Sampling
) -> None:
    contest = sampling.contest
    open_stretch(contest, record, slots, among, now(bandit), stop)
    while now(bandit) < contest.stretch[0].stop:
        if len(among) > 256:
            heed_signals()
        arm, place = winner(contest, record, slots, among, now(bandit))
        _pull(bandit, slots[arm], contest.posterior, sampling.counts_misses)
        settle(contest, slots[arm], place, now(bandit))


@inlined
def _pull(bandit: Bandit, slot: Record, posterior: Posterior, counts_misses: bool) -> None:
    accrued, reward = pull(bandit, slot.arm)
    learn(slot, accrued | counts_misses, reward)
    slot.plays += 1
    update(posterior, slot)
