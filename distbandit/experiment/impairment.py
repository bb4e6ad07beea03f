"""The [impairment] section."""

import math
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Discriminator, Field, Tag, model_validator

from distbandit.errors import BadKey
from distbandit.experiment.base import Choice, NonNegative, Real, Section, whole
from distbandit.limits import MAX_ARMS, MAX_WINDOW

T = TypeVar("T")


def _shape(value: Any) -> str:
    return "<each>" if isinstance(value, list) else "<one>"


PerArm = Annotated[
    Annotated[T, Tag("<one>")]
    | Annotated[list[T], Field(min_length=1, max_length=MAX_ARMS), Tag("<each>")],
    Discriminator(_shape),
]
Pulls = Annotated[int, *whole(0, MAX_WINDOW)]

_PARAMETERS = {
    "fixed": ("d",),
    "uniform": ("max",),
    "folded_normal": ("mean", "sd"),
    "pmf": ("probabilities",),
}


class Impairment(Section):
    """A pull pays only if its arm was pulled at least d times in the window."""

    kind: Choice[Literal["fixed", "uniform", "folded_normal", "pmf"]] = "fixed"
    """The law of d."""
    window: Annotated[int, *whole(1, MAX_WINDOW)]
    """N: the current round and the N before it count."""
    d: PerArm[Pulls] | None = None
    """For fixed: d itself. One number, or one per arm."""
    max: PerArm[Pulls] | None = None
    """For uniform: d is uniform on 0 ... max. One number, or one per arm."""
    mean: PerArm[Real] | None = None
    """For folded_normal: the mean of x, where d = min(ceil(|x|), N). One number, or one per arm."""
    sd: PerArm[NonNegative] | None = None
    """For folded_normal: the standard deviation of x. One number, or one per arm."""
    probabilities: Annotated[list[NonNegative], Field(min_length=1)] | None = None
    """For pmf: P(d = 0), P(d = 1), ..."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for kind, keys in _PARAMETERS.items():
            for key in keys:
                if kind != self.kind and (value := getattr(self, key)) is not None:
                    mend = f'Remove it, or set kind = "{kind}".'
                    raise BadKey(key, value, f'does not apply to kind = "{self.kind}". {mend}')
        for key, value in self.parameters.items():
            if value is None:
                raise BadKey(key, None, f'is missing. kind = "{self.kind}" needs it.')
        if self.probabilities and not math.isclose(sum(self.probabilities), 1, abs_tol=1e-6):
            total = sum(self.probabilities)
            raise BadKey("probabilities", self.probabilities, f"sums to {total:g}. Make it 1.")
        if self.d_max > self.window:
            key, value = next(iter(self.parameters.items()))
            complaint = f"lets d reach {self.d_max}, above window = {self.window}."
            raise BadKey(key, value, f"{complaint} Lower it, or widen the window.")
        return self

    @property
    def parameters(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _PARAMETERS[self.kind]}

    @property
    def per_arm(self) -> dict[str, list[float]]:
        """The parameters that were given for each arm."""
        listed = {key: value for key, value in self.parameters.items() if isinstance(value, list)}
        return {} if self.kind == "pmf" else listed

    @property
    def d_max(self) -> int:
        if self.kind == "folded_normal":
            return self.window
        if self.probabilities:
            return max(d for d, mass in enumerate(self.probabilities) if mass > 0)
        (largest,) = self.parameters.values()
        return int(max(largest) if isinstance(largest, list) else largest)
