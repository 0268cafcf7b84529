"""What money paid later is worth at the start of cover."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, numbers
from likelihoods.errors import InputError


@dataclass(frozen=True)
class DiscountCurve:
    """Discount `factors` at rising `times`, in years, with a constant force between them.

    The factor at time 0 is 1, and the last force holds for ever.

    >>> DiscountCurve((1.0, 2.0), (0.9, 0.81)).at([0.0, 3.0]).round(9).tolist()
    [1.0, 0.729]
    """

    times: tuple[float, ...]
    factors: tuple[float, ...]

    def __post_init__(self) -> None:
        times = numbers("the times of a discount curve", self.times, above=0)
        factors = numbers("discount factors", self.factors, above=1e-9, below=1e9)
        if not 0 < times.size == factors.size or np.any(np.diff(times) <= 0):
            raise InputError("a discount curve needs rising times, and a factor for each")
        object.__setattr__(self, "times", tuple(times.tolist()))
        object.__setattr__(self, "factors", tuple(factors.tolist()))

    def at(self, times: ArrayLike) -> FloatArray:
        """The discount factor at each time."""
        knots, logs = np.append(0.0, self.times), np.append(0.0, np.log(self.factors))
        last_slope = (logs[-1] - logs[-2]) / (knots[-1] - knots[-2])
        beyond = np.maximum(np.subtract(times, knots[-1]), 0.0)
        return np.exp(np.interp(np.asarray(times, float), knots, logs) + last_slope * beyond)
