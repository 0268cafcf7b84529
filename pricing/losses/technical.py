"""The one premium of a layer: its principle applied to the posterior-predictive loss."""

import math
from dataclasses import dataclass

import numpy as np

from likelihoods.checks import FloatArray
from pricing.contracts import Contract
from pricing.losses.layers import LayerLosses
from pricing.principles import Principle, upfront_share


@dataclass(frozen=True, eq=False)
class TechnicalPremium:
    """What is paid at the start, net of costs, to meet the principle over all the draws together.

    The draws may have `weights`. Without them, a first draw that is a maximum of the likelihood
    stands for the expected amounts. `capital` is what the cost of capital is charged on.

    >>> mean, zeros = np.array([2.0, 8.0]), np.zeros(2)
    >>> losses = LayerLosses(mean, np.full(2, 7.0), zeros, zeros, zeros, zeros, zeros)
    >>> TechnicalPremium(Contract(), losses, Principle("sd", 0.5)).amount
    7.0
    """

    contract: Contract
    losses: LayerLosses
    principle: Principle
    maximum_first: bool = False
    capital: float = 0.0
    minimum: float = 0.0
    weights: FloatArray | None = None

    @property
    def amount(self) -> float:
        return max(self.loaded, self.minimum)

    @property
    def loaded(self) -> float:
        """The premium before any minimum."""
        return self.upfront * self.principle.premium(*self._moments, self.capital)

    @property
    def basis(self) -> float:
        """What the principle loads."""
        return self.principle.basis(*self._moments, self.capital)

    @property
    def upfront(self) -> float:
        """The share of the expected premium income that does not come with reinstatements."""
        if not self.contract.reinstatable:
            return 1.0
        return upfront_share(self.contract, self._expected(self.losses.reinstated))

    @np.errstate(invalid="ignore")
    def by_draw(self) -> tuple[FloatArray, FloatArray]:
        """If a draw were known to be true: its premium, and its expected reinstatement premium."""
        income = self.principle.premium(self.losses.mean, self.losses.variance, self.capital)
        if not self.contract.reinstatable:
            return income, np.zeros_like(income)
        upfront = income * upfront_share(self.contract, self.losses.reinstated)
        return upfront, income - upfront

    @property
    def _moments(self) -> tuple[float, float]:
        means, variance = self.losses.mean, math.inf
        if self.principle.needs_variance and math.isfinite(centre := self._average(means)):
            variance = self._average(self.losses.variance + np.square(means - centre))
        return self._expected(means), variance

    def _expected(self, values: FloatArray) -> float:
        leads = self.maximum_first and self.weights is None
        return float(values[0]) if leads else self._average(values)

    def _average(self, values: FloatArray) -> float:
        if self.weights is None:
            return float(values.mean())
        return float(values[self.weights > 0] @ self.weights[self.weights > 0])
