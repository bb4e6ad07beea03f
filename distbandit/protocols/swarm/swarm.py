"""A swarm's verbs. They check shapes and types, and leave the rest to its `Ground`."""

from collections.abc import Awaitable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distbandit.bandit.compiled import Array
from distbandit.network.routes import Routes
from distbandit.protocols.informed import Informed
from distbandit.protocols.learning import LearnerSettings, settings_of
from distbandit.protocols.mistakes import (
    RETURNS_EARLY,
    Mistake,
    brief,
    forgotten_await,
    place_at,
    warn_at_caller,
)
from distbandit.protocols.puller import Pulled
from distbandit.protocols.row_random import RowRandom
from distbandit.protocols.scene import Company
from distbandit.protocols.swarm.ground import Ground, Letter, Mail, Steps

_LEAK = (
    "`mix` loses the shares that go to or from a node that is down, so the values drain away. "
    "`exchange` keeps them."
)


class Swarm(Informed):
    """What `async def swarm(self, swarm)` is given. Every array has a row for each of its nodes.

    It means just what it would if each node ran it alone, with one row. A `where` is a mask of the
    rows that take part.
    """

    rows: int
    """Its nodes, which belong to one run or to several."""
    id: Array
    """Each row's number within its run."""
    rng: RowRandom
    """Each row's own random numbers."""

    def __init__(self, company: Company, routes: Routes, ground: Ground) -> None:
        super().__init__(company, routes)
        self._ground, self.rows, self.id = ground, len(ground.ids), ground.ids.copy()
        self.rng = RowRandom(self.rows, partial(ground.give, "draw"))
        self._answers, self._learners = np.full(self.rows, -1), 0
        self._mix_leaks = company.clocks.outages.size > 0

    @property
    def now(self) -> int:
        """The rounds gone by."""
        return self._ground.now

    @property
    def degree(self) -> Array:
        """The neighbours whose link is up now."""
        return self._state("degree")

    @property
    def awake(self) -> Array:
        """Whether each is awake in the coming round."""
        return self._state("awake")

    @property
    def pulls(self) -> Array:
        """The pulls so far: the rounds in which it was awake and did not idle."""
        return self._state("pulls")

    @property
    def available(self) -> Array:
        """[rows, arms]: whether it can pull each arm."""
        return self._state("available")

    @property
    def signal(self) -> Array:
        """The sum of the world's signal over the rounds of the last pull, or 0."""
        return self._state("signal")

    @property
    def context(self) -> Any:
        """Each row's part of what the world shows before the coming round, or None."""
        return self._ground.state("context")

    def pull(self, arms: ArrayLike | None, rounds: int = 1) -> Awaitable[Pulled]:
        """Pull an arm for each row, or one for all, for that many rounds. -1 idles."""
        if type(rounds) is not int or rounds < 0:
            rounds = self._rounds(rounds)
        arms = self._whole(-1 if arms is None else arms, "the arms")
        return self._begin(self._wait("pull", None, arms, rounds))

    def send(
        self, values: ArrayLike, where: ArrayLike | None = None, but: Iterable[ArrayLike] = ()
    ) -> None:
        """Each row sends `values[row]` to its linked neighbours, and is charged for its list.

        Each array in `but` names for every row a node to leave out, or -1.
        """
        left_out = [self._whole(each, "a node in `but`") for each in but]
        self._do("send", where, self._payload(values), *left_out)

    def receive(self) -> Awaitable[Mail]:
        """The number and the sum of each row's unread messages. It takes no time."""
        return self._begin(self._wait("receive", None))

    def letters(self) -> Awaitable[list[Letter]]:
        """The same one by one, in order of arrival: each row's first, each row's second, ..."""
        return self._begin(self._wait("letters", None))

    def mix(self, values: ArrayLike) -> Awaitable[Array]:
        """One step of gossip: send each neighbour a share, keep the rest, and add what has come."""
        if self._mix_leaks:
            self._mix_leaks = False
            warn_at_caller(_LEAK)
        return self._begin(self._wait("mix", None, self._reals(self._payload(values), "mix")))

    def exchange(self, values: ArrayLike, where: ArrayLike | None = None) -> Awaitable[Steps]:
        """Send the next step's values, and collect the steps whose messages have now all come."""
        if (values := self._payload(values)).dtype.names:
            raise Mistake("exchange adds its messages up, so they cannot be records.")
        return self._begin(self._wait("exchange", self._mask(where), values))

    def record(self, name: str, values: ArrayLike, where: ArrayLike | None = None) -> None:
        """Set each row's value of a measure, which is the mean of the nodes' latest."""
        self._do("record", where, name, self._reals(self._each(values, f'"{name}"'), "record"))

    def answer(self, arms: ArrayLike, where: ArrayLike | None = None, timed: bool = True) -> None:
        """Name the best arm. The last call counts. Unless `timed`, only `found_best` heeds it."""
        arms, where = self._whole(arms, "the arms"), self._mask(where)
        self._do("answer", where, arms, timed)
        np.copyto(self._answers, arms, where=True if where is None else where)

    def learner(
        self,
        name: str | Mapping[str, Any] | LearnerSettings = "ucb",
        *,
        sharers: int = 1,
        **settings: Any,
    ) -> "SwarmLearner":
        """A compiled learner for each row, with the arguments of `Node.learner`."""
        self._do("new_learner", None, settings_of(name, settings), sharers)
        self._learners += 1
        return SwarmLearner(self, self._learners - 1)

    async def _wait(self, verb: str, where: Array | None, *values: Any) -> Any:
        self._unawaited = False
        return await self._ground.wait(verb, where, *values)

    def _do(self, verb: str, where: ArrayLike | None, *values: Any) -> None:
        if self._unawaited and self._site:
            raise forgotten_await(self._site)
        self._ground.do(verb, self._mask(where), *values)

    def _state(self, name: str) -> Array:
        return self._ground.state(name)  # type: ignore[no-any-return]

    def _each(self, values: Any, what: str) -> Array:
        """One value for each row, from that or from one for all."""
        values = np.asarray(values)
        if values.shape == ():
            return np.full(self.rows, values)
        if values.shape != (self.rows,):
            raise Mistake(
                f"{what}: the shape is {values.shape}. Give one value, or one for each of the "
                f"{self.rows} rows."
            )
        return values  # type: ignore[no-any-return]

    def _whole(self, values: Any, what: str) -> Array:
        values = self._each(values, what)
        if values.dtype == np.int64:
            return np.ascontiguousarray(values)
        if (
            values.dtype.kind == "f"
            and (bad := ~(abs(values) < 2**53) | (values != values.round())).any()
        ):
            row = int(bad.argmax())
            raise Mistake(f"{what}: {values[row]} is no whole number.", row=row)
        if values.dtype.kind not in "biuf":
            raise Mistake(f"{what}: {brief(values.tolist()[0])} is no whole number.")
        return np.ascontiguousarray(values, np.int64)

    def _reals(self, values: Array, verb: str) -> Array:
        if values.dtype.kind not in "biuf":
            raise Mistake(f"{verb} takes plain numbers, and is given {values.dtype}.")
        return np.ascontiguousarray(values, float)

    def _mask(self, where: Any) -> Array | None:
        if where is None:
            return None
        if (mask := self._each(where, "where")).dtype.kind != "b":
            raise Mistake(f"where holds {mask.dtype}. Give a mask of True and False.")
        return np.ascontiguousarray(mask)

    def _payload(self, values: Any) -> Array:
        values = np.asarray(values)
        if values.shape == ():
            return np.full(self.rows, values)
        if len(values) != self.rows:
            raise Mistake(
                f"the values have shape {values.shape}. Their first axis must be the {self.rows} "
                "rows."
            )
        return values  # type: ignore[no-any-return]


class SwarmLearner:
    """From `swarm.learner(...)`: what `Learner` is to a node. Its tables are [rows, arms]."""

    def __init__(self, swarm: Swarm, number: int) -> None:
        self._swarm, self._number = swarm, number

    @property
    def counts(self) -> Array:
        """A copy of the samples that each row knows, its own and those added."""
        return self._table("count")

    @property
    def totals(self) -> Array:
        """Their sums."""
        return self._table("total")

    @property
    def plays(self) -> Array:
        """Each row's own pulls, misses included."""
        return self._table("plays")

    def play(self, rounds: int = 1) -> Awaitable[Pulled]:
        """Let each row pull for that many rounds, among its available arms."""
        swarm = self._swarm
        return swarm._begin(swarm._wait("play", None, self._number, swarm._rounds(rounds)))

    def add(
        self, arms: ArrayLike, count: ArrayLike, total: ArrayLike, where: ArrayLike | None = None
    ) -> None:
        """Tell each row of `count` samples of one arm from elsewhere, which sum to `total`."""
        swarm = self._swarm
        arms, count = swarm._whole(arms, "the arms"), swarm._whole(count, "count")
        total = swarm._reals(swarm._each(total, "total"), "add")
        swarm._do("add", where, self._number, arms, count, total)

    def news(self) -> tuple[Array, Array]:
        """The counts and the sums of each row's own samples since they were last returned."""
        return self._swarm._ground.give("news", self._number)  # type: ignore[no-any-return]

    def _table(self, name: str) -> Array:
        return self._swarm._ground.give("table", self._number, name)  # type: ignore[no-any-return]


async def play_out(protocol: Any, swarm: Swarm) -> None:
    """A swarm that returns goes on to pull its answers."""
    await protocol.swarm(swarm)
    if swarm._unawaited or (swarm._answers < 0).any():
        place = swarm._site and place_at(swarm._site)
        raise Mistake(RETURNS_EARLY, place, int(swarm._answers.argmin()))
    await swarm._ground.wait("pull", None, swarm._answers, swarm.horizon)
