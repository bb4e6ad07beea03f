"""What both sides agree on without a word, and how they spell their messages.

An order is one integer, or a list of them. With size, arm = divmod(order, K), size 0 says that the
arm leads, and any other asks for 2^(size - 1) rewards. An order below 0 is a size for the last arm.
An order of nil leaves the node to itself until its pulls have doubled. A report is the sum of each
job, or [count, sum] if the count differs, and then arm, count and sum of any other samples worth
their bytes. A count of 0 says that the arm gave no sample, or is not worth one.

That holds only while nothing can have been lost or left undone. From then on a node's reports are
*numbered*: {number: [slowness, arm, count, sum, ...]}. They rest on no earlier message, and count
once however often they come. The answer is {number: order}, and names its arms.
"""

import math

from distbandit import Hub, Node
from distbandit.published.dispatch.rule import first_rewards


def bucket_size(me: Node | Hub, round_trip: float) -> int:
    """Its share of the arms if there is time, and more if it must wait long for news of others."""
    tries = round_trip / (first_rewards(me) + me.d_max)
    return min(max(1, round(tries / 3), min(-(-me.arms // me.nodes), int(tries))), me.arms)


def share(me: Node | Hub, node: int) -> range:
    return range(node % me.arms, me.arms, me.nodes)


def unit(me: Node | Hub) -> float:
    """Sums travel as whole numbers of this, rounded at random without bias."""
    return 1 if me.kind == "bernoulli" else me.scale / 8


def check_sum(me: Node | Hub, count: int, total: float) -> None:
    """A user's world may pay anything, and a user's liar may say anything."""
    if not (math.isfinite(total) if me.kind == "gaussian" else 0 <= total <= count * (1 + 1e-9)):
        raise ValueError(
            f"{count} rewards sum to {total:g}, and dispatch needs each in [0, 1] unless the arms "
            "are Gaussian"
        )


def slowness_of(pace: float) -> int:
    """A node's pace is the share of the rounds in which it is awake."""
    return round(-2 * math.log2(pace))


def pace_of(slowness: int) -> float:
    return math.pow(2, -slowness / 2)


def allowance(me: Node | Hub, rewards: int) -> int:
    """The pulls after which a job is given up. Under impairment alone, half are enough."""
    return 2 * (rewards + me.d_max) + 8
