"""Lognormal claim sizes."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from likelihoods.checks import FloatArray, check_field
from likelihoods.jit import jit
from likelihoods.kernel import Likelihood
from likelihoods.severity.special import LOG_ROOT_TWO_PI, log_normal_tail
from likelihoods.severity.truncated import Truncated, tails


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

    def likelihood(self, amounts: FloatArray, capped: ArrayLike = ()) -> Likelihood:
        design = tails(amounts, capped, self.threshold)
        return Likelihood(_lognormal_loglik, log_summary(amounts), design)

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
def log_between(mu: float, sigma: float, least: float, most: float) -> tuple[float, float, float]:
    """log P(least < X ≤ most) for the whole law, and its slopes in `mu` and `sigma`."""
    low = (math.log(least) - mu) / sigma if least > 0 else -math.inf
    high = (math.log(most) - mu) / sigma
    near, far = (-high, -low) if high < 0 else (low, high)
    value = log_normal_tail(near)
    value += math.log(-math.expm1(log_normal_tail(far) - value))
    by_mu, by_sigma = 0.0, 0.0
    for z, sign in ((low, 1.0), (high, -1.0)):
        if math.isfinite(z):
            edge = sign * math.exp(-0.5 * z * z - LOG_ROOT_TWO_PI - value) / sigma
            by_mu += edge
            by_sigma += edge * z
    return value, by_mu, by_sigma


@jit
def whole_loglik(mu: float, sigma: float, summary: FloatArray) -> tuple[float, float, float]:
    """The log-likelihood of the whole law, from `log_summary`, and its slopes."""
    claims, centre, variance = summary[0], summary[1], summary[2]
    square = (variance + (centre - mu) ** 2) / sigma**2
    value = -claims * (square / 2 + centre + math.log(sigma) + LOG_ROOT_TWO_PI)
    return value, claims * (centre - mu) / sigma**2, claims * (square - 1) / sigma


@jit
def _lognormal_loglik(
    parameters: FloatArray, values: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    mu, sigma = parameters[0], parameters[1]
    gradient = np.zeros(2)
    if not (math.isfinite(mu) and 0 < sigma < math.inf):
        return -math.inf, gradient
    value, by_mu, by_sigma = whole_loglik(mu, sigma, values)
    for row in range(design.shape[0]):
        tail, tail_by_mu, tail_by_sigma = log_between(mu, sigma, design[row, 0], math.inf)
        value += design[row, 1] * tail
        by_mu += design[row, 1] * tail_by_mu
        by_sigma += design[row, 1] * tail_by_sigma
    if not math.isfinite(value):
        return -math.inf, gradient
    gradient[0], gradient[1] = by_mu, by_sigma
    return value, gradient
