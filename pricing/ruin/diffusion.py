"""Ruin of the Brownian motion that has the surplus's long-run drift and variance."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, softmax

from likelihoods.checks import FloatArray

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_REACH = 7.0


def diffusion_probability(
    capital: ArrayLike, drift: float, variance: float, horizon: float
) -> FloatArray:
    """The probability of reaching 0 within the horizon (Swishchuk, Theorem 3 and Corollary 1).

    >>> round(float(diffusion_probability(60, 10, 500, 10)), 8)
    0.07661622
    """
    capital = np.asarray(capital, dtype=np.float64)
    if variance == 0:
        return np.zeros(capital.shape)
    exponent = -2 * drift * capital / variance
    if math.isinf(horizon):
        return np.exp(np.minimum(exponent, 0.0))
    spread = math.sqrt(variance * horizon)
    direct = log_ndtr(-(capital + drift * horizon) / spread)
    reflected = exponent + log_ndtr(-(capital - drift * horizon) / spread)
    return np.minimum(np.exp(direct) + np.exp(reflected), 1.0)


def diffusion_time(capital: float, drift: float, variance: float) -> tuple[float, float]:
    """The mean and standard deviation of the inverse Gaussian time to ruin, given ruin."""
    if drift == 0:
        return math.inf, math.inf
    return capital / abs(drift), math.sqrt(capital * variance / abs(drift) ** 3)


@dataclass(frozen=True, eq=False)
class _Step:
    """A stretch of steady drift and variance, which `chances` of paths enter at `capitals`."""

    start: float
    end: float
    drift: float
    variance: float
    capitals: FloatArray
    chances: FloatArray

    def ruined(self) -> FloatArray:
        return diffusion_probability(
            self.capitals, self.drift, self.variance, self.end - self.start
        )

    def survivors(self, low: float, high: float) -> tuple[FloatArray, FloatArray]:
        """Capitals from `low` to `high` at the end, and their probabilities, by reflection."""
        years = self.end - self.start
        if self.variance == 0:
            return self.capitals + self.drift * years, self.chances
        ends = low + (high - low) * (1 + _NODES) / 2
        starts, spread = self.capitals[:, None], self.variance * years
        kept = -np.expm1(-2 * np.maximum(starts * ends, 1e-200) / spread) * _WEIGHTS
        logs = np.log(kept) - (ends - starts - self.drift * years) ** 2 / (2 * spread)
        return ends, (self.chances * (1 - self.ruined())) @ softmax(logs, axis=1)


class Diffusion:
    """A surplus from `capital` that has its own drift and variance between each two `edges`."""

    def __init__(
        self, capital: float, edges: FloatArray, drifts: FloatArray, variances: FloatArray
    ) -> None:
        self._steps: list[_Step] = []
        state, mean, variance = (np.array([capital]), np.ones(1)), capital, 0.0
        for start, end, *moments in zip(edges[:-1], edges[1:], drifts, variances, strict=True):
            self._steps.append(step := _Step(start, end, moments[0], moments[1], *state))
            if end < edges[-1]:
                # Survivors of a falling surplus lie near 0, wherever its mean has gone.
                mean = max(mean + step.drift * (end - start), 0.0)
                variance += step.variance * (end - start)
                reach = _REACH * math.sqrt(variance)
                state = step.survivors(max(mean - 2 * reach, 0.0), mean + reach)

    def probability(self) -> float:
        """The probability of ruin by the last edge."""
        return min(sum(float(step.chances @ step.ruined()) for step in self._steps), 1.0)

    def density(self, times: FloatArray) -> FloatArray:
        """The probability of ruin a year at each time: Swishchuk's Corollary 3, not given ruin."""
        found = np.zeros(times.size)
        for step in self._steps:
            inside = (times > step.start) & (times <= step.end) & (step.variance > 0)
            years = times[inside, None] - step.start
            spread = step.variance * years
            normal = np.exp(-((step.capitals + step.drift * years) ** 2) / (2 * spread))
            found[inside] = (
                normal / (years * np.sqrt(2 * np.pi * spread)) @ (step.capitals * step.chances)
            )
        return found
