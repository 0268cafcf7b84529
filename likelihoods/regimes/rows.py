"""Rows of eight floats, on top of `likelihoods.lanes`, with the shuffles needed here."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba.extending import register_jitable

from likelihoods import lanes
from likelihoods.checks import FloatArray
from likelihoods.jit import intrinsic, jit
from likelihoods.lanes import LANES, Lanes

# For functions that only compiled code calls. A way in from Python would double compile time.
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
private = jit(**_NO_WRAPPERS)
# For those that also allocate nothing: counting references would take as long as their work.
inner = jit(_nrt=False, fastmath={"contract"}, **_NO_WRAPPERS)
inlined = jit(_nrt=False, fastmath={"contract"}, forceinline=True, **_NO_WRAPPERS)


@register_jitable(_nrt=False, forceinline=True)
def load(rows: FloatArray, row: int) -> Lanes:
    return lanes.load(rows, LANES * row)


@register_jitable(_nrt=False, forceinline=True)
def store(rows: FloatArray, row: int, value: Lanes) -> None:
    lanes.store(rows, LANES * row, value)


def _pick(builder: Any, vector: Any, order: Iterable[int], then: Any = None) -> Any:
    """Lanes by number. Those from `LANES` on are the lanes of `then`, or zero."""
    mask = ir.VectorType(ir.IntType(32), LANES)(list(order))
    return builder.shuffle_vector(vector, then or vector.type(None), mask)


@intrinsic
def flipped(_: Any, value: Any) -> Any:
    """The lanes in reverse order."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _pick(builder, arguments[0], reversed(range(LANES)))

    return value(value), emit


@intrinsic
def following(_: Any, value: Any, then: Any) -> Any:
    """Each lane's successor, where the last is followed by the first of `then`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _pick(builder, arguments[0], range(1, LANES + 1), arguments[1])

    return value(value, value), emit


@intrinsic
def geometric(_: Any, value: Any, before: Any, powers: Any) -> Any:
    """s_k = value_k + q·s_(k−1), carried on from the last lane of `before`. `powers` is q … q⁸."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, before, powers = arguments

        def plus(factor: Any, other: Any) -> Any:
            product = builder.fmul(factor, other, flags=["contract"])
            return builder.fadd(sums, product, flags=["contract"])

        for stride in (1, 2, 4):
            earlier = (lane - stride if lane >= stride else LANES for lane in range(LANES))
            sums = plus(_pick(builder, powers, [stride - 1] * LANES), _pick(builder, sums, earlier))
        return plus(powers, _pick(builder, before, [LANES - 1] * LANES))

    return value(value, value, value), emit
