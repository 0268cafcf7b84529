"""The power-law kernel as a sum of exponentials, and its log-likelihood in O(claims).

Euler's integral for Γ(p), in u = log r, gives

    (p−1)·c^(p−1) / (c+t)^p = (p−1)/(c·Γ(p)) · ∫ (rc)^p · e^(−rc) · e^(−rt) du.

The trapezoid rule with step h has relative error 2·|Γ(p + 2πi/h)|/Γ(p) at every t. Rates too slow
to tell apart within the window are folded into the slowest two, by linear extrapolation in r.
"""

import math

import numpy as np

from likelihoods.calendar import calendar_weights
from likelihoods.checks import FloatArray
from likelihoods.excitation.background import finish_background, finite_or_impossible
from likelihoods.excitation.mixture import advance
from likelihoods.jit import jit
from likelihoods.severity.special import digamma

RELATIVE_ERROR = 1e-10
"""The most that the sum differs from the kernel, as a share of it, at any lag in the window."""
MAX_EXPONENT = 1000.0
_MAX_TERMS = 4096
_PART_ERROR = RELATIVE_ERROR / 10


@jit
def exponential_terms(cutoff: float, exponent: float, longest: float) -> FloatArray:
    """Rows of rates, heights, and the heights' slopes in c and p, for lags up to `longest`.

    The heights are for a branching ratio of 1. There are no terms if too many would be needed.
    """
    step = 2 * math.pi / (11 + 7.1 * math.sqrt(exponent))
    fastest = math.log(exponent + 7 * math.sqrt(exponent) + 25)
    slowest = (math.log(_PART_ERROR) + math.lgamma(exponent + 1)) / (exponent + 2)
    slowest -= math.log1p(longest / cutoff)
    needed = (fastest - slowest) / step + 1
    if not needed < _MAX_TERMS:
        return np.zeros((4, 0))
    # A whole number of vectors, so that no term is left to a scalar loop.
    size = 8 * math.ceil(needed / 8)
    terms = np.zeros((4, size))
    scale = math.log(step / cutoff) - math.lgamma(exponent)
    mean_position = digamma(exponent)
    for k in range(-math.ceil(30 / (exponent * step)), size):
        position = fastest - (size - 1 - k) * step
        scaled = math.exp(position)
        density = math.exp(scale + exponent * position - scaled)
        height = (exponent - 1) * density
        by_cutoff = height * (exponent - 1 - scaled) / cutoff
        by_exponent = density + height * (position - mean_position)
        upper = math.expm1(k * step) / math.expm1(step) if k < 0 else 0.0
        for term, share in ((max(k, 0), 1 - upper), (1, upper)):
            terms[1, term] += share * height
            terms[2, term] += share * by_cutoff
            terms[3, term] += share * by_exponent
        terms[0, max(k, 0)] = scaled / cutoff
    return terms


@jit(fastmath={"contract", "reassoc"})
def power_law_kernel(
    parameters: FloatArray, times: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    """`parameters` are a, n, c, p and the calendar's, and `settings` holds T.

    The rates are only nodes of a quadrature, so c and p act through the heights alone.
    """
    baseline, branching = parameters[0], parameters[1]
    cutoff, exponent = parameters[2], parameters[3]
    gradient = np.zeros(parameters.size)
    if not (baseline > 0 and branching >= 0 and cutoff > 0 and 1 < exponent <= MAX_EXPONENT):
        return -math.inf, gradient
    terms = exponential_terms(cutoff, exponent, settings[0])
    rates, heights = terms[0], terms[1]
    if rates.size == 0:
        return -math.inf, gradient
    weights = calendar_weights(design, parameters[4:])
    slopes = np.empty(weights.size)
    levels, by_height = np.zeros(rates.size), np.zeros(rates.size)
    value = now = 0.0
    for i in range(times.size):
        excitation = advance(levels, rates, heights, times[i] - now)
        intensity = baseline * weights[i] + branching * excitation
        value += math.log(intensity)
        slopes[i] = inverse = 1 / intensity
        for k in range(rates.size):
            by_height[k] += inverse * levels[k]
            levels[k] += 1
        now = times[i]
    advance(levels, rates, heights, settings[0] - now)
    for k in range(rates.size):
        integral = (times.size - levels[k]) / rates[k]
        value -= branching * heights[k] * integral
        slope = by_height[k] - integral
        gradient[1] += slope * heights[k]
        gradient[2] += slope * branching * terms[2, k]
        gradient[3] += slope * branching * terms[3, k]
    value -= finish_background(baseline, design, weights, slopes, times.size, 4, gradient)
    return finite_or_impossible(value, gradient)
