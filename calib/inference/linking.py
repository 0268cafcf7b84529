"""Calling a compiled kernel where it already lies in memory.

Numba copies a callee's code into each caller and optimises it again, which for a large kernel
takes longer than sampling from it. A call by address or by symbol leaves the kernel as it is.
"""

from collections.abc import Callable, Sequence
from typing import Any

import llvmlite.binding
from numba import types
from numba.core import cgutils

from likelihoods.jit import intrinsic
from likelihoods.kernel import Kernel

_VECTOR = types.float64[::1]
_ARGUMENTS = (_VECTOR, _VECTOR, types.float64[:, ::1], _VECTOR)
_RESULT = types.Tuple((types.float64, _VECTOR))


def address_of(kernel: Kernel) -> int:
    """Where the kernel's machine code starts in this process."""
    dispatcher: Any = kernel
    dispatcher.compile(_ARGUMENTS)
    compiled = dispatcher.overloads[_ARGUMENTS]
    if compiled.signature.return_type != _RESULT:
        raise TypeError(f"a kernel returns {_RESULT}, not {compiled.signature.return_type}")
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@intrinsic
def call_at(
    _: Any, address: Any, parameters: Any, values: Any, design: Any, settings: Any
) -> tuple[Any, Callable[..., Any]]:
    """In compiled code, call the kernel at `address`."""

    def generate(context: Any, builder: Any, _: Any, arguments: Sequence[Any]) -> Any:
        kind = context.call_conv.get_function_type(_RESULT, _ARGUMENTS)
        function = builder.inttoptr(arguments[0], kind.as_pointer())
        return _call(context, builder, function, arguments[1:])

    return _RESULT(types.int64, *_checked(parameters, values, design, settings)), generate


def linked(kernel: Kernel, symbol: str) -> Kernel:
    """The kernel as `symbol`, for compiled code. A cached caller finds it anew when it loads."""
    llvmlite.binding.add_symbol(symbol, address_of(kernel))

    def generate(context: Any, builder: Any, _: Any, arguments: Sequence[Any]) -> Any:
        kind = context.call_conv.get_function_type(_RESULT, _ARGUMENTS)
        function = cgutils.get_or_insert_function(builder.module, kind, symbol)
        return _call(context, builder, function, arguments)

    @intrinsic
    def call(_: Any, parameters: Any, values: Any, design: Any, settings: Any) -> Any:
        return _RESULT(*_checked(parameters, values, design, settings)), generate

    return call


def _checked(*arrays: Any) -> tuple[Any, ...]:
    # Read-only arrays are laid out as others are, and kernels never write to their arguments.
    for given, needed in zip(arrays, _ARGUMENTS, strict=True):
        if (given.dtype, given.ndim, given.layout) != (needed.dtype, needed.ndim, "C"):
            raise TypeError(f"a kernel takes {needed}, not {given}")
    return arrays


def _call(context: Any, builder: Any, function: Any, arguments: Sequence[Any]) -> Any:
    convention = context.call_conv
    status, result = convention.call_function(builder, function, _RESULT, _ARGUMENTS, arguments)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result
