"""Gamma and exponential claim sizes."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from likelihoods.checks import FloatArray, check_field
from likelihoods.jit import jit
from likelihoods.kernel import Likelihood
from likelihoods.severity.law import Severity
from likelihoods.severity.pareto import Gpd
from likelihoods.severity.special import digamma, log_gamma_tail
from likelihoods.severity.truncated import Truncated, log_gamma_tails, tails


@dataclass(frozen=True)
class Gamma(Truncated):
    """Density ∝ x^(shape − 1)·exp(−x / scale), above `threshold`.

    >>> round(Gamma(shape=3, scale=2.5).mean(), 9)
    7.5
    """

    family: ClassVar[str] = "gamma"
    fitted: ClassVar[tuple[str, ...]] = ("shape", "scale")

    shape: float
    scale: float
    threshold: float = 0.0

    def __post_init__(self) -> None:
        check_field(self, "shape", above=0)
        check_field(self, "scale", above=0)
        check_field(self, "threshold", at_least=0)

    @property
    def tilt_limit(self) -> float:
        return 1 / self.scale

    def likelihood(self, amounts: FloatArray, capped: ArrayLike = ()) -> Likelihood:
        sums = [amounts.size, amounts.sum(), np.log(amounts).sum()]
        return Likelihood(_gamma_loglik, np.array(sums), tails(amounts, capped, self.threshold))

    def quick_sample(self, rng: np.random.Generator, claims: int) -> FloatArray:
        sizes = rng.gamma(self.shape, self.scale, claims)
        below = np.flatnonzero(sizes < self.threshold)
        if below.size:
            redraw = self.sample if below.size > 0.8 * claims else self.quick_sample
            sizes[below] = redraw(rng, below.size)
        return sizes

    def _log_tail(self, size: FloatArray, order: int = 0) -> FloatArray:
        return log_gamma_tails(self.shape + order, size / self.scale)

    def _log_moment(self, order: int) -> float:
        return sum(math.log((self.shape + k) * self.scale) for k in range(order))

    def _log_whole_density(self, size: FloatArray) -> FloatArray:
        x = size / self.scale
        return special.xlogy(self.shape - 1, x) - x - math.lgamma(self.shape) - math.log(self.scale)

    def _size_at(self, log_tail: FloatArray) -> FloatArray:
        x = special.gammainccinv(self.shape, np.exp(np.maximum(log_tail, -650.0)))
        beyond = (log_tail < -650) & np.isfinite(log_tail)
        if beyond.any():
            for _ in range(8):  # Newton's method, on a log tail that is nearly straight here.
                reached = log_gamma_tails(self.shape, x)
                hazard = self.scale * np.exp(self._log_whole_density(x * self.scale) - reached)
                x = x + np.where(beyond, (reached - log_tail) / hazard, 0.0)
        return np.where(np.isinf(log_tail), np.inf, self.scale * x)


@jit
def _gamma_loglik(
    parameters: FloatArray, values: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    shape, scale = parameters[0], parameters[1]
    claims, total, log_total = values[0], values[1], values[2]
    gradient = np.zeros(2)
    if not (0 < shape < 1e9 and 0 < scale < math.inf):
        return -math.inf, gradient
    log_scale, log_gamma = math.log(scale), math.lgamma(shape)
    value = (shape - 1) * log_total - total / scale - claims * (shape * log_scale + log_gamma)
    gradient[0] = log_total - claims * (log_scale + digamma(shape))
    gradient[1] = (total / scale - claims * shape) / scale
    for row in range(design.shape[0]):
        cut, weight = design[row, 0] / scale, design[row, 1]
        log_tail, tail_slope = log_gamma_tail(shape, cut)
        value += weight * log_tail
        gradient[0] += weight * tail_slope
        gradient[1] += weight * math.exp(shape * math.log(cut) - cut - log_gamma - log_tail) / scale
    return value, gradient


@dataclass(frozen=True)
class Exponential(Severity):
    """The size exceeds `threshold` by an exponential amount with mean `scale`."""

    family: ClassVar[str] = "exponential"
    fitted: ClassVar[tuple[str, ...]] = ("scale",)

    scale: float
    threshold: float = 0.0

    def __post_init__(self) -> None:
        check_field(self, "scale", above=0)
        check_field(self, "threshold", at_least=0)

    @property
    def tilt_limit(self) -> float:
        return 1 / self.scale

    def quick_sample(self, rng: np.random.Generator, claims: int) -> FloatArray:
        return self.threshold + rng.exponential(self.scale, claims)

    @property
    def _as_gpd(self) -> Gpd:
        return Gpd(0.0, self.scale, self.threshold)

    def survival(self, size: ArrayLike) -> FloatArray:
        return self._as_gpd.survival(size)

    def log_density(self, size: ArrayLike) -> FloatArray:
        return self._as_gpd.log_density(size)

    def exceeded_with(self, chance: ArrayLike) -> FloatArray:
        return self._as_gpd.exceeded_with(chance)

    def limited_moment(self, limit: ArrayLike, order: int = 1) -> FloatArray:
        return self._as_gpd.limited_moment(limit, order)

    def likelihood(self, amounts: FloatArray, capped: ArrayLike = ()) -> Likelihood:
        sums = [amounts.size, (np.append(amounts, capped) - self.threshold).sum()]
        return Likelihood(_exponential_loglik, np.array(sums))


@jit
def _exponential_loglik(
    parameters: FloatArray, values: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    scale, claims, excess = parameters[0], values[0], values[1]
    gradient = np.zeros(1)
    if not 0 < scale < math.inf:
        return -math.inf, gradient
    gradient[0] = (excess / scale - claims) / scale
    return -claims * math.log(scale) - excess / scale, gradient
