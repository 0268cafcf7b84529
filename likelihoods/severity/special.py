"""Logarithms of tail probabilities, which stay accurate where the tails themselves underflow."""

import math

from likelihoods.jit import jit

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_MOST_TERMS = 100_000


@jit
def log_normal_tail(z: float) -> float:
    """log P(Z > z) for a standard normal Z."""
    if z < 0:
        return math.log1p(-0.5 * math.erfc(-z / math.sqrt(2)))
    if z < 30:
        return math.log(0.5 * math.erfc(z / math.sqrt(2)))
    mills = z
    for term in range(12, 0, -1):
        mills = z + term / mills
    return -0.5 * z * z - LOG_ROOT_TWO_PI - math.log(mills)


@jit
def digamma(x: float) -> float:
    """The derivative of log Γ, for x > 0."""
    shift = 0.0
    while x < 12:
        shift -= 1 / x
        x += 1
    y = 1 / (x * x)
    series = y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y * (1 / 240 - y / 132))))
    return shift + math.log(x) - 0.5 / x - series


@jit
def log_gamma_tail(shape: float, x: float) -> tuple[float, float]:
    """log P(G > x) for G gamma with unit scale, and its derivative in `shape`."""
    if x <= 0:
        return 0.0, 0.0
    if math.isinf(x):
        return -math.inf, 0.0
    if x < shape + 1:
        return _tail_by_series(shape, x)
    return _tail_by_fraction(shape, x)


@jit
def _tail_by_series(shape: float, x: float) -> tuple[float, float]:
    # The lower tail is x^a / Γ(a + 1) · (1 + a·Σ (−x)^n / (n!·(a + n))) for small x. That form
    # keeps the upper tail's digits as the shape a nears 0, where truncated fits often go.
    log_front = shape * math.log(x) - math.lgamma(shape + 1)
    front_slope = math.log(x) - digamma(shape + 1)
    total, slope, term, harmonic = 0.0, 0.0, 1.0, 0.0
    if shape < 0.5:
        for n in range(1, 30):
            term *= -x / n
            total += term * shape / (shape + n)
            slope += term * n / (shape + n) ** 2
    else:
        log_front -= x
        for n in range(1, _MOST_TERMS):
            term *= x / (shape + n)
            harmonic += 1 / (shape + n)
            total += term
            slope -= term * harmonic
            if term <= 1e-17 * total:
                break
    log_lower = log_front + math.log1p(total)
    lower, upper = math.exp(log_lower), -math.expm1(log_lower)
    value = math.log1p(-lower) if lower < 0.5 else math.log(upper)
    return value, -lower / upper * (front_slope + slope / (1 + total))


@jit
def _tail_by_fraction(shape: float, x: float) -> tuple[float, float]:
    # Legendre's continued fraction, from its far end, carrying the derivative along.
    depth = int(min(100 + 3 * math.sqrt(shape), _MOST_TERMS))
    value, slope = x + 2 * depth + 1 - shape, -1.0
    for n in range(depth, 0, -1):
        ratio = n * (shape - n) / value
        slope = -1 + (n - ratio * slope) / value
        value = x + 2 * n - 1 - shape + ratio
    log_tail = shape * math.log(x) - x - math.lgamma(shape) - math.log(value)
    return log_tail, math.log(x) - digamma(shape) - slope / value
