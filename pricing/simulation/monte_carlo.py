"""Keeping simulation noise apart from the spread of the posterior."""

import math

import numpy as np

from likelihoods.checks import FloatArray

_SOME_NOISE = 0.25


def noise_share(means: FloatArray, standard_errors: FloatArray) -> float:
    """The share of the variance between the draws' simulated means that is only noise."""
    if means.size < 2 or not np.isfinite(means).all() or not np.any(standard_errors):
        return 0.0
    noise, spread = float(np.mean(standard_errors**2)), float(means.var(ddof=1))
    return noise / spread if noise < spread else 1.0


def without_noise(means: FloatArray, standard_errors: FloatArray) -> FloatArray:
    """Draws with the same mean, pulled towards it until their variance leaves out the noise.

    >>> without_noise(np.array([0.0, 5.0, 10.0]), np.full(3, 3.0)).round(9).tolist()
    [1.0, 5.0, 9.0]
    """
    share = noise_share(means, standard_errors)
    return means.mean() + np.sqrt(1 - share) * (means - means.mean()) if share else means


def posterior_draws(
    means: FloatArray, standard_errors: FloatArray, most: float = math.inf
) -> FloatArray:
    """As `without_noise`, for a figure between 0 and `most`.

    Noisy means of a remote layer are mostly 0, and pulling them together would put the whole lower
    half of the posterior at one value. They keep their order, and take the shape of a gamma law
    (or under a bound, a beta law) with their mean and the variance that is not noise.
    """
    share, mean = noise_share(means, standard_errors), float(means.mean())
    if not _SOME_NOISE < share < 1 or not 0 < mean < most:
        return without_noise(means, standard_errors)
    ranks = np.argsort(np.argsort(means, kind="stable"))
    variance = (1 - share) * float(means.var(ddof=1))
    shaped = matched_quantiles(mean, variance, (ranks + 0.5) / means.size, most)
    return np.minimum(shaped * mean / shaped.mean(), most)


def matched_quantiles(mean: float, variance: float, levels: FloatArray, most: float) -> FloatArray:
    """Quantiles of the gamma law with these moments, or of the beta law from 0 to `most`."""
    from scipy import special

    if variance <= 1e-12 * mean**2:
        return np.full(levels.shape, mean)
    if math.isinf(most):
        return special.gammaincinv(mean**2 / variance, levels) * variance / mean
    weight, middle = max(mean * (most - mean) / variance - 1, 1e-3), mean / most
    return most * special.betaincinv(weight * middle, weight * (1 - middle), levels)


def standard_error(standard_errors: FloatArray) -> float:
    """The simulation error of the mean over the draws."""
    return float(np.sqrt(np.sum(standard_errors**2)) / standard_errors.size)
