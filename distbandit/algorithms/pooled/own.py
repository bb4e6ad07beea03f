"""Running a user's plain-Python policy, one instance for each run and node."""

import copy
import inspect
import operator
from typing import Any

import numpy as np

from distbandit.algorithms.pooled.nodes import PooledNodes
from distbandit.algorithms.problem import Problem
from distbandit.bandit.compiled import Array, direct
from distbandit.bandit.pulls import World, enter_from_python, leave_from_python, pull_from_python
from distbandit.bandit.streams import POLICY, Key, new_generator
from distbandit.errors import InputError
from distbandit.experiment.algorithms import OwnPolicy
from distbandit.network.messages import Messages
from distbandit.usercode.user_code import UserCode


class OwnNodes(PooledNodes):
    def __init__(
        self, settings: OwnPolicy, code: UserCode, problem: Problem, starts: Array
    ) -> None:
        super().__init__(problem, *starts.shape)
        self._code, self._options, self._starts = code, settings.options, starts
        self._policies: dict[tuple[int, ...], Any] = {}

    def receive(self, messages: Messages) -> None:
        super().receive(messages)
        with self._code.running():
            for seat, policy in self._policies.items():
                head = messages.heads[seat]
                for arm, _, count, total in messages.entries[head["start"] : head["stop"]].tolist():
                    self._merge(policy, arm, count, total)

    def play(self, world: World, key: Key, phase: int, stops: Array) -> None:
        with self._code.running():
            for run, node in np.ndindex(self.sizes.shape):
                self._play(world, key, run, node, int(stops[run, node]))

    def _play(self, world: World, key: Key, run: int, node: int, stop: int) -> None:
        if (run, node) not in self._policies:
            self._policies[run, node] = self._new_policy(key, run, node)
        policy = self._policies[run, node]
        arms, start = self.problem.arms, int(self._starts[run, node])
        counts, totals = [0] * arms, [0.0] * arms
        pull = direct(pull_from_python, world, run, node, 0)
        played = enter_from_python(world, key, run, node)
        for t in range(played + 1, stop + 1):
            arm = policy.choose(t - start)
            if type(arm) is not int or not 0 <= arm < arms:
                arm = self._checked(policy, arm, t)
            accrued, reward = pull(world, run, node, arm)
            policy.observe(arm, reward if accrued else None)
            counts[arm] += accrued
            totals[arm] += reward
        leave_from_python(world, run, node)
        for prefix in ("", "new_"):
            self.slots[f"{prefix}count"][run, node] += counts
            self.slots[f"{prefix}total"][run, node] += totals

    def _new_policy(self, key: Key, run: int, node: int) -> Any:
        place = (key.first_run + run, key.first_node + node, self.problem.start, POLICY)
        rng = new_generator(key.seed, *place)
        kind, options = self._code.for_participant(), copy.deepcopy(self._options)
        return kind(arms=self.problem.arms, horizon=self.problem.horizon, rng=rng, **options)

    def _checked(self, policy: Any, choice: Any, t: int) -> int:
        if (
            hasattr(choice, "__index__")
            and 0 <= (arm := operator.index(choice)) < self.problem.arms
        ):
            return arm
        code = getattr(inspect.unwrap(policy.choose), "__code__", None)
        place = f"{code.co_filename}, line {code.co_firstlineno}" if code else self._code.file
        raise InputError(
            f"{place}: choose returned {choice!r} in round {t}. "
            f"Return a whole number from 0 to {self.problem.arms - 1}."
        )

    def _merge(self, policy: Any, arm: int, count: int, total: float) -> None:
        """Hand over the other nodes' samples, of which only the count and the sum were sent."""
        if hasattr(policy, "merge"):
            policy.merge(arm, count, total)
            return
        ones = round(total)
        for index in range(count):
            if self.problem.kind == "bernoulli":  # The true 1s and 0s, evenly mixed.
                policy.observe(arm, float((index + 1) * ones // count - index * ones // count))
            else:
                policy.observe(arm, total / count)
