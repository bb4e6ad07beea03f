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
from distbandit.protocols.swarm import queues
from distbandit.protocols.swarm.forms import Form, form_of, unlike_messages
from distbandit.protocols.swarm.ground import Letter, Mail, Steps
from distbandit.protocols.swarm.queues import NONE, Lines, Posting, Store

MOST_HELD_BYTES = 2 * 10**9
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
    ways = np.zeros(len(senders), queues.WAY)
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
        meters = np.zeros(runs, queues.RUN)
        meters["salt"], meters["last_sync"] = company.salts, -1
        self._lines = Lines(
            conditions=company.conditions,
            horizon=company.problem.horizon,
            starts=starts,
            ways=ways,
            links=links,
            runs=meters,
            pairs=np.zeros((runs, len(ways)), queues.PAIR),
            attempts=np.ones((runs, len(links)), np.int64),
            streams=opened_streams(company.key, runs, nodes, LOSS_UP),
            outages=company.clocks.outages,
        )
        self._rows, self._senders = runs * nodes, np.arange(nodes).repeat(np.diff(starts))
        blank = np.array((NONE, NONE), queues.QUEUE)
        self._queues, self._step_queues = np.full((2, runs, len(ways) + nodes), blank)
        self._store = _grown(None, 0, 0, 1)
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
        self.log: tuple[int, list[Sent]] | None = None
        """For a trace: a run's place, and its messages."""

    def degrees(self, now: int) -> Array:
        if not self._lines.conditions.drop:
            return self._degrees
        degrees = np.zeros((len(self._queues), len(self._lines.starts) - 1), np.int64)
        _call(queues.count_linked, self._lines, now, degrees)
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
        target = self._step_queues if in_step else self._queues
        before = log and self._lines.pairs[log[0]]["messages"].copy()
        while (
            status := _call(queues.post, self._store, self._lines, target, words, posting)
        ) == queues.NO_ROOM:
            self._store = _grown(self._store, target.size, self._rows, 1)
        if status == queues.SENT_NAN:
            warn_of_nan_sent()
        if log:
            self._write_log(*log, when[0], values if factor == 1 else factor * values, before)
        return words

    def receive(self, now: int) -> Mail:
        form, _ = self._due(now, count=False)
        if form.dtype.names:
            raise Mistake("records cannot be added up. Read them with `await swarm.letters()`.")
        counts = np.zeros(self._rows, np.int64)
        totals = np.zeros((self._rows, form.width), float if form.is_float else np.int64)
        arguments = self._store, self._lines.starts, self._queues, now, counts, totals
        if form.is_float:
            _call(queues.sum_floats, *arguments, totals, np.zeros(0))
        else:
            _call(queues.sum_integers, *arguments)
        return Mail(counts, totals.reshape(self._rows, *form.shape))

    def mix(self, when: tuple[int, int], values: Array, share: float) -> Array:
        words = self.send(when, values, factor=share)
        if len(self._forms) > 1:
            self._due(when[0], count=False, also=self._last_form)
        kept, counts = 1 - share * self.degrees(when[0]), np.empty(self._rows, np.int64)
        totals, place = np.empty(words.shape), (self._store, self._lines.starts, self._queues)
        _call(queues.sum_floats, *place, when[0], counts, totals, words, kept)
        return totals.reshape(values.shape)

    def letters(self, now: int) -> list[Letter]:
        form, most = self._due(now, count=True)
        if not most:
            return []
        senders, words = np.full((most, self._rows), NONE), np.zeros((most, self._rows, form.width))
        place, order = (self._store, self._lines, self._queues), np.empty((most, 4), np.int64)
        _call(queues.lay_out, *place, now, senders, words, form.is_float, order)
        return list(map(Letter, senders, form.values_of(words)))

    def exchange(self, when: tuple[int, int], values: Array, where: Array | None) -> Steps:
        words = self.send(when, values, where, in_step=True)
        counts, sums = np.zeros(self._rows, np.int64), np.zeros((3, *words.shape))
        place = self._store, self._lines.starts, self._step_queues
        _call(queues.sum_steps, *place, when[0], counts, sums)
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
            self._store = _grown(self._store, 0, 0, self._forms[key][1].width)
        number, form = self._forms[key]
        if not in_step:
            self._last_form = form
        elif self._step_shape not in (None, form.shape):
            raise unlike_messages(f"shape {self._step_shape}", form.shape)
        else:
            self._step_shape = form.shape
        return number, form

    def _due(self, now: int, count: bool, also: Form | None = None) -> tuple[Form, int]:
        """The form in which to read what is due, and if wanted the most letters for one row."""
        if len(self._forms) < 2 and not count:
            return self._last_form, 0
        marks = np.zeros(len(self._forms), bool)
        most = _call(queues.survey, self._store, self._lines.starts, self._queues, now, marks)
        forms = [form for number, form in self._forms.values() if marks[number]]
        form, *others = [also, *forms] if also else forms or [self._last_form]
        for other in others:
            if other.shape != form.shape:
                raise unlike_messages(f"shape {form.shape}", other.shape)
            if other.dtype != form.dtype:
                if other.dtype.names or form.dtype.names:
                    raise unlike_messages(form.dtype, other.dtype)
                form = form_of(form.shape, np.result_type(form.dtype, other.dtype))
        return form, most

    def _record_until(self, now: int) -> None:
        lines, stop = self._lines, np.searchsorted(self._checkpoints, now, "right")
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


def _grown(store: Store | None, letters: int, slots: int, width: int) -> Store:
    """With at least that many free letters and slots, and slots at least that wide."""
    if store is None:
        words, stock = np.zeros((0, width)), np.array([(NONE, 0, NONE, 0)], queues.STOCK)
        empty = np.zeros(0, queues.LETTER), np.zeros(0, queues.SLOT)
        return Store(stock, *empty, words, words.view(np.int64))
    stock, words = store.stock[0], store.words
    more_letters = max(letters, len(store.letters) // 2) * (stock["letters"] < letters)
    more_slots = max(slots, len(store.slots) // 2) * (stock["slots"] < slots)
    shape = len(words) + more_slots, max(width, words.shape[1])
    size = 8 * shape[0] * shape[1] + (len(store.letters) + more_letters) * queues.LETTER.itemsize
    if size > MOST_HELD_BYTES:
        raise Mistake(
            f"the messages unread or under way need more than {MOST_HELD_BYTES // 10**6:,} "
            "MB. Let the swarm read them, or send less."
        )
    if shape != words.shape:
        words = np.empty(shape)
        words[: len(store.words), : store.words.shape[1]] = store.words
    lists = (
        _chained(store.letters, more_letters, stock, "letter"),
        _chained(store.slots, more_slots, stock, "slot"),
    )
    return Store(store.stock, *lists, words, words.view(np.int64))


def _chained(items: Records, more: int, stock: Any, name: str) -> Records:
    """With more items, which go to the front of the free list."""
    if not more:
        return items
    longer = np.zeros(len(items) + more, items.dtype)
    longer[: len(items)] = items
    longer["next"][len(items) :] = np.arange(len(items) + 1, len(longer) + 1)
    longer["next"][-1], stock[name] = stock[name], len(items)
    stock[f"{name}s"] += more
    return longer
