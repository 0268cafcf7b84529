"""Distributions of next period's count or loss, as prices and reports read them."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, number

LEVELS = (0.9, 0.95, 0.99, 0.995)


class Distribution(ABC):
    """The distribution of an outcome that is never negative. `mean` and `sd` may be infinite."""

    mean: float
    sd: float

    @abstractmethod
    def exceedance(self, amount: ArrayLike) -> FloatArray:
        """The probability that the outcome is above each amount."""

    @abstractmethod
    def _quantile(self, level: float) -> float: ...

    @abstractmethod
    def _excess_over(self, amount: float) -> float:
        """E(outcome − amount)⁺."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """Warnings about the accuracy of what has been read so far."""
        return ()

    def cdf(self, amount: ArrayLike) -> FloatArray:
        """The probability that the outcome is at most each amount."""
        return 1 - self.exceedance(amount)

    def quantile(self, level: ArrayLike) -> FloatArray:
        """The least amount whose `cdf` reaches each level."""
        levels = np.asarray(level, dtype=np.float64)
        found = {each: self.var(each) for each in np.unique(levels)[::-1]}
        return np.array([found[each] for each in levels.ravel()]).reshape(levels.shape)[()]

    def var(self, level: float) -> float:
        """Value at risk: the quantile at this level."""
        return self._quantile(number("level", level, above=0, at_most=1 - 1e-9))

    def tvar(self, level: float) -> float:
        """Tail value at risk: the mean of the quantiles above this level."""
        if math.isinf(self.mean):
            return math.inf
        amount = self.var(level)
        return amount + self._excess_over(amount) / (1 - level)

    def to_dict(self) -> dict[str, object]:
        # The highest level comes first, since what serves it usually serves the others.
        risks = {f"{level:g}": (self.var(level), self.tvar(level)) for level in LEVELS[::-1]}
        return {
            "mean": self.mean,
            "sd": self.sd,
            "chance_hit": float(self.exceedance(0.0)),
            "var": {level: risks[level][0] for level in reversed(risks)},
            "tvar": {level: risks[level][1] for level in reversed(risks)},
        }


class Discrete(Distribution):
    """The outcome is one of the rising `values`, with these `probabilities`.

    >>> coin = Discrete(np.array([0.0, 10.0]), np.array([0.75, 0.25]))
    >>> coin.var(0.5), coin.tvar(0.5), coin.var(0.8), float(coin.pmf(10))
    (0.0, 5.0, 10.0, 0.25)
    """

    def __init__(self, values: FloatArray, probabilities: FloatArray) -> None:
        self.values, self.probabilities = values, probabilities / probabilities.sum()
        self._at_least = np.append(self.probabilities[::-1].cumsum()[::-1], 0.0).clip(0, 1)
        self.mean = float(values @ self.probabilities)
        self.sd = math.sqrt((values - self.mean) ** 2 @ self.probabilities)

    def pmf(self, amount: ArrayLike) -> FloatArray:
        """The probability of exactly each amount."""
        place = np.minimum(self.values.searchsorted(amount), self.values.size - 1)
        return np.where(self.values[place] == amount, self.probabilities[place], 0.0)[()]

    def exceedance(self, amount: ArrayLike) -> FloatArray:
        return self._at_least[self.values.searchsorted(amount, side="right")]

    def _quantile(self, level: float) -> float:
        return float(self.values[np.argmax(self._at_least[1:] <= (1 - level) * (1 + 1e-9))])

    def _excess_over(self, amount: float) -> float:
        return float(np.maximum(self.values - amount, 0.0) @ self.probabilities)


class Sample(Discrete):
    """Simulated outcomes. A `mean` or `sd` that is known better replaces the sample's own."""

    def __init__(
        self, outcomes: FloatArray, mean: float | None = None, sd: float | None = None
    ) -> None:
        values, counts = np.unique(outcomes, return_counts=True)
        super().__init__(values, counts.astype(np.float64))
        self.size = outcomes.size
        self.mean = self.mean if mean is None else mean
        self.sd = self.sd if sd is None else sd

    def to_dict(self) -> dict[str, object]:
        errors: dict[str, dict[str, float]] = {"var": {}, "tvar": {}}
        for level in LEVELS:
            wobble = min(math.sqrt(level * (1 - level) / self.size), 0.99 * (1 - level))
            errors["var"][f"{level:g}"] = (self.var(level + wobble) - self.var(level - wobble)) / 2
            excess = Discrete(np.maximum(self.values - self.var(level), 0), self.probabilities)
            spread = excess.sd if math.isfinite(self.sd) else math.inf
            errors["tvar"][f"{level:g}"] = spread / math.sqrt(self.size) / (1 - level)
        return {**super().to_dict(), "simulated": self.size, "standard_error": errors}


def mixture_moments(means: FloatArray, variances: FloatArray) -> tuple[float, float]:
    """The mean and standard deviation when a draw is picked at random, and then an outcome."""
    if not np.isfinite(means).all():
        return math.inf, math.inf
    return float(means.mean()), math.sqrt(variances.mean() + means.var())
