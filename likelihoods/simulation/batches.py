"""The number of pending claims that a jump of the intensity leaves.

A gamma jump leaves a negative binomial number, and a fixed one a Poisson number. Both laws obey
p(j+1) = p(j)·(lead + ratio·j)/(j+1), so inversion needs no table and no logarithm, and its work
is in proportion to the claims that it yields.
"""

import math

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.jit import jit

# A larger batch is drawn as a sum of pieces, lest its chance of being empty underflow.
_LARGEST_EXPONENT = 200.0


def batch_law(mean: float, shape: float) -> tuple[float, float, float, float]:
    """p(0), lead, ratio and the number of pieces, for a batch of this mean and gamma shape."""
    if math.isinf(shape):
        exponent, lead, ratio = mean, mean, 0.0
    else:
        ratio = mean / (mean + shape)
        exponent, lead = shape * math.log1p(mean / shape), shape * ratio
    pieces = max(1, math.ceil(exponent / _LARGEST_EXPONENT))
    return math.exp(-exponent / pieces), lead / pieces, ratio, float(pieces)


def batch_log_pgf(z: float, mean: float, shape: float) -> float:
    """log E[z^batch], which is infinite beyond the law's radius."""
    if math.isinf(shape):
        return mean * (z - 1)
    step = mean * (z - 1) / shape
    return -shape * math.log1p(-step) if step < 1 else math.inf


def batch_tail(mean: float, shape: float) -> FloatArray:
    """P(batch ≥ j) for j = 0, 1, …, for as long as it matters. The last entry is 0."""
    from scipy import special

    length = 32
    while True:
        counts = np.arange(1, length)
        if math.isinf(shape):
            tail = special.gammainc(counts, mean)
        else:
            tail = special.betainc(counts, shape, mean / (mean + shape))
        if tail[-1] < 1e-30:
            return np.concatenate([[1.0], tail[tail >= 1e-30], [0.0]])
        length *= 2


@jit
def draw_batch(rng: np.random.Generator, law: tuple[float, float, float, float]) -> int:
    """One batch from a law given by `batch_law`."""
    empty, lead, ratio, pieces = law
    total = 0
    if lead > 0:
        for _ in range(int(pieces)):
            left, chance, size = rng.random(), empty, 0
            while left >= chance:
                left -= chance
                chance *= (lead + ratio * size) / (size + 1)
                size += 1
                if chance < 1e-300:  # Rounding left a sliver beyond the whole law.
                    left, chance, size = rng.random(), empty, 0
            total += size
    return total
