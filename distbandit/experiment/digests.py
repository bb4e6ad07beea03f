"""Settings in a few bytes."""

import json
from typing import Any

from distbandit.usercode.identity import digest_of


def digest(value: Any) -> str:
    return digest_of(json.dumps(value, sort_keys=True))


def brief(value: Any) -> Any:
    """A long list is stored as its digest."""
    return f"sha256 {digest(value)}" if isinstance(value, list) and len(value) > 50 else value
