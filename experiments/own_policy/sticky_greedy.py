"""Epsilon-greedy that keeps each arm for a number of rewards, so that impairment costs it less."""

import numpy as np


class StickyGreedy:
    def __init__(self, arms, horizon, rng, hold=20, epsilon=0.1):
        self.rng, self.hold, self.epsilon = rng, hold, epsilon
        self.counts, self.totals = np.zeros(arms), np.zeros(arms)
        self.arm, self.owed = 0, 0

    def choose(self, t):
        if self.owed <= 0:
            self.owed = self.hold
            if not self.counts.all() or self.rng.random() < self.epsilon:
                self.arm = self.counts.argmin()
            else:
                self.arm = (self.totals / self.counts).argmax()
        return self.arm

    def observe(self, arm, reward):
        if reward is not None:  # None is a miss.
            self.merge(arm, 1, reward)
            self.owed -= 1

    def merge(self, arm, count, total):  # Optional: the other nodes' samples, after a sync.
        self.counts[arm] += count
        self.totals[arm] += total
