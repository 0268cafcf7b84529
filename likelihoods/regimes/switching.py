"""The regime chain's transition matrix and long-run law, with their gradients in the generator."""

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.regimes.rows import (
    private,
)

SQUARINGS = 10


@private
def transition_powers(generator: FloatArray, length: float) -> FloatArray:
    """I + Qh/1024 and its repeated squares. The last is e^(Qh), to a thousandth of (Qh)²."""
    regimes = len(generator)
    powers = np.zeros((SQUARINGS + 1, regimes, regimes))
    for row in range(regimes):
        for column in range(regimes):
            step = generator[row, column] * length / 2**SQUARINGS
            powers[0, row, column] = step + (row == column)
    for done in range(SQUARINGS):
        for row in range(regimes):
            for via in range(regimes):
                for column in range(regimes):
                    product = powers[done, row, via] * powers[done, via, column]
                    powers[done + 1, row, column] += product
    return powers


@private
def transition_slopes(powers: FloatArray, length: float, slopes: FloatArray) -> FloatArray:
    """Slopes in each entry of the generator, from `slopes` in each entry of the last power."""
    regimes = len(slopes)
    for done in range(SQUARINGS - 1, -1, -1):
        earlier = np.zeros((regimes, regimes))
        scale = 1.0 if done else length / 2**SQUARINGS
        for row in range(regimes):
            for via in range(regimes):
                for column in range(regimes):
                    earlier[row, via] += scale * slopes[row, column] * powers[done, via, column]
                    earlier[via, column] += scale * slopes[row, column] * powers[done, row, via]
        slopes = earlier
    return slopes


@private
def long_run_law(generator: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The stationary law π, and the matrix Z for which dπ = π·dQ·Z.

    For any c > 0, π(c·11ᵀ − Q) = c·1ᵀ, and Z is the inverse of that matrix.
    """
    regimes = len(generator)
    scale = 0.0
    for row in range(regimes):
        scale = max(scale, -generator[row, row])
    scale = scale if scale > 0 else 1.0
    system, inverse = np.zeros((regimes, regimes)), np.zeros((regimes, regimes))
    for row in range(regimes):
        inverse[row, row] = 1.0
        for column in range(regimes):
            system[row, column] = scale - generator[row, column]
    _eliminate(system, inverse)
    law = np.zeros(regimes)
    for row in range(regimes):
        for column in range(regimes):
            law[column] += scale * inverse[row, column]
    return law, inverse


@private
def _eliminate(system: FloatArray, right: FloatArray) -> None:
    """Gauss–Jordan with pivoting. Unlike LAPACK under Numba, it never raises."""
    size = len(system)
    for step in range(size):
        best = step
        for row in range(step + 1, size):
            if abs(system[row, step]) > abs(system[best, step]):
                best = row
        pivot = system[best, step]
        for matrix in (system, right):
            for column in range(size):
                chosen = matrix[best, column] / pivot
                matrix[best, column] = matrix[step, column]
                matrix[step, column] = chosen
        for row in range(size):
            multiple = system[row, step] if row != step else 0.0
            for column in range(size):
                system[row, column] -= multiple * system[step, column]
                right[row, column] -= multiple * right[step, column]
