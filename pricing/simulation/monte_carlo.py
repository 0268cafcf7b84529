"""Keeping simulation noise apart from the spread of the posterior."""

import numpy as np

from likelihoods.checks import FloatArray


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


def standard_error(standard_errors: FloatArray) -> float:
    """The simulation error of the mean over the draws."""
    return float(np.sqrt(np.sum(standard_errors**2)) / standard_errors.size)
