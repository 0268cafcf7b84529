"""Ruin of the Brownian motion that has the surplus's long-run drift and variance."""

import math

from scipy.special import log_ndtr


def diffusion_probability(capital: float, drift: float, variance: float, horizon: float) -> float:
    """The chance of reaching 0 within the horizon (Swishchuk, Theorem 3 and Corollary 1).

    >>> round(diffusion_probability(60, 10, 500, 10), 8)
    0.07661622
    """
    if variance == 0:
        return 0.0
    exponent = -2 * drift * capital / variance
    if math.isinf(horizon):
        return math.exp(min(exponent, 0.0))
    spread = math.sqrt(variance * horizon)
    direct = log_ndtr(-(capital + drift * horizon) / spread)
    reflected = exponent + log_ndtr(-(capital - drift * horizon) / spread)
    return min(math.exp(direct) + math.exp(reflected), 1.0)


def diffusion_time(capital: float, drift: float, variance: float) -> tuple[float, float]:
    """The mean and standard deviation of the inverse Gaussian time to ruin, given ruin."""
    if drift == 0:
        return math.inf, math.inf
    return capital / abs(drift), math.sqrt(capital * variance / abs(drift) ** 3)
