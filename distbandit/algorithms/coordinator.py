"""What the coordinator of every lockstep algorithm does."""

from typing import NamedTuple, Protocol

from distbandit.bandit.compiled import Array
from distbandit.bandit.streams import Key
from distbandit.network.messages import Messages


class Roll(NamedTuple):
    """Who takes part in a sync that has a deadline. The masks are [runs, nodes]."""

    told: Array  # It got the coordinator's last message.
    awaited: Array  # It was sent one.
    reported: Array
    finished: Array  # It reported on the whole of its phase.
    members: Array  # It reported, or has said that it is back. The others may come back later.


class Coordinator(Protocol):
    """The coordinator of every run in a batch."""

    counts_pulls: bool  # Whether a phase is measured in a node's own rounds, or in common time.

    def begin(self, key: Key) -> Messages:
        """The first deal, which follows from the experiment and is free."""

    def answer(
        self, reports: Messages, live: Array, key: Key, phase: int, roll: Roll | None = None
    ) -> Messages:
        """The replies, in the runs that are not over. One who is no member gets it once back."""

    def lengths(self, deals: Messages, phase: int, starts: Array) -> Array:
        """[runs, nodes] or [runs, 1]: of the phase that these open, as the nodes work it out."""

    def remaining(self) -> Array:
        """Which arms it has not dropped. It broadcasts to [runs, K]."""
