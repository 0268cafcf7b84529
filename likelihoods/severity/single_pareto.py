"""The Pareto distribution of the reinsurance market, which has one parameter."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, check_field
from likelihoods.jit import jit
from likelihoods.kernel import Likelihood
from likelihoods.severity.law import Severity
from likelihoods.severity.pareto import Gpd


@dataclass(frozen=True)
class Pareto(Severity):
    """P(X > x) = (threshold / x)^alpha.

    >>> Pareto(alpha=2, threshold=10).mean()
    20.0
    """

    family: ClassVar[str] = "pareto"
    fitted: ClassVar[tuple[str, ...]] = ("alpha",)
    money: ClassVar[tuple[str, ...]] = ("threshold",)

    alpha: float
    threshold: float

    def __post_init__(self) -> None:
        check_field(self, "alpha", above=0)
        check_field(self, "threshold", above=0)

    @cached_property
    def _general(self) -> Gpd:
        return Gpd(1 / self.alpha, self.threshold / self.alpha, self.threshold)

    @property
    def tail_index(self) -> float:
        return self.alpha

    def survival(self, size: ArrayLike) -> FloatArray:
        return self._general.survival(size)

    def log_density(self, size: ArrayLike) -> FloatArray:
        return self._general.log_density(size)

    def exceeded_with(self, chance: ArrayLike) -> FloatArray:
        return self._general.exceeded_with(chance)

    def limited_moment(self, limit: ArrayLike, order: int = 1) -> FloatArray:
        return self._general.limited_moment(limit, order)

    def likelihood(self, amounts: FloatArray, capped: ArrayLike = ()) -> Likelihood:
        known = np.maximum(np.append(amounts, capped), self.threshold)
        sums = [amounts.size, np.log(known / self.threshold).sum(), np.log(amounts).sum()]
        return Likelihood(pareto_loglik, np.array(sums))


@jit
def pareto_loglik(
    parameters: FloatArray, values: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    """`values` are the sufficient statistics that `Pareto.likelihood` makes."""
    alpha, claims, log_ratios = parameters[0], values[0], values[1]
    if not 0 < alpha < math.inf:
        return -math.inf, np.zeros(1)
    value = claims * math.log(alpha) - alpha * log_ratios - values[2]
    return value, np.full(1, claims / alpha - log_ratios)
