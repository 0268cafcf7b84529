"""The likelihood of a history of a CIR rate, given its first value, with gaps of any length.

Without jumps each step is exactly noncentral chi-square (Cox, Ingersoll and Ross 1985). Jumps,
outside and self-excited, share one exponential size law. Their number in a gap is taken as Poisson
at the rate ρ + c·r of the gap's start, each fades by the gap's mean decay, and in a gap with jumps
the diffusion is taken as normal. That needs gaps that are short beside 1/reversion.
"""

import math

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from likelihoods.kernel import Likelihood
from likelihoods.rates.bessel import log_bessel
from likelihoods.rates.reversion import decay_means
from likelihoods.severity.special import log_normal_tail

_MOST_JUMPS = 100
_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)


def cir_likelihood(times: FloatArray, rates: FloatArray) -> Likelihood:
    """Over [reversion, level, volatility], and then [shock_rate, self_slope, size] with jumps."""
    return Likelihood(cir_kernel, rates, settings=np.diff(times))


@jit
def cir_kernel(
    parameters: FloatArray, rates: FloatArray, design: FloatArray, gaps: FloatArray
) -> tuple[float, FloatArray]:
    gradient, ratios = np.zeros(parameters.size), np.empty(_MOST_JUMPS + 1)
    for at in range(parameters.size):
        if not (0 < parameters[at] < np.inf or (at in (3, 4) and parameters[at] == 0)):
            return -np.inf, gradient
    reversion, level, volatility = parameters[0], parameters[1], parameters[2]
    shape, total = 2 * reversion * level / volatility**2, 0.0
    for step in range(gaps.size):
        gap, before, after = gaps[step], rates[step], rates[step + 1]
        first, second, _ = decay_means(reversion * gap)
        kept, fading = math.exp(-reversion * gap), gap * (second / first - 1)
        scale = volatility**2 * gap * first / 2
        root, new_root = math.sqrt(before * kept / scale), math.sqrt(after / scale)
        z, rise = 2 * root * new_root, math.log(after / before) + reversion * gap
        value, by_order, by_z = log_bessel(shape - 1, z)
        value += (shape - 1) * rise / 2 - (new_root - root) ** 2 - math.log(scale)
        # Slopes in the logarithms of the shape, of the scale, and of what is kept of the rate.
        by_shape = shape * (by_order + rise / 2)
        by_scale = (new_root - root) ** 2 - 1 - z * by_z
        by_kept = (z * by_z - shape + 1) / 2 + root * (new_root - root)
        if parameters.size > 3:
            expected = (parameters[3] + parameters[4] * before) * gap
            added, carried = shape * scale, before * kept
            variance = scale * (added + 2 * carried)
            jumped, count, by_mean, by_variance, by_size = _with_jumps(
                after - added - carried, variance, expected, parameters[5] * first, ratios
            )
            top = max(value, jumped)
            still, share = math.exp(value - top), math.exp(jumped - top)
            value = top + math.log(still + share) - expected
            still, share = still / (still + share), share / (still + share)
            through_added = share * added * (by_mean + by_variance * scale)
            by_shape = still * by_shape + through_added
            by_kept = still * by_kept + share * carried * (by_mean + 2 * by_variance * scale)
            by_scale = still * by_scale + through_added + share * by_variance * variance
            gradient[0] += share * by_size * fading
            gradient[3] += (share * count / expected - 1) * gap
            gradient[4] += (share * count / expected - 1) * gap * before
            gradient[5] += share * by_size / parameters[5]
        total += value
        gradient[0] += by_shape / reversion + by_scale * fading - by_kept * gap
        gradient[1] += by_shape / level
        gradient[2] += 2 * (by_scale - by_shape) / volatility
    return (total if math.isfinite(total) else -np.inf), gradient


@jit
def _with_jumps(
    move: float, variance: float, expected: float, size: float, ratios: FloatArray
) -> tuple[float, float, float, float, float]:
    """log Σ expected^k/k! × the density of a normal plus k exponentials, over k ≥ 1.

    Also the mean of k, and the slopes in the normal's mean, its variance and the log size. Each
    density is a multiple of J(k − 1) = ∫ t^(k−1)/(k−1)!·exp(−wt − t²/2)dt over t > 0, and
    k·J(k) = J(k − 2) − w·J(k − 1). `ratios` takes J(k)/J(k − 1).
    """
    sd = math.sqrt(variance)
    z, a = move / sd, sd / size
    w = a - z
    reach = 8 + 3 * expected + 3 * math.sqrt(expected * max(move / size, 1.0))
    if not reach < _MOST_JUMPS:
        return np.nan, 0.0, 0.0, 0.0, 0.0
    most = int(reach)
    if w > 2.5:
        # Upwards, the recurrence would lose every digit here.
        ratio = 0.0
        for k in range(most + int(300 / w**2) + 5, -1, -1):
            ratio = 1 / (w + (k + 1) * ratio)
            ratios[min(k, most)] = ratio
        front = math.log(ratio) - z * z / 2 - _HALF_LOG_TWO_PI
    else:
        tail = log_normal_tail(w)
        front, inverse = tail + a * (a / 2 - z), math.exp(-tail - w * w / 2 - _HALF_LOG_TWO_PI)
        for k in range(1, most + 1):
            ratios[k] = (inverse - w) / k
            inverse = 1 / ratios[k]
    total = count = by_w = 0.0
    term = 1.0
    for k in range(1, most + 1):
        total += term
        count += k * term
        by_w -= k * ratios[k] * term
        term *= expected * a * ratios[k] / (k + 1)
    count, by_w = count / total, by_w / total
    by_z, by_log_a = -z - by_w, count + a * by_w
    value = front + math.log(expected * total / size)
    return value, count, -by_z / sd, (by_log_a - z * by_z - 1) / (2 * variance), -by_log_a
