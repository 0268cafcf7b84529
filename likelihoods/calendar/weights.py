"""The calendar factor inside a kernel: from rows of a design to weights, and back.

A row holds the exposure, and then a column for each coefficient. A level is the exception: only two
of its many knots bear on any time, so it takes one column, the last, which holds the position among
them. The knot after the last coefficient is 0. More coefficients than columns mark such a design.
"""

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.fast_math import fast_exp
from likelihoods.jit import jit


@jit
def calendar_weights(design: FloatArray, coefficients: FloatArray) -> FloatArray:
    """w for each row of `design`."""
    weights, size = np.empty(design.shape[0]), coefficients.size
    plain = size if size < design.shape[1] else design.shape[1] - 2
    for row in range(weights.size):
        exponent = 0.0
        for column in range(plain):
            exponent += design[row, column + 1] * coefficients[column]
        if plain < size:
            position = plain + design[row, plain + 1]
            knot = min(int(position), size - 1)
            after = coefficients[knot + 1] if knot + 1 < size else 0.0
            exponent += coefficients[knot] + (position - knot) * (after - coefficients[knot])
        weights[row] = exponent
    for row in range(weights.size):  # On its own, this loop vectorises.
        weights[row] = fast_exp(weights[row])
    for row in range(weights.size):
        weights[row] *= design[row, 0]
    return weights


@jit
def calendar_gradient(
    design: FloatArray, weights: FloatArray, slopes: FloatArray, size: int
) -> FloatArray:
    """The gradient in `size` coefficients, given the `slopes` of a function in each weight."""
    gradient = np.zeros(size + 1)
    plain = size if size < design.shape[1] else design.shape[1] - 2
    for row in range(design.shape[0] if size else 0):
        scaled = weights[row] * slopes[row]
        for column in range(plain):
            gradient[column] += scaled * design[row, column + 1]
        if plain < size:
            position = plain + design[row, plain + 1]
            knot = min(int(position), size - 1)
            gradient[knot] += scaled * (knot + 1 - position)
            gradient[knot + 1] += scaled * (position - knot)
    return gradient[:size]


def basis_functions(design: FloatArray, size: int) -> FloatArray:
    """The design with no exposure, and a column for each of `size` coefficients."""
    if size < design.shape[1]:
        return design[:, 1:]
    knots = np.arange(size - design.shape[1] + 2)
    return np.hstack([design[:, 1:-1], np.maximum(1 - np.abs(design[:, -1:] - knots), 0.0)])
