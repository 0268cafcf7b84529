"""The one rule that cuts the past into treaty periods."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calib.reading.claims import Claims
from calib.reading.clock import ONE_DAY, Moment, shifted, years_since
from likelihoods.checks import FloatArray, IntArray

SHORTFALL = 0.02
"""A past period that lacks no more than this share of its length counts as whole."""


def renewals(inception: Moment, length: float, counts: ArrayLike) -> FloatArray:
    """The years from `inception` to the renewals that are `counts` periods later, or earlier.

    A period of whole months renews on the same day of the month. Any other renews by the clock.

    >>> renewals(np.datetime64("2024-01-01"), 1.0, [-1, 1]) * 365.25
    array([-365.,  366.])
    """
    steps, months = np.asarray(counts), round(12 * length)
    if not (isinstance(inception, np.datetime64) and abs(12 * length - months) < 1e-6 < months):
        return length * steps
    month = inception.astype("datetime64[M]")
    others = month + months * steps.astype("timedelta64[M]")
    next_month = (others + np.timedelta64(1, "M")).astype("datetime64[D]")
    return years_since(inception, np.minimum(others + (inception - month), next_month))


@dataclass(frozen=True, eq=False)
class TreatyPeriods:
    """The claims' window in periods of `length` years, in step with the cover's inception.

    That is `start` years after the window's end. The first and last periods may be partial.
    """

    claims: Claims
    length: float = 1.0
    start: float = 0.0

    def __len__(self) -> int:
        return self._renewals.size - 1

    @cached_property
    def _renewals(self) -> FloatArray:
        """From the last renewal at or before the window's start, to the first at its end."""
        years, inception = self.claims.years, self.claims.years + self.start
        counts = np.arange(int(-inception / self.length) - 2, int(-self.start / self.length) + 3)
        every = inception + renewals(shifted(self.claims.start, inception), self.length, counts)
        first, last = np.searchsorted(every, [1e-7, years - 1e-7])
        return every[first - 1 : last + 1]

    @cached_property
    def edges(self) -> FloatArray:
        """The periods' edges in years from the window's start, from 0 to its end."""
        return np.concatenate([[0.0], self._renewals[1:-1], [self.claims.years]])

    @cached_property
    def owners(self) -> IntArray:
        """Each claim's period."""
        return np.searchsorted(self.edges[1:-1], self.claims.times, side="right")

    @property
    def elapsed(self) -> FloatArray:
        """The years from each claim's renewal to the claim, which a leap day cannot take past
        the period's length."""
        since = self.claims.times - self._renewals[self.owners]
        return np.minimum(since, np.nextafter(self.length, 0))

    @property
    def shares(self) -> FloatArray:
        """The share of each period that the window spans."""
        return (np.diff(self.edges) / np.diff(self._renewals)).round(9)

    @property
    def whole(self) -> NDArray[np.bool_]:
        return self.shares >= 1 - SHORTFALL

    def summed(self, values: FloatArray | None = None) -> FloatArray:
        """The total in each period of a value for each claim, or else the number of claims."""
        return np.bincount(self.owners, values, len(self)).astype(np.float64)

    def dates(self, period: int) -> tuple[str | float, str | float]:
        """A period's first and last day or, without dates, its two ends in the file's years."""
        opens, closes = (shifted(self.claims.start, t) for t in self.edges[period : period + 2])
        if not isinstance(closes, np.datetime64):
            return float(opens), closes
        return str(opens), str(closes - ONE_DAY if closes.dtype == "datetime64[D]" else closes)
