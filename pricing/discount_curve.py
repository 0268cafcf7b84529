"""Discount factors known today, as a function of time."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, numbers
from likelihoods.errors import InputError


@dataclass(frozen=True)
class DiscountCurve:
    """Continuously compounded zero `yields`, as decimals, at rising `maturities` in years.

    The force of interest is constant from 0 to the first maturity and between maturities, so the
    log discount factor is linear there. The last force runs on for ever. Any may be negative.

    >>> curve = DiscountCurve([1, 2], [0.02, 0.03])
    >>> curve.forces.round(4), curve.log_factor([0, 1.5, 3]).round(4)
    (array([0.02, 0.04]), array([ 0.  , -0.04, -0.1 ]))
    """

    maturities: tuple[float, ...]
    yields: tuple[float, ...]

    def __post_init__(self) -> None:
        maturities = numbers("a curve's maturities", self.maturities, above=0)
        yields = numbers("a curve's yields", self.yields)
        if not maturities.size or maturities.size != yields.size:
            raise InputError("a curve needs one yield for each maturity, and at least one")
        if np.any(np.diff(maturities) <= 0):
            raise InputError("a curve's maturities must rise")
        object.__setattr__(self, "maturities", tuple(maturities.tolist()))
        object.__setattr__(self, "yields", tuple(yields.tolist()))

    @classmethod
    def flat(cls, force: float) -> Self:
        """The curve of one constant force of interest."""
        return cls((1.0,), (force,))

    @property
    def starts(self) -> FloatArray:
        """The time from which each of `forces` holds. The first is 0."""
        return np.array((0.0, *self.maturities[:-1]))

    @property
    def forces(self) -> FloatArray:
        """The force of interest up to each maturity, from the one before."""
        spent = np.multiply(self.maturities, self.yields)
        return np.diff(spent, prepend=0.0) / np.diff(self.maturities, prepend=0.0)

    def force(self, times: ArrayLike) -> FloatArray:
        """The force of interest just after each of `times`."""
        return self.forces[np.searchsorted(self.maturities[:-1], times, side="right")]

    def log_factor(self, times: ArrayLike) -> FloatArray:
        """The logarithm of today's value of 1 paid at each of `times`."""
        at, logs = np.asarray(times, dtype=np.float64), -np.multiply(self.maturities, self.yields)
        within = np.interp(at, (0.0, *self.maturities), (0.0, *logs))
        return within - self.forces[-1] * np.maximum(at - self.maturities[-1], 0.0)

    def factor(self, times: ArrayLike) -> FloatArray:
        """Today's value of 1 paid at each of `times`."""
        return np.exp(self.log_factor(times))
