"""From the transform of one claim to that of the total.

Both kernels work on transforms of survival functions, Σ P(X > j)·ζ^j. If s is that of one claim
and φ = 1 − (1 − ζ)s, the total's is s·Σ P(N > k)·φ^k. Nothing is subtracted from 1, so a small
probability keeps its digits.
"""

import math

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from pricing.transform.backward_solver import ComplexArray

_NEGLIGIBLE = 1e-18
_BLOCK = 128


@jit(fastmath={"contract"})
def compound_independent(
    spectrum: ComplexArray, gaps: ComplexArray, certain: int, tails: FloatArray
) -> None:
    """Replace s by the total's transform. `gaps` holds 1 − ζ.

    P(N > k) is 1 for k below `certain`, and then runs through `tails`.
    """
    smallest = _NEGLIGIBLE ** (2 / certain) if certain else -1.0
    places, real, imag = np.empty(_BLOCK, np.int64), np.empty(_BLOCK), np.empty(_BLOCK)
    sum_real, sum_imag = np.empty(_BLOCK), np.empty(_BLOCK)
    position = 0
    while position < spectrum.size:
        points, largest = 0, 0.0
        while points < _BLOCK and position < spectrum.size:
            gap = gaps[position]
            phi = 1.0 - gap * spectrum[position]
            square = phi.real**2 + phi.imag**2
            if square < smallest:
                spectrum[position] = gap.conjugate() * (1.0 / (gap.real**2 + gap.imag**2))
            else:
                places[points], real[points], imag[points] = position, phi.real, phi.imag
                sum_real[points] = sum_imag[points] = 0.0
                points, largest = points + 1, max(largest, square)
            position += 1
        reach = float(tails.size)
        if 0.0 < largest < 1.0:
            reach = min(reach, 2 * math.log(_NEGLIGIBLE) / math.log(largest) - certain + 1)
        for k in range(int(reach) - 1, -1, -1):
            tail = tails[k]
            for j in range(points):
                product = sum_real[j] * real[j] - sum_imag[j] * imag[j]
                sum_imag[j] = sum_real[j] * imag[j] + sum_imag[j] * real[j]
                sum_real[j] = product + tail
        for j in range(points):
            # Horner's rule over the leading ones, in runs whose length doubles.
            total, power = complex(sum_real[j], sum_imag[j]), complex(real[j], imag[j])
            run, left = 1.0 + 0j, certain
            while left:
                if left & 1:
                    total = run + power * total
                run, power, left = run + run * power, power * power, left >> 1
            spectrum[places[j]] *= total


@jit(fastmath={"contract"})
def compound_markov(
    spectra: ComplexArray,
    gaps: ComplexArray,
    transition: FloatArray,
    stationary: FloatArray,
    certain: int,
    tails: FloatArray,
) -> ComplexArray:
    """The same for sizes that follow a chain, with a row of `spectra` for each of its states.

    The sum is Σ P(N > k)·π(diag φ·transition)^k·s.
    """
    states, size = spectra.shape
    result = np.zeros(size, np.complex128)
    for offset in range(0, size, _BLOCK):
        points = min(_BLOCK, size - offset)
        phi, law = np.zeros((2 * states, points)), np.zeros((2 * states, points))
        moved, total = np.zeros((2 * states, points)), np.zeros((2 * states, points))
        for state in range(states):
            for j in range(points):
                value = 1.0 - gaps[offset + j] * spectra[state, offset + j]
                phi[2 * state, j], phi[2 * state + 1, j] = value.real, value.imag
                law[2 * state, j] = stationary[state]
        for k in range(certain + tails.size):
            tail = 1.0 if k < certain else tails[k - certain]
            for row in range(0, 2 * states, 2):
                for j in range(points):
                    real, imag = law[row, j], law[row + 1, j]
                    total[row, j] += tail * real
                    total[row + 1, j] += tail * imag
                    moved[row, j] = real * phi[row, j] - imag * phi[row + 1, j]
                    moved[row + 1, j] = real * phi[row + 1, j] + imag * phi[row, j]
            alive = 0
            for row in range(2 * states):
                for source in range(states):
                    chance, origin = transition[source, row // 2], 2 * source + row % 2
                    for j in range(points):
                        law[row, j] = chance * moved[origin, j] + (law[row, j] if source else 0.0)
                if k % 8 == 7:
                    for j in range(points):
                        if abs(law[row, j]) > _NEGLIGIBLE:
                            alive += 1
                        else:
                            law[row, j] = 0.0
            if k % 8 == 7 and not alive:
                break
        for state in range(states):
            for j in range(points):
                summed = complex(total[2 * state, j], total[2 * state + 1, j])
                result[offset + j] += summed * spectra[state, offset + j]
    return result
