"""The chain on (regime, pending claims), carried through time by uniformisation.

With x[r, k] the weight of regime r and k pending claims, and w the calendar factor,

    between claims   x′ = Qᵀx − (δk + w(a + ρq))·x + wρ(1 − q)·Σ_j q^j x[k − j]     (j ≥ 1)
    at a claim       v = wa·x[k] + δ(k + 1)·x[k + 1],   x ← (1 − g)·Σ_j g^j v[k − j]   (j ≥ 0)

Claims at unknown times make a ladder of such systems, one rung for each claim so far. Adding the
largest rate of loss Λ to the diagonal leaves no negative entry, so the Taylor series of the
solution has no cancellation (Jensen's method), and even tiny weights keep their digits.
"""

import math

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.regimes.rows import (
    inner,
    private,
)
from likelihoods.regimes.series import RegimeRates, sum_series

# The series grows to e^(Λt) before it is scaled back.
_LONGEST_STEP = 250.0


@inner
def fastest_loss(rates: RegimeRates, size: int, factor: FloatArray) -> float:
    """Λ, for `size` states a regime and a calendar factor with these polynomial coefficients."""
    highest = 0.0
    for coefficient in factor:
        highest += abs(coefficient)
    fastest = 0.0
    for regime in range(rates.loss.size):
        fastest = max(fastest, highest * rates.loss[regime] - rates.generator[regime, regime])
    return fastest + rates.decay * (size - 1)


@private
def advance(
    ladder: FloatArray,
    rates: RegimeRates,
    factor: FloatArray,
    length: float,
    tilt: float,
    tolerance: float,
    backward: bool,
) -> float:
    """Carry `ladder[rung, regime, k]` over `length` years in place, and return its log scale.

    `factor` holds w as a polynomial in the share of `length` gone. Each claim's weight is
    multiplied by `tilt`. If `backward`, the transposed system is run from the end to the start.
    """
    shift = fastest_loss(rates, ladder.shape[2], factor)
    steps = 1 + int((shift * length + ladder.shape[0]) / _LONGEST_STEP)
    log_scale = -shift * length
    for step in range(steps):
        start, stop = step / steps, (step + 1) / steps
        if backward:
            start, stop = 1 - start, 1 - stop
        local = restricted(factor, start, stop)
        sum_series(ladder, rates, local, length / steps, shift, tilt, tolerance, backward)
        log_scale += normalise(ladder)
    return log_scale


@private
def at_claim(state: FloatArray, rates: RegimeRates, factor: float, backward: bool) -> FloatArray:
    """The weights `state[0, regime, k]` after a claim at a known time, or before it."""
    size, ratio = state.shape[2], rates.jump_ratio
    out = np.zeros((1, state.shape[1], size))
    for regime in range(state.shape[1]):
        start, held = factor * rates.baseline[regime], 0.0
        if backward:
            for k in range(size - 1, -1, -1):
                held = rates.no_jump * state[0, regime, k] + ratio * held
                out[0, regime, k] = start * held
                if k + 1 < size:
                    out[0, regime, k + 1] += rates.decay * (k + 1) * held
        else:
            for k in range(size):
                above = state[0, regime, k + 1] if k + 1 < size else 0.0
                claimed = start * state[0, regime, k] + rates.decay * (k + 1) * above
                held = rates.no_jump * claimed + ratio * held
                out[0, regime, k] = held
    return out


@private
def rung(ladder: FloatArray, index: int, rungs: int, size: int) -> FloatArray:
    """A new ladder of `rungs` rungs and `size` states, whose first rung is `ladder[index]`."""
    fresh = np.zeros((rungs, ladder.shape[1], size))
    for regime in range(ladder.shape[1]):
        for k in range(min(size, ladder.shape[2])):
            fresh[0, regime, k] = ladder[index, regime, k]
    return fresh


@private
def normalise(ladder: FloatArray) -> float:
    """Scale the weights to add up to 1, and return the log of what they added up to."""
    flat = ladder.ravel()
    total = 0.0
    for index in range(flat.size):
        total += flat[index]
    if not total > 0:
        return -math.inf
    for index in range(flat.size):
        flat[index] /= total
    return math.log(total)


@private
def restricted(polynomial: FloatArray, start: float, stop: float) -> FloatArray:
    """The coefficients of u ↦ polynomial(start + u·(stop − start))."""
    if polynomial.size == 1:
        return polynomial
    result = polynomial.copy()
    for done in range(result.size):
        for power in range(result.size - 2, done - 1, -1):
            result[power] += start * result[power + 1]
    scale = 1.0
    for power in range(result.size):
        result[power] *= scale
        scale *= stop - start
    return result
