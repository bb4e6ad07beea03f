"""Sums of short rows, in kernels.

A payload is a few dozen words. The compiler's own vector loops spend longer on getting ready than
that takes, so this one is written out.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from distbandit.bandit.compiled import Array, inlined

_LANES = 8


@intrinsic  # type: ignore[untyped-decorator]
def weighted_sum(typing_context: Any, out: Any, weights: Any, rows: Any) -> Any:
    """out[:] = weights[0]·rows[0] + weights[1]·rows[1] + ..., rounded in that order.

    The rows are contiguous floats, at least as long as `out`, and may be `out` itself.
    """
    if any(row != out.copy(readonly=not row.mutable) or row.layout != "C" for row in rows):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target = context.make_array(out)(context, builder, arguments[0])
        factors, values = (cgutils.unpack_tuple(builder, each) for each in arguments[1:])
        sources = [
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(rows, values, strict=True)
        ]

        def add_up(start: Any, stop: Any, lanes: int) -> None:
            vector = ir.VectorType(ir.DoubleType(), lanes)

            def at(data: Any, place: Any) -> Any:
                return builder.bitcast(builder.gep(data, [place]), vector.as_pointer())

            def spread(factor: Any) -> Any:
                single = builder.insert_element(vector(None), factor, cgutils.int32_t(0))
                firsts = ir.VectorType(cgutils.int32_t, lanes)(None)
                return builder.shuffle_vector(single, single, firsts)

            with cgutils.for_range_slice(builder, start, stop, stop.type(lanes)) as (place, _):
                total = None
                for factor, data in zip(factors, sources, strict=True):
                    term = builder.fmul(spread(factor), builder.load(at(data, place), align=8))
                    total = term if total is None else builder.fadd(total, term)
                builder.store(total, at(target.data, place), align=8)

        length = target.nitems
        whole = builder.and_(length, length.type(-_LANES))
        add_up(length.type(0), whole, _LANES)
        add_up(whole, length, 1)
        return context.get_dummy_value()

    return numba.void(out, weights, rows), generate


@inlined
def has_nan(values: Array) -> bool:
    found, flat = False, values.flat
    for place in range(values.size):
        found |= flat[place] != flat[place]
    return found
