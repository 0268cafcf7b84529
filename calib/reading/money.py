"""The value of money through time, by which amounts of different days are made comparable."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray


@dataclass(frozen=True, eq=False)
class PriceIndex:
    """Prices at `times`, in years from the window's start, against those of the restated amounts.

    Prices grow at a steady rate from each time to the next, and beyond them at the force `growth`.

    >>> index = PriceIndex(np.array([2.0]), np.array([1.0]), float(np.log(1.1)))
    >>> index.at([1.0, 4.0]).round(3).tolist()
    [0.909, 1.21]
    """

    times: FloatArray
    values: FloatArray
    growth: float

    def at(self, times: ArrayLike) -> FloatArray:
        when = np.asarray(times, dtype=np.float64)
        beyond = when - np.clip(when, self.times[0], self.times[-1])
        return np.exp(np.interp(when, self.times, np.log(self.values)) + self.growth * beyond)

    def shifted(self, years: float) -> "PriceIndex":
        """The same index on a clock that reads 0 at `years`."""
        return PriceIndex(self.times - years, self.values, self.growth)

    def based_at(self, time: float) -> "PriceIndex":
        """The same index, scaled to 1 at `time`."""
        return PriceIndex(self.times, self.values / self.at(time), self.growth)
