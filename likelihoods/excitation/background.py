"""The background rate a·w(t): alone it is the Poisson process, and the others add to it."""

import math

import numpy as np

from likelihoods.calendar import calendar_gradient, calendar_weights
from likelihoods.checks import FloatArray
from likelihoods.jit import jit


@jit
def finite_or_impossible(value: float, gradient: FloatArray) -> tuple[float, FloatArray]:
    """The result as it is, or −inf with no gradient if any of it overflowed."""
    total = value
    for slope in gradient:
        total += slope
    if math.isfinite(total):
        return value, gradient
    return -math.inf, np.zeros(gradient.size)


@jit(fastmath={"contract", "reassoc"})
def finish_background(
    baseline: float,
    design: FloatArray,
    weights: FloatArray,
    slopes: FloatArray,
    claims: int,
    own: int,
    gradient: FloatArray,
) -> float:
    """Return a·∫w. Add the slopes in a (first) and the calendar (from `own`) to `gradient`.

    The first `claims` rows are claims, with 1/λ in `slopes`. The rest add up to ∫w.
    """
    by_baseline = integral = 0.0
    for i in range(claims):
        by_baseline += weights[i] * slopes[i]
    rest, rest_slopes = weights[claims:], slopes[claims:]
    for i in range(rest.size):
        integral += rest[i]
        rest_slopes[i] = -1.0
    gradient[0] += by_baseline - integral
    by_calendar = calendar_gradient(design, weights, slopes, gradient.size - own)
    for j in range(by_calendar.size):
        gradient[own + j] += baseline * by_calendar[j]
    return baseline * integral


@jit
def poisson_kernel(
    parameters: FloatArray, totals: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    """N·log a + Σ log w(tᵢ) − a·∫w, at a cost that does not grow with N.

    log w is linear in the calendar's coefficients, so the claims enter only through `totals`: N,
    then the sum of each basis function. `design` adds up to ∫w, and `settings` holds the constant.
    """
    baseline, claims = parameters[0], totals[0]
    gradient = np.zeros(parameters.size)
    if not baseline >= 0:
        return -math.inf, gradient
    value = settings[0]
    if claims > 0:
        value += claims * math.log(baseline)
        gradient[0] = claims / baseline
    for j in range(1, parameters.size):
        value += parameters[j] * totals[j]
        gradient[j] = totals[j]
    weights = calendar_weights(design, parameters[1:])
    value -= finish_background(baseline, design, weights, np.empty(weights.size), 0, 1, gradient)
    return finite_or_impossible(value, gradient)
