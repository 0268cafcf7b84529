"""Weibull claim sizes."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from likelihoods.checks import FloatArray, check_field
from likelihoods.jit import jit
from likelihoods.kernel import Likelihood
from likelihoods.severity.truncated import Truncated, log_gamma_tails, tails


@dataclass(frozen=True)
class Weibull(Truncated):
    """P(X > x) ∝ exp(−(x / scale)^shape), above `threshold`."""

    family: ClassVar[str] = "weibull"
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
        if self.shape == 1:
            return 1 / self.scale
        return math.inf if self.shape > 1 else 0.0

    def likelihood(self, amounts: FloatArray, capped: ArrayLike = ()) -> Likelihood:
        return Likelihood(_weibull_loglik, np.log(amounts), tails(amounts, capped, self.threshold))

    @np.errstate(over="ignore")
    def _log_tail(self, size: FloatArray, order: int = 0) -> FloatArray:
        hazard = (size / self.scale) ** self.shape
        return log_gamma_tails(1 + order / self.shape, hazard) if order else -hazard

    def _log_moment(self, order: int) -> float:
        return order * math.log(self.scale) + math.lgamma(1 + order / self.shape)

    def _log_whole_density(self, size: FloatArray) -> FloatArray:
        power = special.xlogy(self.shape - 1, size / self.scale)
        return math.log(self.shape / self.scale) + power + self._log_tail(size)

    def _size_at(self, log_tail: FloatArray) -> FloatArray:
        return self.scale * (-log_tail) ** (1 / self.shape)


@jit
def _weibull_loglik(
    parameters: FloatArray, values: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    shape, scale = parameters[0], parameters[1]
    gradient = np.zeros(2)
    if not (0 < shape < math.inf and 0 < scale < math.inf):
        return -math.inf, gradient
    claims, log_scale = values.size, math.log(scale)
    logs, hazard, hazard_slope = 0.0, 0.0, 0.0
    for log_size in values:
        relative = log_size - log_scale
        term = math.exp(shape * relative)
        logs += relative
        hazard += term
        hazard_slope += term * relative
    for row in range(design.shape[0]):
        relative = math.log(design[row, 0]) - log_scale
        term = design[row, 1] * math.exp(shape * relative)
        hazard += term
        hazard_slope += term * relative
    if not math.isfinite(hazard_slope):
        return -math.inf, gradient
    gradient[0] = claims / shape + logs - hazard_slope
    gradient[1] = shape * (hazard - claims) / scale
    return claims * (math.log(shape) - log_scale) + (shape - 1) * logs - hazard, gradient
