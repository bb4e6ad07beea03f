"""Users' text, made safe to show."""

import re

# Control characters could move a terminal's cursor, and direction marks could reorder a line.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def one_line(text: str, width: int) -> str:
    """Cut in the middle, since labels of a sweep differ at their end."""
    text = printable(" ".join(text.split()))
    return text if len(text) <= width else f"{text[: width // 2]}…{text[-((width - 1) // 2) :]}"


def file_name(text: str) -> str:
    """A name that stays in its folder on any system."""
    return re.sub(r"[^\w=-]+", "_", text)[:100]
