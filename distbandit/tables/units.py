"""Units of time, in cells and in headers."""

import re

# In nanoseconds, so that each is whole. Light in fibre goes 200 km in a millisecond.
UNITS = {
    **dict.fromkeys(["ns", "nsec", "nanosecond", "nanoseconds"], 1),
    **dict.fromkeys(["us", "µs", "μs", "usec", "microsecond", "microseconds", "micros"], 10**3),
    **dict.fromkeys(["ms", "msec", "msecs", "millisecond", "milliseconds", "millis"], 10**6),
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 10**9),
    "km": 5000,
}
UNIT_AT_END = rf"(?i)^(.*[\d.,])\s*({'|'.join(UNITS)})$"


def words(header: str) -> list[str]:
    """`avgRTT_ms` and `Avg RTT (ms)` have the same."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())


def unit_of(header: str) -> int | None:
    """`us` before the last word is more likely a country."""
    return next((UNITS[word] for word in words(header)[-1:] if word in UNITS), None)


def duration(text: str) -> tuple[float, int] | None:
    """The number and the unit of "0.5 ms"."""
    found = re.fullmatch(r"\s*(\d*\.?\d+(?:e[-+]?\d{1,2})?)\s*(\w+)\s*", text.lower())
    return (float(found[1]), UNITS[found[2]]) if found and found[2] in UNITS else None
