"""The [network] section."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from distbandit.experiment.base import Choice, NonNegative, OrNone, Positive, Section, whole
from distbandit.experiment.topology import Topology
from distbandit.limits import MAX_PULLS

PRICES = {"syncs": "cost_per_sync", "messages": "cost_per_message", "bytes": "cost_per_byte"}
NodeName = Annotated[
    Annotated[int, *whole(0, 2**63 - 1), Tag("<number>")] | Annotated[str, Tag("<name>")],
    Discriminator(lambda value: "<name>" if isinstance(value, str) else "<number>"),
]


class Network(Section):
    """The links between the nodes and the coordinator, and the price of using them."""

    topology: Topology = Field(default_factory=lambda: Topology(kind="complete"))
    """Which nodes are linked: complete, ring, line, star, grid, or a table of keys."""
    coordinator_at: OrNone[NodeName] = None
    """The node on which the coordinator hangs, by number or name. The most central by default."""
    latency: Annotated[int, *whole(0, MAX_PULLS)] = 0
    """Rounds that a message takes on a link that has no latency of its own."""
    jitter: Annotated[int, *whole(0, MAX_PULLS)] = 0
    """Each link adds a uniform 0 ... jitter rounds."""
    bandwidth: OrNone[Positive] = None
    """Bytes per round on each link. Unlimited by default."""
    loss: Annotated[float, Field(strict=True, ge=0, le=0.999)] = 0.0
    """The probability that a message is lost on a link and sent again."""
    drop: Annotated[float, Field(strict=True, ge=0, le=1)] = 0.0
    """The probability that a link is down in a round. What is sent over it is lost for good."""
    waiting: Choice[Literal["play", "idle"]] = "play"
    """What a node does during a sync: pull its best arm, or nothing."""
    cost_per_sync: NonNegative = 0.0
    """The price of a sync, in units of reward."""
    cost_per_message: NonNegative = 0.0
    """The price of a message, in units of reward."""
    cost_per_byte: NonNegative = 0.0
    """The price of a byte, in units of reward."""
