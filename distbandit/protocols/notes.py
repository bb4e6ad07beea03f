"""What participants record and answer, for a batch of runs."""

import re
from bisect import bisect_right
from typing import Any

import numpy as np

from distbandit.bandit.compiled import Array, Records
from distbandit.bandit.truth import sum_over_nodes
from distbandit.errors import InputError
from distbandit.measures import MOST_RECORDS, TAKEN_NAMES
from distbandit.protocols.mistakes import Mistake, warn_of_nan

# `at` is -1 for an answer that counts for `found_best` alone.
ANSWER = np.dtype([("arm", "i8"), ("at", "i8"), ("pulls", "i8")])
NODES, THE_WORLD = slice(-2), slice(-1, None)  # seats


def no_answers(runs: int, nodes: int) -> Records:
    """[runs, nodes + 1], the coordinator's last."""
    return np.full((runs, nodes + 1), np.array((-1, -1, 0), ANSWER))


class Notes:
    """After the nodes come the coordinator, and then the world."""

    def __init__(self, runs: int, nodes: int, checkpoints: Array) -> None:
        self._checkpoints: list[int] = checkpoints.tolist()
        self._shape = len(checkpoints) + 1, runs, nodes + 2  # The extra one is past the horizon.
        self._records: dict[str, tuple[Array, Array]] = {}
        self.answers = no_answers(runs, nodes)

    def slate(self, name: Any, now: int) -> tuple[Array, Array]:
        """[runs, nodes + 2]: the latest values before the next checkpoint, and which are set."""
        values, known = (type(name) is str and self._records.get(name)) or self._begin(name)
        place = bisect_right(self._checkpoints, now)
        return values[place], known[place]

    def record(self, name: Any, now: int, seats: slice, values: Array, mask: Any = True) -> None:
        """For these seats in every run, or those of them in the mask."""
        slate, known = self.slate(name, now)
        np.copyto(slate[:, seats], values, where=mask)
        np.copyto(known[:, seats], True, where=mask)
        if not np.isfinite(values).all(where=mask):
            warn_of_nan(f'the record "{name}"')

    def curves(self, liars: Array) -> dict[str, Array]:
        """[runs, C] for each name: the mean of the latest values, or NaN before the first."""
        counted = np.ones(self._shape[1:], bool)
        counted[:, :-2] = ~liars
        curves = {}
        for name, (values, known) in self._records.items():
            if known[..., THE_WORLD].any() and known[..., :-1].any():
                raise InputError(f'The world and the protocol both record "{name}". Rename one.')
            known &= counted
            values[~known] = 0
            for place in range(1, len(values)):
                np.copyto(values[place], values[place - 1], where=~known[place])
                known[place] |= known[place - 1]
            with np.errstate(all="ignore"):
                sums = sum_over_nodes(values[:-1].transpose(1, 2, 0))
                means = sums / known[:-1].sum(axis=2).T
            curves[name] = np.where(np.isfinite(means), means, np.nan)
        return curves

    def _begin(self, name: Any) -> tuple[Array, Array]:
        if not (isinstance(name, str) and re.fullmatch(r"[^\W\d][\w \-]{0,59}", name)):
            raise Mistake(
                f"the record's name is {name!r}. Give up to 60 letters, digits, spaces, - or _, "
                "beginning with a letter."
            )
        if name in TAKEN_NAMES:
            raise Mistake(f'the results have a column "{name}" already. Record it as another name.')
        if name not in self._records and len(self._records) == MOST_RECORDS:
            raise Mistake(f'"{name}" is one more than the limit of {MOST_RECORDS} recorded names.')
        return self._records.setdefault(
            str(name), (np.zeros(self._shape), np.zeros(self._shape, bool))
        )
