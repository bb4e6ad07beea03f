"""The msgpack encoding of a message, and its length by formula.

A message is the array [arms, counts, values, removed, active, error, plan], without the empty and
zero fields at its end. A whole sum is an integer and any other a 64-bit float. With `bits`, the
values are one binary string of levels, most significant bit first. A plan is the array of the
fields of `PLAN`, without the zeros at its end.
"""

from typing import Any

import msgpack
import numpy as np

from distbandit.bandit.compiled import Array, Record, Records, helper, inlined, kernel
from distbandit.network.messages import PLAN, Messages

_FIELDS = ("arms", "counts", "values", "removed", "active", "error", "plan")
_LARGEST_WHOLE = 2.0**53


def encode(messages: Messages, run: int, node: int) -> bytes:
    head = messages.heads[run, node]
    entries = messages.entries[head["start"] : head["stop"]]
    kept = entries[~entries["removed"]]
    values: Any = [int(v) if _is_whole(v) else v for v in kept["value"].tolist()]
    if messages.bits:
        digits = np.array(values, np.int64)[:, None] >> np.arange(messages.bits)[::-1] & 1
        values = np.packbits(digits).tobytes()
    removed = entries["arm"][entries["removed"]].tolist()
    fields = [kept["arm"].tolist(), kept["count"].tolist(), values, removed]
    plan = list(messages.plans[run, node].tolist()) if len(messages.plans) else []
    fields += [int(head["active"]), int(head["error"]), _stripped(plan)]
    return bytes(msgpack.packb(_stripped(fields)))


def _stripped(fields: list[Any]) -> list[Any]:
    while fields and not fields[-1]:
        fields.pop()
    return fields


def decode(data: bytes, bits: int) -> dict[str, Any]:
    """The fields that were sent, by name. The values are `sums`, or with `bits` `levels`."""
    fields = dict(zip(_FIELDS, msgpack.unpackb(data), strict=False))
    if bits and "values" in fields:
        digits = np.unpackbits(np.frombuffer(fields["values"], np.uint8))
        rows = digits[: bits * len(fields["arms"])].reshape(-1, bits)
        fields["values"] = (rows @ (1 << np.arange(bits)[::-1])).tolist()
    if "plan" in fields:
        named = zip(PLAN.names or (), fields["plan"], strict=False)
        fields["plan"] = {name: value for name, value in named if value}
    renamed = {"values": "levels" if bits else "sums"}
    return {renamed.get(name, name): value for name, value in fields.items()}


def sizes(messages: Messages) -> Array:
    """[runs, nodes]: len(encode(...)) for every message."""
    lengths = np.empty(messages.heads.shape, np.int64)
    _fill_sizes(lengths, messages)
    return lengths


@kernel
def _fill_sizes(lengths: Array, messages: Messages) -> None:
    for run, node in np.ndindex(lengths.shape):
        head = messages.heads[run, node]
        plan = _plan_size(messages.plans[run, node]) if len(messages.plans) else 0
        entries = messages.entries[head.start : head.stop]
        lengths[run, node] = _size(head, entries, messages.bits, plan)


@helper
def _plan_size(plan: Record) -> int:
    size = 0
    for value in plan.until, plan.phase, plan.second_part, plan.first_part, plan.quota, plan.pulls:
        if size or value:
            size += integer_size(value)
    return size + (size > 0)


@helper
def _size(head: Record, entries: Records, bits: int, plan: int) -> int:
    size, kept = 1 + plan, 0
    for entry in entries:
        size += integer_size(entry.arm)
        if not entry.removed:
            kept += 1
            size += integer_size(entry.count)
            if not bits:
                size += integer_size(int(entry.value)) if _is_whole(entry.value) else 9
    removed = len(entries) - kept
    if kept or removed or head.active or head.error or plan:
        size += 2 * _array_header(kept)
        size += _binary_size((kept * bits + 7) // 8) if bits else _array_header(kept)
    if removed or head.active or head.error or plan:
        size += _array_header(removed)
    if head.active or head.error or plan:
        size += integer_size(head.active)
    if head.error or plan:
        size += integer_size(head.error)
    return size


@inlined
def _is_whole(value: float) -> bool:
    return 0 <= value < _LARGEST_WHOLE and value == int(value)


@inlined
def integer_size(value: int) -> int:
    if value < 0:
        return (
            1
            + (value < -(2**5))
            + (value < -(2**7))
            + 2 * (value < -(2**15))
            + 4 * (value < -(2**31))
        )
    return 1 + (value >= 2**7) + (value >= 2**8) + 2 * (value >= 2**16) + 4 * (value >= 2**32)


@inlined
def _array_header(length: int) -> int:
    return 1 + 2 * (length >= 2**4) + 2 * (length >= 2**16)


@inlined
def _binary_size(length: int) -> int:
    return length + 2 + (length >= 2**8) + 2 * (length >= 2**16)
