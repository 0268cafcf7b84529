"""The one PyTensor Op, through which every kernel enters PyMC."""

import contextlib
import importlib
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op

from calib.inference import linking
from calib.inference.versions import with_pullback
from likelihoods.kernel import Kernel, Likelihood
from likelihoods.source_digest import source_digest


@with_pullback
class KernelOp(Op):
    """`KernelOp(kernel)(parameters, values, design, settings)` gives value and gradient.

    The kernel is a compiled function at the top level of a module. The Op holds its name, so it
    can be pickled for another process, which finds the kernel in Numba's cache.
    """

    __props__ = ("module", "function", "digest")

    def __init__(self, kernel: Kernel) -> None:
        self.module, self.function = kernel.__module__, kernel.__name__
        self.digest = source_digest(kernel)

    @property
    def kernel(self) -> Kernel:
        return getattr(importlib.import_module(self.module), self.function)

    def make_node(self, *inputs: Any) -> Apply:
        arrays = [pt.as_tensor_variable(each).astype("float64") for each in inputs]
        if [each.ndim for each in arrays] != [1, 1, 2, 1]:
            raise TypeError("a kernel takes a vector, a vector, a matrix and a vector")
        return Apply(self, arrays, [pt.dscalar(), pt.dvector()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        value, gradient = Likelihood(self.kernel, *inputs[1:])(inputs[0])
        outputs[0][0], outputs[1][0] = np.asarray(value), gradient

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [(), arguments[-1][0]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        unknown = [grad_not_implemented(self, at, each) for at, each in enumerate(inputs)]
        if not isinstance(cotangents[1].type, DisconnectedType):
            return unknown  # A kernel has no second derivatives.
        return [cotangents[0] * outputs[1], *unknown[1:]]


def _to_numba(op: KernelOp, **_: Any) -> tuple[Any, int]:
    from pytensor.link.numba.dispatch.basic import numba_njit

    call = linking.linked(op.kernel, f"{op.module}.{op.function}.{op.digest}")

    @numba_njit
    def run_kernel(parameters: Any, values: Any, design: Any, settings: Any) -> Any:
        value, gradient = call(
            np.ascontiguousarray(parameters),
            np.ascontiguousarray(values),
            np.ascontiguousarray(design),
            np.ascontiguousarray(settings),
        )
        return np.array(value), gradient

    # The kernel's digest is among the props. The salt covers the code that calls it.
    return run_kernel, crc32(Path(__file__).read_bytes() + Path(linking.__file__).read_bytes())


# These hooks are private. Without them PyTensor calls `perform`, which is slower and as exact.
with contextlib.suppress(ImportError):
    from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key

    register_funcify_default_op_cache_key(KernelOp)(_to_numba)
