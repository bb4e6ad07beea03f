"""What was read from a table."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class ArmTable:
    """With `node_names`, or rows of means, there is an entry for each node and arm."""

    means: list[float] | list[list[float | None]] | None = None  # None: the node lacks the arm
    values: list[float] | None = None
    weights: list[list[float]] | None = None  # node by node; all 0 where an arm is lacking
    names: list[str] | None = None
    samples: list[int] | None = None  # on which each arm rests
    warnings: list[str] = field(default_factory=list)
    layout: str | None = None
    reading: str | None = None  # the layout and the columns used, in words
    node_names: list[str] | None = None
