"""Getting messages over links that drop them: by copies in later rounds, and in stages.

A message that is too far from its end goes to a node on its path, as [whether it is for the
coordinator, the node at the other end, a stamp, the message]. Without `drop`, all go as they are.
"""

import math
from dataclasses import dataclass
from typing import Any

import msgpack

from distbandit import Hub, Node
from distbandit.published.dispatch.line import copies, reach, spacing

# Whether it leads to the coordinator, the node at the other end, and whether it is numbered.
# In each stream, a newer message makes the older ones needless.
Stream = tuple[bool, int, bool]


@dataclass(slots=True)
class _Parcel:
    to: Any
    lane: Any  # One copy at a time leaves by it.
    payload: Any
    copies: int
    spacing: int
    sent: int = 0


class Courier:
    def __init__(self, me: Node | Hub) -> None:
        self.me = me
        self.due = math.inf
        """When `receive` must next be called, for a copy to leave."""
        self._parcels: dict[Stream, _Parcel] = {}
        self._free_at: dict[Any, int] = {}  # when the next copy may leave, by lane
        self._stamps: dict[Stream, int] = {}  # the latest that it has seen

    def send(self, node: int, message: Any) -> None:
        """From that node to the coordinator, or from the coordinator to it."""
        up = isinstance(self.me, Node)
        if not self.me.network.drop:
            self.me.send("coordinator" if up else node, message)
            return
        stream = up, node, isinstance(message, dict)
        self._stamps[stream] = self._stamps.get(stream, 0) + 1
        self._pass_on(stream, message)
        self._send_copies()

    def recall(self, node: int) -> None:
        """That node's report has been answered."""
        self._parcels.pop((True, node, True), None)

    async def receive(self) -> list[tuple[Any, Any]]:
        """The messages for itself, by their first senders. A message may come several times."""
        letters = await self.me.receive()
        if not self.me.network.drop:
            return letters
        own = []
        for sender, letter in letters:
            if not (isinstance(letter, list) and len(letter) == 4 and isinstance(letter[0], bool)):
                own.append((sender, letter))
                continue
            up, node, stamp, message = letter
            if stamp > self._stamps.get(stream := (up, node, isinstance(message, dict)), 0):
                self._stamps[stream] = stamp
                if self.me.id == ("coordinator" if up else node):
                    own.append((node if up else "coordinator", message))
                else:
                    self._pass_on(stream, message)
        self._send_copies()
        return own

    def _pass_on(self, stream: Stream, message: Any) -> None:
        me, (up, node, _), farthest = self.me, stream, reach(self.me)
        path = me.path(node, "coordinator")[:: 1 if up else -1]
        ahead = path[path.index(me.id) + 1 :]
        if len(path) - 1 > farthest:
            message = [up, node, self._stamps[stream], message]
        links = len(ahead)
        if links > farthest:  # By chance, so that a node that is down does not bar the way.
            links = int(me.rng.integers((farthest + 1) // 2, farthest + 1))
        count = copies(me, links, (len(path) - 1) / links)
        gap = spacing(me, len(msgpack.packb(message)))
        to = ahead[links - 1]
        lane = to if me.network.bandwidth else stream
        if not me.network.bandwidth:  # Only copies of one message need rounds of their own.
            self._free_at[lane] = me.now
        self._parcels[stream] = _Parcel(to, lane, message, count, gap)

    def _send_copies(self) -> None:
        """No queue builds up: copies wait here, where those least sent go first."""
        me, free_at, parcels = self.me, self._free_at, self._parcels
        for stream, parcel in sorted(parcels.items(), key=lambda each: each[1].sent):
            if free_at.get(parcel.lane, 0) <= me.now:
                me.send(parcel.to, parcel.payload)
                parcel.sent, free_at[parcel.lane] = parcel.sent + 1, me.now + parcel.spacing
                if parcel.sent == parcel.copies:
                    del parcels[stream]
        self.due = min((free_at[parcel.lane] for parcel in parcels.values()), default=math.inf)
