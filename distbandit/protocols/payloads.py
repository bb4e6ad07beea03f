"""What protocols send: anything that msgpack carries, and NumPy values as their Python equals."""

import re
from collections.abc import Iterable
from typing import Any

import msgpack
import numpy as np

from distbandit.protocols.mistakes import Mistake, warn_at_caller

MOST_BYTES = 10**7
_NUMBERS = frozenset({int, float, bool, type(None)})
_LIKE_NAN = re.compile(rb"\xcb[\x7f\xff]\xf8").search


def encode(payload: Any) -> bytes:
    try:
        # A list can hold one large list many times over, so it is sized before it is packed.
        if type(payload) in _NUMBERS or _room_after(payload, MOST_BYTES) >= 0:
            data: bytes = _pack(payload)
            if len(data) <= MOST_BYTES:
                if len(data) > 8 and _LIKE_NAN(data) and _holds_nan(decode(data)):
                    warn_of_nan_sent()
                return data
    except RecursionError:
        raise Mistake("the payload is nested too deeply, or holds itself.") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise Mistake(
            f"msgpack cannot carry this payload: {error}. Send numbers of up to 64 bits, text, "
            "bytes, None, and lists, dicts or arrays of those."
        ) from None
    raise Mistake(f"the payload is above the limit of {MOST_BYTES // 10**6} MB. Send it in parts.")


def decode(data: bytes) -> Any:
    try:
        return msgpack.unpackb(data, strict_map_key=False)
    except TypeError:  # A tuple as a key has become a list.
        return msgpack.unpackb(data, strict_map_key=False, object_pairs_hook=_with_tuple_keys)


def warn_of_nan_sent() -> None:
    warn_at_caller("the payload holds NaN. Look for a division by a count of 0, or an overflow.")


def _holds_nan(value: Any) -> bool:
    if isinstance(value, list | dict):
        return any(map(_holds_nan, value.values() if isinstance(value, dict) else value))
    return bool(value != value)


def _room_after(value: Any, room: int) -> int:
    """Counting a byte for each item, which is the least. It stops once the room is gone."""
    if isinstance(value, (list, tuple)):
        room -= len(value)
        if room >= 0 and not _NUMBERS.issuperset(map(type, value)):
            for item in value:
                if (room := _room_after(item, room)) < 0:
                    break
    elif isinstance(value, np.ndarray):
        room -= value.size
    elif isinstance(value, dict):
        room = _room_after([*value, *value.values()], room)
    elif isinstance(value, str | bytes | bytearray):
        room -= len(value)
    return room


def _python_equal(value: Any) -> Any:
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist()
    raise TypeError(f"it holds {'a larger' if type(value) is int else 'a'} {type(value).__name__}")


def _with_tuple_keys(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    def frozen(key: Any) -> Any:
        return tuple(map(frozen, key)) if isinstance(key, list) else key

    return {frozen(key): value for key, value in pairs}


_pack = msgpack.Packer(default=_python_equal).pack
