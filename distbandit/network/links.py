"""How long a sync takes, and what is charged for it."""

from typing import NamedTuple

import numpy as np

from distbandit.bandit.compiled import Array, Records, kernel
from distbandit.bandit.samplers import failures
from distbandit.bandit.streams import LOSS_DOWN, LOSS_UP, Key, new_streams, open_stream
from distbandit.experiment.network import Network
from distbandit.network.messages import Messages
from distbandit.network.wire import sizes

TRAFFIC = ("syncs", "messages", "bytes_up", "bytes_down")


class Passage(NamedTuple):
    """The way of each message in one direction. All arrays are [runs, nodes]."""

    messages: Messages
    sizes: Array
    attempts: Array
    # Floats, as delays far past the horizon would overflow; those within it are exact.
    delays: Array


class Links:
    """The links of a batch of runs, with their meters."""

    def __init__(self, network: Network, runs: int, checkpoints: Array) -> None:
        self._network = network
        self._checkpoints = checkpoints
        self._charges = np.zeros((runs, len(checkpoints), len(TRAFFIC)))

    def sync(
        self, reports: Messages, deals: Messages, rounds: Array, live: Array, key: Key
    ) -> tuple[Passage, Passage]:
        """Carry and charge a sync for each live run. It begins after `rounds`."""
        up, down = self._carry(reports, key, LOSS_UP), self._carry(deals, key, LOSS_DOWN)
        charges = np.ones((len(rounds), len(TRAFFIC)))
        charges[:, 1] = (up.attempts + down.attempts).sum(axis=1)
        charges[:, 2] = (up.attempts * up.sizes).sum(axis=1)
        charges[:, 3] = (down.attempts * down.sizes).sum(axis=1)
        self._charges[live, self._checkpoints.searchsorted(rounds[live] + 1)] += charges[live]
        return up, down

    def traffic(self) -> Array:
        """[runs, C, TRAFFIC]: the totals of the syncs begun by each checkpoint."""
        return self._charges.cumsum(axis=1)

    def _carry(self, messages: Messages, key: Key, purpose: int) -> Passage:
        network, lengths = self._network, sizes(messages)
        retries = np.zeros_like(lengths)
        if network.loss:
            _draw_retries(retries, network.loss, new_streams(), key, purpose)
        delays = network.latency + retries * (2.0 * network.latency + 1)
        if network.bandwidth:
            # The nudge keeps 21 bytes at 0.7 a round, 30.000000000000004 in floats, at 30.
            delays += np.ceil(lengths / network.bandwidth * (1 - 2.0**-51))
        return Passage(messages, lengths, retries + 1, delays)


@kernel
def _draw_retries(retries: Array, loss: float, streams: Records, key: Key, purpose: int) -> None:
    for run, node in np.ndindex(retries.shape):
        retries[run, node] = failures(open_stream(streams, key, run, node, purpose), loss)
