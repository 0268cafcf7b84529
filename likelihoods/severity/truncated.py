"""A law on the positive numbers, seen only above a reporting threshold."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from likelihoods.severity.law import Severity, tally
from likelihoods.severity.special import log_gamma_tail


class Truncated(Severity):
    """Derives the truncated law from the whole one, in logarithms.

    A fit to large losses can put all but 1e-100 of the whole law below the threshold.
    """

    @abstractmethod
    def _log_tail(self, size: FloatArray, order: int = 0) -> FloatArray:
        """The log of the share of the whole law's moment of this order that lies above `size`."""

    @abstractmethod
    def _log_moment(self, order: int) -> float:
        """The log of the whole law's moment."""

    @abstractmethod
    def _log_whole_density(self, size: FloatArray) -> FloatArray:
        """The log of the whole law's density."""

    @abstractmethod
    def _size_at(self, log_tail: FloatArray) -> FloatArray:
        """The inverse of `_log_tail` of order 0."""

    def _log_reported(self, order: int = 0) -> float:
        return float(self._log_tail(np.array(self.threshold), order)) if self.threshold else 0.0

    @np.errstate(divide="ignore")
    def survival(self, size: ArrayLike) -> FloatArray:
        return np.exp(self._log_tail(np.maximum(size, self.threshold)) - self._log_reported())

    @np.errstate(divide="ignore", invalid="ignore")
    def log_density(self, size: ArrayLike) -> FloatArray:
        at = np.asarray(size, dtype=np.float64)
        density = self._log_whole_density(at) - self._log_reported()
        return np.where((at >= self.threshold) & ~np.isnan(density), density, -np.inf)

    @np.errstate(divide="ignore")
    def exceeded_with(self, chance: ArrayLike) -> FloatArray:
        return np.maximum(self._size_at(np.log(chance) + self._log_reported()), self.threshold)

    @np.errstate(divide="ignore")
    def quantile(self, chance: ArrayLike) -> FloatArray:
        """The size that X stays below with this chance, accurate for small chances."""
        log_tail = np.log1p(np.negative(chance)) + self._log_reported()
        return np.maximum(self._size_at(log_tail), self.threshold)

    @np.errstate(divide="ignore", over="ignore")
    def moment_below(self, limit: ArrayLike, order: int) -> FloatArray:
        """E[X ** order; X ≤ limit]."""
        reported = self._log_reported(order)
        beyond = self._log_tail(np.maximum(limit, self.threshold), order) - reported
        whole = self._log_moment(order) + reported - self._log_reported()
        return np.exp(whole + np.log(-np.expm1(np.minimum(beyond, 0.0))))

    @np.errstate(invalid="ignore")
    def limited_moment(self, limit: ArrayLike, order: int = 1) -> FloatArray:
        cap = np.asarray(limit, dtype=np.float64)
        at_cap = np.where(np.isinf(cap), 0.0, cap**order * self.survival(cap))
        return self.moment_below(cap, order) + at_cap


def tails(amounts: FloatArray, capped: ArrayLike, threshold: float) -> FloatArray:
    """A kernel's `design`: sizes, each with the weight that the log of its whole tail carries.

    A capped claim adds the tail at its limit, and every claim takes away that at the threshold.
    """
    rows = np.vstack([tally(capped), [threshold, -(amounts.size + np.size(capped))]])
    return rows[rows[:, 0] > 0]


def log_gamma_tails(shape: float, x: ArrayLike) -> FloatArray:
    """log P(G > x) for each x, for G gamma with unit scale."""
    at = np.asarray(x, dtype=np.float64)
    tail = special.gammaincc(shape, at)
    result = np.array(np.log(np.maximum(tail, 1e-300)))
    near_one = tail > 0.99
    result[near_one] = np.log1p(-special.gammainc(shape, at[near_one]))
    underflown = tail < 1e-290
    if underflown.any():
        result[underflown] = _far_gamma_tails(shape, at[underflown])
    return result


@jit
def _far_gamma_tails(shape: float, x: FloatArray) -> FloatArray:
    result = np.empty(x.size)
    for i in range(x.size):
        result[i] = log_gamma_tail(shape, x[i])[0]
    return result
