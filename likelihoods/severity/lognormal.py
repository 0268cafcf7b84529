"""Lognormal claim sizes."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from likelihoods.checks import FloatArray, check_field
from likelihoods.jit import jit
from likelihoods.kernel import Likelihood
from likelihoods.severity.special import LOG_ROOT_TWO_PI, log_normal_tail
from likelihoods.severity.truncated import Truncated


@dataclass(frozen=True)
class Lognormal(Truncated):
    """log X is normal with mean `mu` and standard deviation `sigma`, above `threshold`."""

    family: ClassVar[str] = "lognormal"
    fitted: ClassVar[tuple[str, ...]] = ("mu", "sigma")
    money: ClassVar[tuple[str, ...]] = ("threshold",)
    log_money: ClassVar[tuple[str, ...]] = ("mu",)

    mu: float
    sigma: float
    threshold: float = 0.0

    def __post_init__(self) -> None:
        check_field(self, "mu")
        check_field(self, "sigma", above=0)
        check_field(self, "threshold", at_least=0)

    def likelihood(self, amounts: FloatArray) -> Likelihood:
        bounds = np.array([self.threshold, math.inf])
        return Likelihood(lognormal_loglik, log_summary(amounts), settings=bounds)

    def _log_tail(self, size: FloatArray, order: int = 0) -> FloatArray:
        return special.log_ndtr((self.mu - np.log(size)) / self.sigma + order * self.sigma)

    def _log_moment(self, order: int) -> float:
        return order * self.mu + (order * self.sigma) ** 2 / 2

    def _log_whole_density(self, size: FloatArray) -> FloatArray:
        z = (np.log(size) - self.mu) / self.sigma
        return -0.5 * z**2 - np.log(size * self.sigma) - LOG_ROOT_TWO_PI

    def _size_at(self, log_tail: FloatArray) -> FloatArray:
        return np.exp(self.mu - self.sigma * special.ndtri_exp(log_tail))


def log_summary(amounts: FloatArray) -> FloatArray:
    """The number, mean and variance of the logarithms, which are all that the kernel needs."""
    logs = np.log(amounts)
    return np.array([logs.size, logs.mean(), logs.var()]) if logs.size else np.zeros(3)


@jit
def lognormal_loglik(
    parameters: FloatArray, values: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    """The kernel of a lognormal that is seen only between the two `settings`."""
    mu, sigma = parameters[0], parameters[1]
    claims, centre, variance = values[0], values[1], values[2]
    gradient = np.zeros(2)
    if not (math.isfinite(mu) and 0 < sigma < math.inf):
        return -math.inf, gradient
    low = (math.log(settings[0]) - mu) / sigma if settings[0] > 0 else -math.inf
    high = (math.log(settings[1]) - mu) / sigma
    near, far = (-high, -low) if high < 0 else (low, high)
    log_seen = log_normal_tail(near)
    log_seen += math.log(-math.expm1(log_normal_tail(far) - log_seen))
    if not math.isfinite(log_seen):
        return -math.inf, gradient
    square = (variance + (centre - mu) ** 2) / sigma**2
    by_mu, by_sigma = (centre - mu) / sigma, square - 1
    for z, sign in ((low, -1.0), (high, 1.0)):
        if math.isfinite(z):
            edge = sign * math.exp(-0.5 * z * z - LOG_ROOT_TWO_PI - log_seen)
            by_mu += edge
            by_sigma += edge * z
    gradient[0], gradient[1] = claims * by_mu / sigma, claims * by_sigma / sigma
    return -claims * (square / 2 + centre + math.log(sigma) + LOG_ROOT_TWO_PI + log_seen), gradient
