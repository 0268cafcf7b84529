"""The calendar factor inside a kernel: from rows of a design to weights, and back."""

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.fast_math import fast_exp
from likelihoods.jit import jit


@jit
def calendar_weights(design: FloatArray, coefficients: FloatArray) -> FloatArray:
    """w for each row of `design`."""
    weights = np.empty(design.shape[0])
    for row in range(weights.size):
        exponent = 0.0
        for column in range(coefficients.size):
            exponent += design[row, column + 1] * coefficients[column]
        weights[row] = exponent
    for row in range(weights.size):  # On its own, this loop vectorises.
        weights[row] = fast_exp(weights[row])
    for row in range(weights.size):
        weights[row] *= design[row, 0]
    return weights


@jit
def calendar_gradient(design: FloatArray, weights: FloatArray, slopes: FloatArray) -> FloatArray:
    """The gradient in the coefficients, given the `slopes` of a function in each weight."""
    gradient = np.zeros(design.shape[1] - 1)
    if gradient.size:
        for row in range(design.shape[0]):
            scaled = weights[row] * slopes[row]
            for column in range(gradient.size):
                gradient[column] += scaled * design[row, column + 1]
    return gradient
