"""The moment estimator of a square-root process with jumps (Dassios, Jang and Zhao, section 5).

By their Propositions 2 and 3, the mean and variance of a step depend on four numbers alone:

    drift = INFLOW + GROWTH·S,        variance a year = STEADY + SCALED·S

SKEW is the third moment a year of outside jumps, which the third cumulant of a step reveals. Each
number solves an equation of weighted errors, and their covariance is the sandwich (Godambe 1960).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError

GROWTH, INFLOW, STEADY, SCALED, SKEW = range(5)
_POWERS = np.array([0, 1, 2, 1, 3])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class _Steps:
    before: FloatArray
    after: FloatArray
    gaps: FloatArray

    def moments(self, numbers: FloatArray, share: float = 1.0) -> tuple[FloatArray, FloatArray]:
        """The mean this share of the way through each gap, and the variance's two columns."""
        exponent = np.clip(numbers[GROWTH] * share * self.gaps, -200, 200)
        kept, added = np.exp(exponent), share * self.gaps * exprel(exponent)
        mean = self.before * kept + numbers[INFLOW] * added
        return mean, np.column_stack([1 + kept, mean + self.before * kept]) * added[:, None] / 2

    def errors(self, numbers: FloatArray) -> FloatArray:
        """Each step's error in its first, second and third power, as three columns."""
        mean, columns = self.moments(numbers)
        spread, miss = numbers[[STEADY, SCALED]], self.after - mean
        third = np.zeros(miss.size)
        for share, weight in zip((1 + _NODES) / 2, _WEIGHTS / 2, strict=True):
            source = numbers[SKEW] + 3 * numbers[SCALED] * (
                self.moments(numbers, share)[1] @ spread
            )
            carried = np.exp(np.clip(3 * numbers[GROWTH] * (1 - share) * self.gaps, -200, 200))
            third += weight * self.gaps * carried * source
        return np.column_stack([miss, miss**2 - columns @ spread, miss**3 - third])

    def weights(self, numbers: FloatArray, variance: FloatArray) -> FloatArray:
        """Those of each step in the equation for each number."""
        mean, columns = self.moments(numbers)
        nudges = 1e-6 * np.eye(5)[[GROWTH, INFLOW]]
        slopes = np.column_stack([self.moments(numbers + each)[0] - mean for each in nudges]) / 1e-6
        by_variance = columns / variance[:, None] ** 2
        return np.column_stack([slopes / variance[:, None], by_variance, np.ones(mean.size)])


@np.errstate(all="ignore")
def moment_estimate(
    times: FloatArray, values: FloatArray, free: Sequence[int]
) -> tuple[FloatArray, FloatArray]:
    """The five numbers, of which only the `free` ones are not 0, and their covariance."""
    unit, free = float(np.sqrt(np.mean(values**2))), list(free)
    steps = _Steps(values[:-1] / unit, values[1:] / unit, np.diff(times))
    numbers, variance = np.zeros(5), steps.gaps.copy()
    powers = np.array([0, 0, 1, 1, 2])[free]
    try:
        for done in range(_ROUNDS):
            weights = steps.weights(numbers, variance)[:, free]
            slopes = _slopes(steps, numbers, weights, free, powers)
            terms = weights * steps.errors(numbers)[:, powers]
            move = np.linalg.solve(slopes, terms.sum(axis=0))
            numbers[free] -= move / max(1.0, 2 * abs(move[0]) * steps.gaps.mean())
            # The last rounds keep their weights, so that the equations end exactly solved.
            if 2 <= done < _ROUNDS - 8:
                variance = _next_variance(steps, numbers, variance)
        influence = np.zeros((5, steps.gaps.size))
        influence[free] = np.linalg.solve(slopes, terms.T)
    except np.linalg.LinAlgError:
        raise _unsolved() from None
    count = steps.gaps.size
    covariance = influence @ influence.T * count / (count - len(free))
    if not np.all(np.abs(move) <= 1e-3 * np.sqrt(np.diag(covariance)[free])):
        raise _unsolved()
    scales = unit**_POWERS
    return numbers * scales, covariance * np.outer(scales, scales)


def _slopes(
    steps: _Steps, numbers: FloatArray, weights: FloatArray, free: list[int], powers: np.ndarray
) -> FloatArray:
    """Of each equation in each free number, at fixed weights."""

    def totals(at: FloatArray) -> FloatArray:
        return (weights * steps.errors(at)[:, powers]).sum(axis=0)

    nudges = 1e-6 * np.eye(5)[free]
    return np.column_stack([totals(numbers + n) - totals(numbers - n) for n in nudges]) / 2e-6


def _next_variance(steps: _Steps, numbers: FloatArray, last: FloatArray) -> FloatArray:
    """Halfway to the fitted variance, kept above 0. Any weights give a consistent estimate."""
    fitted = np.maximum(steps.moments(numbers)[1], 0) @ np.maximum(numbers[[STEADY, SCALED]], 0)
    if not fitted.any():
        return last
    return np.sqrt(last * (fitted + 0.1 * np.quantile(fitted[fitted > 0], 0.1)))


def _unsolved() -> InputError:
    return InputError(
        "no drift and variance match the moments of this series: it is too short or too regular, "
        "or each value says nothing of the next"
    )
