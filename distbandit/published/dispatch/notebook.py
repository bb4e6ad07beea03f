"""A node's own samples: which are worth a report, and what to play by them alone."""

import math
from collections import Counter

import numpy as np

from distbandit import Learner, Node
from distbandit.published.dispatch.rule import Estimates
from distbandit.published.dispatch.terms import allowance, check_sum, share, unit

_DOUBT = 1.5  # standard errors


class Notebook:
    def __init__(self, node: Node, shuffled: bool) -> None:
        self.node = node
        others = node.rng.permutation(node.arms).tolist() if shuffled else []
        self.order = [*dict.fromkeys([*share(node, node.id), *others])]
        """Its bucket is the first of these."""
        self._seen: dict[int, tuple[int, float]] = {}
        self._spare: dict[int, tuple[int, float]] = {}  # samples that no job asked for
        self._reported: Counter[int] = Counter()
        self._in_vain: Counter[int] = Counter()  # pulls of jobs that brought no sample
        self._bucket: list[int] = []
        self._places: dict[int, int] = {}  # of its arms
        self._own: Estimates
        self._learner: Learner | None = None
        self._floors: dict[int, float] = {}
        self._unranked: dict[int, None] = {}  # the arms whose floors are out of date

    def note(self, arm: int, count: int, total: float, asked: bool) -> None:
        if not count:
            return
        check_sum(self.node, count, total)
        _add(self._seen, arm, count, total)
        self._unranked[arm] = None
        if asked:
            self._reported[arm] += count
        else:
            _add(self._spare, arm, count, total)
        if (place := self._places.get(arm)) is not None:
            self._own.counts[place] += count
            self._own.totals[place] += total

    def note_in_vain(self, arm: int, pulls: int) -> None:
        self._in_vain[arm] += pulls
        if (place := self._places.get(arm)) is not None:
            self._own.pending[place] += pulls

    def take_spare(self, most: float) -> list[float]:
        """Spare samples wait until they would double what this node has told of their arm."""
        spare = self._spare
        ripe = [arm for arm, (count, _) in spare.items() if count >= self._reported[arm]]
        if len(ripe) > most:  # It has played the best arms most.
            ripe = sorted(ripe, key=lambda arm: -spare[arm][0])[: int(most)]
        entries: list[float] = []
        for arm in ripe:
            count, total = spare.pop(arm)
            self._reported[arm] += count
            entries += arm, count, self.in_units(total)
        return entries

    def draw_spare(self, arm: int, least: float) -> tuple[int, float]:
        """For a job, its spare samples of the arm, if there are that many."""
        if self._spare.get(arm, (0, 0.0))[0] < least:
            return 0, 0.0
        count, total = self._spare.pop(arm)
        self._reported[arm] += count
        return count, total

    async def play_alone(self, rounds: int) -> None:
        """By held Thompson on all its own samples, until a message comes."""
        node = self.node
        learner = self._learner = self._learner or node.learner("held_thompson")
        for arm, (count, total) in self._seen.items():
            if news := count - learner.counts.item(arm):
                gain = total - learner.totals.item(arm)  # A difference of long sums may stray.
                learner.add(arm, news, gain if node.kind == "gaussian" else min(max(gain, 0), news))
        # It would hold an arm that gives no samples for ever.
        hopeful = (learner.counts > 0) | (learner.plays < 4 * allowance(node, 1))
        arms = None if hopeful.all() or not hopeful.any() else np.flatnonzero(hopeful).tolist()
        counts, totals = learner.counts.copy(), learner.totals.copy()
        await learner.play(rounds, arms, wake=True)
        counts, totals = learner.counts - counts, learner.totals - totals
        for arm in np.flatnonzero(counts).tolist():
            self.note(arm, int(counts[arm]), float(totals[arm]), asked=False)

    def in_units(self, total: float) -> float:
        if abs(units := total / unit(self.node)) >= 2**53:
            return units
        return int(units) if units.is_integer() else math.floor(units + self.node.rng.random())

    def widen(self, size: int, leader: int | None) -> None:
        """Let the bucket have at least that many arms, and the leader."""
        places = self._places
        if len(places) >= min(size, len(self.order)) and (leader is None or leader in places):
            return
        arms = dict.fromkeys([*places, *self.order[:size], leader])
        self._bucket = [arm for arm in arms if arm is not None]
        self._places = {arm: place for place, arm in enumerate(self._bucket)}
        own = self._own = Estimates(self.node, len(self._bucket))
        for arm, place in self._places.items():
            own.counts[place], own.totals[place] = self._seen.get(arm, (0, 0.0))
            own.pending[place] = self._in_vain[arm]

    def next_job(self, warm: int, rounds: float) -> tuple[int, int]:
        """An arm of the bucket and its rewards, by the coordinator's own rule."""
        own = self._own
        place, size = own.next_job(own.assess(), self._places.get(warm, 0), rounds, 1.0)
        return self._bucket[place], 1 << size - 1

    def best_in_bucket(self) -> int:
        return self._bucket[self._own.assess()] if self._bucket else self.order[0]

    @property
    def favourite(self) -> int:
        """The arm whose mean is best, less what its own samples leave in doubt."""
        for arm in self._unranked:
            self._floors[arm] = self._bound(arm, -_DOUBT)
        self._unranked.clear()
        return max(self._floors, key=self._floors.__getitem__, default=self.order[0])

    def overrules(self, arm: int, other: int, errors: float) -> bool:
        """Whether it is better, with that many standard errors against it on either side."""
        return self._bound(arm, -errors) > self._bound(other, errors)

    def count(self, arm: int) -> int:
        return self._seen.get(arm, (0, 0.0))[0]

    def _bound(self, arm: int, errors: float) -> float:
        if arm not in self._seen:
            return errors * math.inf
        count, total = self._seen[arm]
        if self.node.kind == "gaussian":
            return total / count + errors * self.node.scale / 2 / math.sqrt(count)
        mean = (total + 1) / (count + 2)
        return mean + errors * math.sqrt(max(mean * (1 - mean), 0) / count)


def _add(tallies: dict[int, tuple[int, float]], arm: int, count: int, total: float) -> None:
    earlier = tallies.get(arm, (0, 0.0))
    tallies[arm] = earlier[0] + count, earlier[1] + total
