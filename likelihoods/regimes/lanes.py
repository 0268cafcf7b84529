"""Eight numbers that compiled code treats as one, in a vector register where the processor has it.

Numba cannot vectorise a recursion over the pending claims. But it is the same at each of eight
times of day, and a geometric one can also be taken eight states at a time.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffle(builder: Any, vector: Any, order: Any, then: Any = None) -> Any:
    """Pick lanes by number. Those from `WIDTH` on are the lanes of `then`, or zero."""
    mask = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), list(order))
    return builder.shuffle_vector(vector, then or ir.Constant(_VECTOR, None), mask)


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * WIDTH)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


@intrinsic
def load(_: Any, rows: Any, row: Any) -> Any:
    """`rows[row]`, of a contiguous array with eight columns."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(rows, types.int64), emit


@intrinsic
def store(_: Any, rows: Any, row: Any, value: Any) -> Any:
    """Set `rows[row]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(rows, types.int64, _LANES), emit


@intrinsic
def repeated(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _widen(context, builder, arguments[0], signature.args[0])

    return _LANES(number), emit


@intrinsic
def flipped(_: Any, value: Any) -> Any:
    """The lanes in reverse order."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffle(builder, arguments[0], reversed(range(WIDTH)))

    return _LANES(_LANES), emit


@intrinsic
def following(_: Any, value: Any, then: Any) -> Any:
    """Each lane's successor, where the last is followed by the first of `then`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffle(builder, arguments[0], range(1, WIDTH + 1), arguments[1])

    return _LANES(_LANES, _LANES), emit


@intrinsic
def geometric(_: Any, value: Any, before: Any, powers: Any) -> Any:
    """s_k = value_k + q·s_(k−1), carried on from the last lane of `before`. `powers` is q … q⁸."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, before, powers = arguments

        def plus(factor: Any, other: Any) -> Any:
            product = builder.fmul(factor, other, flags=["contract"])
            return builder.fadd(sums, product, flags=["contract"])

        for stride in (1, 2, 4):
            earlier = (lane - stride if lane >= stride else WIDTH for lane in range(WIDTH))
            power = _shuffle(builder, powers, [stride - 1] * WIDTH)
            sums = plus(power, _shuffle(builder, sums, earlier))
        return plus(powers, _shuffle(builder, before, [WIDTH - 1] * WIDTH))

    return _LANES(_LANES, _LANES, _LANES), emit


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for stride in (4, 2, 1):
            partners = _shuffle(builder, vector, (lane ^ stride for lane in range(WIDTH)))
            vector = builder.fadd(vector, partners)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(_LANES), emit


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def lanewise(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            operands = (_widen(context, builder, *pair) for pair in pairs)
            return getattr(builder, instruction)(*operands, flags=["contract"])

        return _LANES(left, right), emit

    # Numba refuses an overload whose annotations differ from those of its implementation.
    def choose(left, right):  # type: ignore[no-untyped-def]
        return (lambda left, right: lanewise(left, right)) if _LANES in (left, right) else None

    overload(operation)(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
