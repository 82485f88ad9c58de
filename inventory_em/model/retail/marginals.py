"""A belief summed over its lanes, sixteen cells at a time. Here a lane stands for a cell, not for a loss rate."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from inventory_em.model.retail.lanes import INDEX, LANES, VECTOR, WIDTH, load_row, shuffle, vector_of

_STRIDES = (8, 4, 2, 1)
_ZEROS = ir.Constant(VECTOR, None)


@intrinsic
def totals(_: Any, rows: Any, first: Any) -> Any:
    """The total of each of the sixteen rows from `first` on. Rows are added in pairs, which share the shuffles."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = [load_row(context, builder, signature, arguments, later) for later in range(WIDTH)]
        for stride in _STRIDES:
            own = [lane + WIDTH * bool(lane & stride) for lane in range(WIDTH)]
            sums = [
                builder.fadd(shuffle(builder, *pair, own), shuffle(builder, *pair, [lane ^ stride for lane in own]))
                for pair in zip(sums[:stride], sums[stride:], strict=True)
            ]
        return sums[0]

    return LANES(rows, first), generate


@intrinsic
def up_to(_: Any, value: Any, last: Any) -> Any:
    """The lanes after the `last` become 0, whatever rubbish they held."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kept, limit = (vector_of(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True))
        return builder.select(builder.fcmp_ordered("<=", ir.Constant(VECTOR, list(range(WIDTH))), limit), kept, _ZEROS)

    return LANES(value, last), generate


@intrinsic
def running_sum(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        for stride in reversed(_STRIDES):
            ends = [lane - lane % stride - 1 if lane & stride else WIDTH for lane in range(WIDTH)]
            sums = builder.fadd(sums, shuffle(builder, sums, _ZEROS, ends))
        return sums

    return LANES(value), generate


@intrinsic
def largest(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        best = arguments[0]
        for stride in _STRIDES:
            other = shuffle(builder, best, best, [lane ^ stride for lane in range(WIDTH)])
            best = builder.select(builder.fcmp_ordered(">", best, other), best, other)
        return builder.extract_element(best, INDEX(0))

    return types.float32(value), generate


@intrinsic
def in_lane(_: Any, value: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float32(value, lane), generate


@intrinsic
def first_reaching(_: Any, value: Any, least: Any) -> Any:
    """The first lane that holds at least so much, or WIDTH."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        reaches = builder.fcmp_ordered(">=", arguments[0], vector_of(context, builder, arguments[1], least))
        lane = builder.cttz(builder.bitcast(reaches, ir.IntType(WIDTH)), ir.IntType(1)(0))
        return builder.zext(lane, ir.IntType(64))

    return types.int64(value, least), generate
