"""Dispatch: the coordinator hands each node jobs, with no barrier. It has no proven bound.

A job is an arm and a power of two of rewards. The node reports their sum, and gets its next job.
Under latency a node does not waste the round trip: at first it learns in a bucket of its own, and
later it plays the leading arm, of which the coordinator keeps it told. Each side gives up on what
is overdue: the node on its jobs and on the answer, and the coordinator on the report.
"""

from dataclasses import dataclass
from typing import ClassVar

from distbandit import Hub, Node
from distbandit.published.dispatch.dispatcher import Dispatcher
from distbandit.published.dispatch.worker import Worker


@dataclass
class Dispatch:
    """A coordinator hands out jobs by an index of evidence, and nodes report their sums."""

    refuses: ClassVar[dict[str, str]] = {
        "arms that a node lacks": "its coordinator hands any arm to any node",
    }

    async def node(self, node: Node) -> None:
        await Worker(node).run()

    async def coordinator(self, hub: Hub) -> None:
        await Dispatcher(hub).run()
