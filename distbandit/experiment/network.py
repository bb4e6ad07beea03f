"""The [network] section."""

from typing import Annotated, Literal

from pydantic import Field

from distbandit.experiment.base import Choice, NonNegative, OrNone, Positive, Section, whole
from distbandit.experiment.limits import MAX_PULLS

PRICES = {"syncs": "cost_per_sync", "messages": "cost_per_message", "bytes": "cost_per_byte"}


class Network(Section):
    """The links between the nodes and the coordinator, and the price of using them."""

    latency: Annotated[int, *whole(0, MAX_PULLS)] = 0
    """Rounds that a message takes one way."""
    bandwidth: OrNone[Positive] = None
    """Bytes per round on each link. Unlimited by default."""
    loss: Annotated[float, Field(strict=True, ge=0, le=0.999)] = 0.0
    """The probability that a message is lost and sent again."""
    waiting: Choice[Literal["play", "idle"]] = "play"
    """What a node does during a sync: pull its best arm, or nothing."""
    cost_per_sync: NonNegative = 0.0
    """The price of a sync, in units of reward."""
    cost_per_message: NonNegative = 0.0
    """The price of a message, in units of reward."""
    cost_per_byte: NonNegative = 0.0
    """The price of a byte, in units of reward."""
