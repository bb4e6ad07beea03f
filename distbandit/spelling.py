"""How values and names are read from users, and shown to them in messages."""

import difflib
import json
import math
import re
from collections.abc import Iterable
from typing import Any


def show(value: object, width: int = 60) -> str:
    """A value much as an experiment file spells it, cut to fit in a sentence."""
    if isinstance(value, list):
        value = value[:width]
    if isinstance(value, float):
        return repr(value)
    text = json.dumps(value, ensure_ascii=False, default=str, skipkeys=True)
    return text if len(text) <= width else text[: width - 1] + "…"


def suggest(word: str, choices: Iterable[str]) -> str:
    options = list(choices)
    close = difflib.get_close_matches(canonical(word), options, n=1)
    return f'Did you mean "{close[0]}"?' if close else f"Choose from: {', '.join(options)}."


def canonical(name: Any) -> Any:
    """`UCB-Revisited+` becomes `ucb_revisited_plus`."""
    if not isinstance(name, str):
        return name
    return re.sub(r"[\s\-–]+", "_", name.strip().lower().replace("+", " plus"))


def as_whole(value: Any) -> Any:
    """A float that is whole but for rounding, as from np.geomspace, becomes an int."""
    if isinstance(value, float) and math.isfinite(value):
        return round(value) if math.isclose(value, round(value), rel_tol=1e-9) else value
    return value
