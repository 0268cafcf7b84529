"""Reverse-mode differentiation of the arithmetic between free parameters and a kernel.

A model's few dozen operations are recorded as numbers, which one compiled interpreter runs. So
models and priors are data: none needs compiling, and maximum likelihood needs no PyTensor.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from likelihoods.checks import FloatArray
from likelihoods.jit import jit

_INPUT, _CONSTANT, _ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _EXP, _LOG = range(8)


@dataclass
class Tape:
    """Steps of three numbers: the operation, then its operands' positions or a constant."""

    steps: list[tuple[int, float, float]] = field(default_factory=list)

    def inputs(self, count: int) -> list[Traced]:
        """The variables. They come first on the tape."""
        return [self.record(_INPUT, at) for at in range(count)]

    def record(self, operation: int, left: float, right: float = 0) -> Traced:
        self.steps.append((operation, left, right))
        return Traced(self, len(self.steps) - 1)

    def position(self, operand: Traced | float) -> int:
        term = operand if isinstance(operand, Traced) else self.record(_CONSTANT, float(operand))
        return term.position


@dataclass(frozen=True)
class Traced:
    """A number that records what is done to it. NumPy's `exp`, `log` and `sqrt` accept it."""

    tape: Tape
    position: int

    def _join(self, operation: int, left: Traced | float, right: Traced | float) -> Traced:
        return self.tape.record(operation, self.tape.position(left), self.tape.position(right))

    def __add__(self, other: Traced | float) -> Traced:
        return self._join(_ADD, self, other)

    def __mul__(self, other: Traced | float) -> Traced:
        return self._join(_MULTIPLY, self, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: Traced | float) -> Traced:
        return self._join(_SUBTRACT, self, other)

    def __rsub__(self, other: float) -> Traced:
        return self._join(_SUBTRACT, other, self)

    def __truediv__(self, other: Traced | float) -> Traced:
        return self._join(_DIVIDE, self, other)

    def __rtruediv__(self, other: float) -> Traced:
        return self._join(_DIVIDE, other, self)

    def __neg__(self) -> Traced:
        return self * -1.0

    def __pow__(self, power: Traced | float) -> Traced:
        return self * self if power == 2 else (self.log() * power).exp()

    def __bool__(self) -> bool:
        raise TypeError("a tape cannot record a branch on a parameter")

    def exp(self) -> Traced:
        return self.tape.record(_EXP, self.position)

    def log(self) -> Traced:
        return self.tape.record(_LOG, self.position)

    def sqrt(self) -> Traced:
        return self**0.5


@jit
def run_forward(steps: FloatArray, inputs: FloatArray, results: FloatArray) -> None:
    """Fill `results` with the value of each step. `steps` is the tape, flattened."""
    for at in range(results.size):
        operation, left, right = steps[3 * at], steps[3 * at + 1], int(steps[3 * at + 2])
        if operation == _CONSTANT:
            results[at] = left
        elif operation == _MULTIPLY:
            results[at] = results[int(left)] * results[right]
        elif operation == _ADD:
            results[at] = results[int(left)] + results[right]
        elif operation == _SUBTRACT:
            results[at] = results[int(left)] - results[right]
        elif operation == _DIVIDE:
            results[at] = results[int(left)] / results[right]
        elif operation == _EXP:
            results[at] = math.exp(results[int(left)])
        elif operation == _LOG:
            results[at] = math.log(results[int(left)])
        else:
            results[at] = inputs[int(left)]


@jit
def run_backward(steps: FloatArray, results: FloatArray, adjoints: FloatArray) -> None:
    """Carry `gradients`, given for the outputs, back to every step that they depend on."""
    for at in range(results.size - 1, -1, -1):
        operation, adjoint = steps[3 * at], adjoints[at]
        if operation <= _CONSTANT or adjoint == 0:
            continue
        left, right = int(steps[3 * at + 1]), int(steps[3 * at + 2])
        if operation == _MULTIPLY:
            adjoints[left] += adjoint * results[right]
            adjoints[right] += adjoint * results[left]
        elif operation == _ADD:
            adjoints[left] += adjoint
            adjoints[right] += adjoint
        elif operation == _SUBTRACT:
            adjoints[left] += adjoint
            adjoints[right] -= adjoint
        elif operation == _DIVIDE:
            adjoints[left] += adjoint / results[right]
            adjoints[right] -= adjoint * results[at] / results[right]
        elif operation == _EXP:
            adjoints[left] += adjoint * results[at]
        else:
            adjoints[left] += adjoint / results[left]
