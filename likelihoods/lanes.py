"""Eight floats as one value in compiled code, which the processor works on together.

Numba does not vectorise loops as short as the eight moments at which a day is solved, or the
sixteen terms of a series. Arrays are taken as flat, and no index is checked.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from likelihoods.checks import FloatArray
from likelihoods.jit import intrinsic, jit

LANES = 8
# Arithmetic on the denormal numbers below this is slow.
FLUSH = 1e-290
Lanes = Any
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)

# For functions that allocate nothing: counting references would take as long as their work.
inner = jit(_nrt=False, no_cfunc_wrapper=True, fastmath={"contract"})


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), LANES)(order))


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    assert (signature.args[0].dtype, signature.args[0].layout) == (types.float64, "C")
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


def _absolute(builder: Any, vector: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{LANES}f64")
    return builder.call(function, [vector])


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def typing(_: Any) -> Any:
        return lambda left, right: _lanes if _lanes in (left, right) else None

    @lower_builtin(operation, _LanesType, _LanesType)
    @lower_builtin(operation, _LanesType, types.Number)
    @lower_builtin(operation, types.Number, _LanesType)
    def lowering(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pair = [_widen(context, builder, *x) for x in zip(arguments, signature.args, strict=True)]
        return getattr(builder, instruction)(*pair, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """`value` in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _widen(context, builder, arguments[0], types.float64)

    return _lanes(types.float64), build


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The eight entries from `index` on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _lanes(array, types.intp), build


@intrinsic
def entry(_: Any, array: Any, index: Any) -> Any:
    """`array[index]`, without the test for a negative index."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments))

    return types.float64(array, types.intp), build


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write the eight entries from `index` on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _lanes), build


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for step in (4, 2, 1):
            partners = _shuffle(builder, vector, [lane ^ step for lane in range(LANES)])
            vector = builder.fadd(vector, partners)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(_lanes), build


@intrinsic
def magnitude(_: Any, value: Any) -> Any:
    """The absolute value of each lane."""
    return _lanes(_lanes), lambda context, builder, signature, given: _absolute(builder, given[0])


@intrinsic
def flushed(_: Any, value: Any) -> Any:
    """Zero in place of each lane that is nearly denormal."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        tiny = builder.fcmp_ordered("<", _absolute(builder, arguments[0]), _VECTOR([FLUSH] * LANES))
        return builder.select(tiny, _VECTOR([0.0] * LANES), arguments[0])

    return _lanes(_lanes), build


@jit
def aligned(size: int) -> FloatArray:
    """An empty array in which no eight lanes straddle two cache lines."""
    room = np.empty(size + LANES)
    skip = (LANES - np.int64(room.ctypes.data) // 8 % LANES) % LANES
    return room[skip : skip + size]
