"""The phased algorithms, which differ only in their settings and schedule."""

from typing import Annotated, ClassVar, Literal

from pydantic import Discriminator, Field, Tag

from distbandit.errors import BadKey
from distbandit.experiment.algorithms import Bounds, Lockstep
from distbandit.experiment.base import Choice, Count, NonNegative, OrNone, whole
from distbandit.limits import MAX_WINDOW

Bits = Annotated[
    Annotated[int, *whole(1, 32), Tag("<fixed>")]
    | Annotated[Choice[Literal["auto"]], Tag("<auto>")],
    Discriminator(lambda value: "<auto>" if isinstance(value, str) else "<fixed>"),
]


class Phased(Lockstep):
    """The family in which a coordinator deals the arms out and eliminates between phases."""

    partition: Choice[Literal["sticky", "blocks", "random", "by_rate"]] = "sticky"
    """How the surviving arms are dealt to the nodes."""
    shrink: Annotated[float, Field(strict=True, ge=1.05, le=1e6)] = 2.0
    """The threshold is divided by this in each phase."""
    max_syncs: OrNone[Count] = None
    """At this sync the coordinator commits to the arm with the best mean."""
    bits: OrNone[Bits] = None
    """Means travel in this many bits, or "auto". Exact by default."""
    confidence: Bounds = "hoeffding"
    """The confidence bounds that eliminate arms."""

    eliminates: ClassVar[bool] = True

    def check_rewards(self, kind: str) -> None:
        if self.bits and kind == "gaussian":
            complaint = "needs rewards in [0, 1], not gaussian. Remove it."
            raise BadKey("algorithm.bits", self.bits, complaint)


class PhasedSE(Phased):
    """Phased-SE: successive elimination in buckets, global elimination between phases."""

    name: Literal["phased_se"] = "phased_se"
    bucket_size: OrNone[Count] = None
    """Arms in a bucket. By default window // d_max, and unlimited without impairment."""


class UCBRevisited(Phased):
    """UCB-Revisited: Phased-SE with buckets of one."""

    name: Literal["ucb_revisited"] = "ucb_revisited"


class UCBRevisitedPlus(Phased):
    """UCB-Revisited+: buckets of one, with phase lengths that need only E[d]."""

    name: Literal["ucb_revisited_plus"] = "ucb_revisited_plus"
    expected_d: OrNone[Annotated[NonNegative, Field(le=MAX_WINDOW)]] = None
    """The E[d] that the algorithm assumes. The true one by default."""
    estimator: Choice[Literal["pulls", "accrued"]] = "pulls"
    """What an arm's sum of rewards is divided by."""
