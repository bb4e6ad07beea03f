"""A swarm's messages: the room that they need, their forms, and the meters."""

from functools import lru_cache
from typing import Any

import numpy as np

from distbandit.bandit.compiled import Array, Records, direct
from distbandit.bandit.streams import LOSS_UP, opened_streams
from distbandit.network.links import LINK, NODE_TRAFFIC, TRAFFIC
from distbandit.network.routes import Routes
from distbandit.protocols.mistakes import Mistake
from distbandit.protocols.payloads import encode, warn_of_nan_sent
from distbandit.protocols.post import Sent
from distbandit.protocols.scene import Company
from distbandit.protocols.swarm import reading
from distbandit.protocols.swarm.forms import Form, form_of, unlike_messages
from distbandit.protocols.swarm.ground import Letter, Mail, Steps
from distbandit.protocols.swarm.posting import (
    PAIR,
    RUN,
    WAY,
    Lines,
    Posting,
    count_linked,
    count_sync,
    post,
)
from distbandit.protocols.swarm.store import (
    NONE,
    Queues,
    empty_queues,
    empty_store,
    with_room,
    with_slots,
)

_ALL_ROWS, _NO_NODES = np.zeros(0, bool), np.zeros((0, 0), np.int64)


def _call(function: Any, *arguments: Any) -> Any:
    return direct(function, *arguments)(*arguments)


@lru_cache(maxsize=4)
def _ways_of(routes: Routes) -> tuple[Array, Records, Records]:
    """Each node's first way, the ways to all neighbours, and the links of their paths."""
    nodes = routes.nodes
    if routes.complete:
        senders, others = np.nonzero(~np.eye(nodes, dtype=bool))
    else:
        pairs = [(one, other) for one in range(nodes) for other in routes.neighbours(one)]
        senders, others = np.array(pairs, np.int64).reshape(-1, 2).T
    ways = np.zeros(len(senders), WAY)
    ways["other"], ways["back"] = others, np.lexsort((senders, others))
    ways["number"] = np.minimum(senders, others) * (nodes + 1) + np.maximum(senders, others)
    if routes.complete:
        links = np.zeros(len(ways), LINK)
        ways["hops"], links["latency"], links["number"] = (
            1,
            routes.link_latency(0, 1),
            ways["number"],
        )
    else:
        paths = [routes.links(routes.path(*pair)) for pair in pairs]
        ways["hops"] = [*map(len, paths)]
        links = np.array([link for path in paths for link in path], LINK)
    ways["first"] = ways["hops"].cumsum() - ways["hops"]
    if len(ways):
        ways["latency"] = np.add.reduceat(links["latency"], ways["first"])
    return senders.searchsorted(np.arange(nodes + 1)), ways, links


class Mailbox:
    def __init__(self, company: Company, routes: Routes) -> None:
        (runs, nodes), (starts, ways, links) = company.world.accounts.shape, _ways_of(routes)
        meters = np.zeros(runs, RUN)
        meters["salt"], meters["last_sync"] = company.salts, -1
        self._lines = Lines(
            conditions=company.conditions,
            horizon=company.problem.horizon,
            starts=starts,
            ways=ways,
            links=links,
            runs=meters,
            pairs=np.zeros((runs, len(ways)), PAIR),
            attempts=np.ones((runs, len(links)), np.int64),
            streams=opened_streams(company.key, runs, nodes, LOSS_UP),
            outages=company.clocks.outages,
        )
        self._rows, self._senders = runs * nodes, np.arange(nodes).repeat(np.diff(starts))
        self._queues = {
            in_step: empty_queues(runs * (len(ways) + nodes)) for in_step in (False, True)
        }
        self._store, self._taken = empty_store(), np.zeros(0, reading.TAKEN)
        self._share = 1 / (1 + routes.largest_degree)
        self._forms: dict[tuple[Any, ...], tuple[int, Form]] = {}
        self._last_form = form_of((), np.dtype(int))  # which an empty mail takes
        self._step_shape: tuple[int, ...] | None = None
        self._degrees = np.tile(np.diff(starts), runs)
        self._degrees.flags.writeable = False
        self._checkpoints: list[int] = company.checkpoints.tolist()
        self._curves = np.zeros((runs, len(self._checkpoints), len(TRAFFIC)))
        self._recorded = 0
        conditions = company.conditions
        self.delays = bool(ways["latency"].any() or any(conditions[:3]))
        """Whether a message can be late."""
        self._prompt = not (self.delays or conditions.drop or company.clocks.outages.size)
        self._unbooked = [0, 0]  # messages and bytes on every way, from `_at_once`
        self.log: tuple[int, list[Sent]] | None = None
        """For a trace: a run's place, and its messages."""

    def degrees(self, now: int) -> Array:
        if not self._lines.conditions.drop:
            return self._degrees
        degrees = np.zeros((len(self._lines.runs), len(self._lines.starts) - 1), np.int64)
        _call(count_linked, self._lines, now, degrees)
        return degrees.ravel()

    def send(
        self,
        when: tuple[int, int],
        values: Array,
        where: Array | None = None,
        but: tuple[Array, ...] = (),
        factor: float = 1.0,
        in_step: bool = False,
    ) -> Array:
        """`when` is the round and the wave. Returns the values as words."""
        number, form = self._form(values, in_step)
        words, log = form.words_of(values), self.log
        if when[0] >= self._checkpoints[self._recorded]:
            self._record_until(when[0])
        posting = Posting(
            *when,
            in_step,
            factor,
            number,
            form.least_size,
            form.integers,
            form.floats,
            _ALL_ROWS if where is None else where,
            np.array(but) if but else _NO_NODES,
        )
        self._store = with_slots(self._store, self._rows + 1, form.width)
        self._queues[in_step] = queues = with_room(self._queues[in_step])
        before = log and self._lines.pairs[log[0]]["messages"].copy()
        if _call(post, self._store, self._lines, queues, words, posting):
            warn_of_nan_sent()
        if log:
            self._write_log(*log, when[0], values if factor == 1 else factor * values, before)
        return words

    def receive(self, now: int) -> Mail:
        counts, taken = self._take(reading.take_due, self._queues[False], now)
        if (form := self._form_of(taken)).dtype.names:
            raise Mistake("records cannot be added up. Read them with `await swarm.letters()`.")
        totals = np.zeros((self._rows, form.width), float if form.is_float else np.int64)
        if form.is_float:
            _call(reading.add_floats, self._store, taken, counts, totals, totals, np.zeros(0))
        else:
            _call(reading.add_integers, self._store, taken, counts, totals)
        return Mail(counts, totals.reshape(self._rows, *form.shape))

    def letters(self, now: int) -> list[Letter]:
        counts, taken = self._take(reading.take_due, self._queues[False], now)
        if not len(taken):
            return []
        form, senders = self._form_of(taken), np.full((counts.max(), self._rows), NONE)
        words, ways = np.zeros((*senders.shape, form.width)), self._lines.ways
        _call(reading.lay_out, self._store, taken, counts, ways, senders, words, form.is_float)
        return list(map(Letter, senders, form.values_of(words)))

    def mix(self, when: tuple[int, int], values: Array) -> Array:
        totals = np.empty((self._rows, values.size // self._rows))
        if not self._at_once(reading.mix_at_once, when[0], values, False, totals):
            words = self.send(when, values, factor=self._share)
            counts, taken = self._take(reading.take_due, self._queues[False], when[0])
            self._form_of(taken, self._last_form)
            kept = 1 - self._share * self.degrees(when[0])
            _call(reading.add_floats, self._store, taken, counts, totals, words, kept)
        return totals.reshape(values.shape)

    def exchange(self, when: tuple[int, int], values: Array, where: Array | None) -> Steps:
        counts, sums = (
            np.ones(self._rows, np.int64),
            np.empty((3, self._rows, values.size // self._rows)),
        )
        if where is not None or not self._at_once(
            reading.step_at_once, when[0], values, True, sums
        ):
            self.send(when, values, where, in_step=True)
            counts, taken = self._take(reading.take_steps, self._queues[True], when[0])
            sums.fill(0)
            _call(reading.add_steps, self._store, taken, counts, self._degrees, self._share, sums)
        return Steps(counts, *sums.reshape(3, *values.shape))

    def traffic(self) -> tuple[Array, Array]:
        """At the horizon: [runs, C, TRAFFIC] and [runs, nodes, NODE_TRAFFIC]."""
        self._record_until(self._checkpoints[-1])
        pairs, nodes = self._lines.pairs, len(self._lines.starts) - 1
        by_node = np.zeros((len(pairs), nodes, len(NODE_TRAFFIC)))
        for first, ends in ((0, self._senders), (2, self._lines.ways["other"])):
            for place, field in enumerate(("messages", "bytes"), first):
                np.add.at(by_node[..., place].T, ends, pairs[field].T)
        return self._curves, by_node

    def _form(self, values: Array, in_step: bool) -> tuple[int, Form]:
        key = values.shape[1:], values.dtype
        if key not in self._forms:
            if len(self._forms) == 2**15 - 1:
                raise Mistake("it has sent too many different shapes. Keep to one.")
            self._forms[key] = len(self._forms), form_of(*key)
        number, form = self._forms[key]
        if not in_step:
            self._last_form = form
        elif self._step_shape not in (None, form.shape):
            raise unlike_messages(f"shape {self._step_shape}", form.shape)
        else:
            self._step_shape = form.shape
        return number, form

    def _at_once(self, shortcut: Any, now: int, values: Array, in_step: bool, out: Array) -> bool:
        """Where all rows send floats that all come at once, nothing need wait in the store."""
        is_empty = self._store.stock[0] == len(self._store.slots)
        if not (self._prompt and is_empty and values.dtype.kind == "f") or self.log:
            return False
        form, lines = self._form(values, in_step)[1], self._lines
        if now >= self._checkpoints[self._recorded]:
            self._record_until(now)
        has_nan = _call(shortcut, lines.starts, lines.ways, form.words_of(values), self._share, out)
        if len(lines.ways):
            self._unbooked[0] += 1
            self._unbooked[1] += form.least_size
            _call(count_sync, lines.runs, now)
            if has_nan:
                warn_of_nan_sent()
        return True

    def _take(self, take: Any, queues: Queues, now: int) -> tuple[Array, Records]:
        if len(self._taken) < queues.rings.size:
            self._taken = np.empty(queues.rings.size, reading.TAKEN)
        counts = np.empty(self._rows, np.int64)
        used = _call(take, queues, self._lines.starts, now, counts, self._taken)
        return counts, self._taken[:used]

    def _form_of(self, taken: Records, *wanted: Form) -> Form:
        """In which to read these letters."""
        if len(self._forms) < 2:
            return self._last_form
        marks = np.bincount(self._store.slots["form"][taken["slot"]], minlength=len(self._forms))
        forms = [*wanted, *(form for number, form in self._forms.values() if marks[number])]
        form, *others = forms or [self._last_form]
        for other in others:
            if other.shape != form.shape:
                raise unlike_messages(f"shape {form.shape}", other.shape)
            if other.dtype != form.dtype:
                if other.dtype.names or form.dtype.names:
                    raise unlike_messages(form.dtype, other.dtype)
                form = form_of(form.shape, np.result_type(form.dtype, other.dtype))
        return form

    def _record_until(self, now: int) -> None:
        lines, stop = self._lines, np.searchsorted(self._checkpoints, now, "right")
        for field, amount in zip(("messages", "bytes"), self._unbooked, strict=True):
            lines.pairs[field] += amount * lines.ways["hops"]
        self._unbooked = [0, 0]
        totals = lines.runs["syncs"], *(lines.pairs[n].sum(axis=1) for n in ("messages", "bytes"))
        self._curves[:, self._recorded : stop, :3] = np.column_stack(totals)[:, None]
        self._recorded = int(stop)

    def _write_log(self, run: int, log: list[Sent], now: int, values: Array, before: Any) -> None:
        lines, nodes = self._lines, len(self._lines.starts) - 1
        for number in np.flatnonzero(lines.pairs[run]["messages"] > before):
            way, sender = lines.ways[number], int(self._senders[number])
            attempts = lines.attempts[run, way["first"] :][: way["hops"]].tolist()
            due, data = lines.pairs[run, number]["due"].item(), encode(values[run * nodes + sender])
            log.append(Sent(sender, int(way["other"]), now, due, attempts, data))
