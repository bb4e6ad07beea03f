"""What a swarm stands on: arrays, a single node, or the copy that a check for peeking makes."""

from collections.abc import Awaitable
from typing import Any, NamedTuple

from distbandit.bandit.compiled import Array


class Mail(NamedTuple):
    """What `swarm.receive` returns."""

    count: Array  # type: ignore[assignment]
    """Each row's number of unread messages."""
    total: Array
    """Their sum, which is 0 where there is none."""


class Letter(NamedTuple):
    """One message for each row that has one, from `swarm.letters`."""

    sender: Array
    """Its sender's number, or -1 for a row that has none."""
    values: Array
    """What was sent, or 0."""


class Steps(NamedTuple):
    """What `swarm.exchange` returns: sums over the steps that are now complete."""

    count: Array  # type: ignore[assignment]
    """How many steps that is."""
    own: Array
    """What the row itself sent in them."""
    total: Array
    """What its neighbours sent."""
    mixed: Array
    """`own` after a step of gossip with those, as in `mix`. A lost message moves it by nothing."""


class Ground:
    """It has a method `_verb` for each verb. Every array that passes has rows as its first axis.

    `where` is a mask of the rows that take part, or None for all.
    """

    ids: Array
    now: int

    def wait(self, verb: str, where: Array | None, *values: Any) -> Awaitable[Any]:
        """A verb that ends the wave."""
        return getattr(self, "_" + verb)(where, *values)  # type: ignore[no-any-return]

    def do(self, verb: str, where: Array | None, *values: Any) -> None:
        getattr(self, "_" + verb)(where, *values)

    def give(self, verb: str, *values: Any) -> Any:
        """Something that depends on what the swarm has done in this wave."""
        return getattr(self, "_" + verb)(*values)

    def state(self, name: str) -> Any:
        """Something that only an `await` changes."""
        return getattr(self, "_" + name)()
