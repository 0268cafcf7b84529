"""Generalised Pareto claim sizes."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, check_field
from likelihoods.jit import jit
from likelihoods.kernel import Likelihood
from likelihoods.severity.law import Severity, tally


@dataclass(frozen=True)
class Gpd(Severity):
    """P(X > threshold + y) = (1 + shape·y / scale)^(−1 / shape). The tail index is 1 / shape.

    >>> Gpd(shape=0.5, scale=7, threshold=10).mean(), Gpd(shape=0.5, scale=7).variance()
    (24.0, inf)
    """

    family: ClassVar[str] = "gpd"
    fitted: ClassVar[tuple[str, ...]] = ("shape", "scale")

    shape: float
    scale: float
    threshold: float = 0.0

    def __post_init__(self) -> None:
        check_field(self, "shape")
        check_field(self, "scale", above=0)
        check_field(self, "threshold", at_least=0)

    @property
    def tail_index(self) -> float:
        return 1 / self.shape if self.shape > 0 else math.inf

    @property
    def tilt_limit(self) -> float:
        if self.shape == 0:
            return 1 / self.scale
        return math.inf if self.shape < 0 else 0.0

    def survival(self, size: ArrayLike) -> FloatArray:
        return np.exp(-self._hazard(size))

    @np.errstate(invalid="ignore")
    def log_density(self, size: ArrayLike) -> FloatArray:
        hazard = self._hazard(size)
        inside = np.greater_equal(size, self.threshold) & np.isfinite(hazard)
        return np.where(inside, -math.log(self.scale) - (1 + self.shape) * hazard, -np.inf)

    @np.errstate(divide="ignore")
    def exceeded_with(self, chance: ArrayLike) -> FloatArray:
        return self.threshold + self.scale * _integral_of_exp(self.shape, -np.log(chance))

    @np.errstate(invalid="ignore")
    def limited_moment(self, limit: ArrayLike, order: int = 1) -> FloatArray:
        # With h the cumulative hazard, the excess is scale·(e^(shape·h) − 1) / shape.
        shape, hazard = self.shape, self._hazard(limit)
        floor = np.minimum(limit, self.threshold)
        first = _integral_of_exp(shape - 1, hazard)
        if order == 1:
            return floor + self.scale * first
        if abs(shape) > 0.25:
            second = (_integral_of_exp(2 * shape - 1, hazard) - first) / shape
        else:
            edge = _integral_of_exp(shape, hazard) * np.exp((shape - 1) * hazard)
            second = (first - np.where(np.isinf(hazard), 0.0, edge)) / (1 - 2 * shape)
        moment = floor**2 + 2 * self.scale * (floor * first + self.scale * second)
        return np.where(np.isinf(first), np.inf, moment)

    def likelihood(self, amounts: FloatArray, capped: ArrayLike = ()) -> Likelihood:
        design = tally(np.subtract(capped, self.threshold))
        return Likelihood(gpd_loglik, amounts - self.threshold, design)

    @np.errstate(divide="ignore")
    def _hazard(self, size: ArrayLike) -> FloatArray:
        excess = np.maximum(np.subtract(size, self.threshold), 0.0) / self.scale
        if self.shape == 0:
            return excess
        return np.log1p(np.maximum(self.shape * excess, -1.0)) / self.shape


@np.errstate(over="ignore")
def _integral_of_exp(rate: float, end: FloatArray) -> FloatArray:
    return np.expm1(rate * end) / rate if rate else end


@jit
def _hazard_and_slope(shape: float, y: float) -> tuple[float, float]:
    """The cumulative hazard at an excess of `y` scales, and its slope in `shape`."""
    x = shape * y
    if not -1 < x < math.inf:
        return math.inf, 0.0
    if abs(x) < 1e-3:  # The series avoids dividing by a shape near 0.
        hazard = y * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5))))
        return hazard, -y * y * (1 / 2 - x * (2 / 3 - x * (3 / 4 - x * 4 / 5)))
    hazard = math.log1p(x) / shape
    return hazard, (y / (1 + x) - hazard) / shape


@jit
def gpd_loglik(
    parameters: FloatArray, values: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    """The kernel for the excesses in `values`, and the capped ones that `design` tallies.

    Below shape −1 the likelihood has no maximum. Rows with no excess are passed over.
    """
    shape, scale = parameters[0], parameters[1]
    gradient = np.zeros(2)
    if not (-1 < shape < math.inf and 0 < scale < math.inf):
        return -math.inf, gradient
    hazard, hazard_slope, damped = 0.0, 0.0, 0.0
    for excess in values:
        term, slope = _hazard_and_slope(shape, excess / scale)
        hazard += term
        hazard_slope += slope
        damped += excess / (scale + shape * excess)
    value = -values.size * math.log(scale) - (1 + shape) * hazard
    by_shape, by_scale = -hazard - (1 + shape) * hazard_slope, (1 + shape) * damped - values.size
    for row in range(design.shape[0]):
        excess, claims = max(design[row, 0], 0.0), design[row, 1]
        term, slope = _hazard_and_slope(shape, excess / scale)
        value -= claims * term
        by_shape -= claims * slope
        by_scale += claims * excess / (scale + shape * excess)
    if not math.isfinite(value):
        return -math.inf, gradient
    gradient[0], gradient[1] = by_shape, by_scale / scale
    return value, gradient
