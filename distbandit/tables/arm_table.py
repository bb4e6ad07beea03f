"""What was read from a table."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class ArmTable:
    means: list[float] | None = None
    values: list[float] | None = None
    weights: list[list[float]] | None = None
    names: list[str] | None = None
    samples: list[int] | None = None  # on which each arm rests
    warnings: list[str] = field(default_factory=list)
    layout: str | None = None
    reading: str | None = None  # the layout and the columns used, in words
