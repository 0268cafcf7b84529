"""The terms on which a risk is valued, apart from the contract."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, check_field, numbers, one_of
from likelihoods.errors import InputError
from pricing.discount_curve import DiscountCurve
from pricing.esscher.measure import Esscher

LONGEST_HORIZON = 1000.0
DISCOUNT_TERMS = ("nominal", "discounted")


@dataclass(frozen=True)
class Scenario:
    """Cover from time 0 to `horizon`, in years.

    Payments are discounted to time 0 at the constant force `discount`, or along `curve`. With
    `discount_terms` "nominal", annual terms apply to the recoveries as they are, and each payment
    is discounted from the time of its claim. With "discounted" they apply to discounted
    recoveries. If `annual`, they start afresh in each of the `periods`.

    A claim is forced at each time in `forced`: it has a size like any other, and excites like any
    other. With `esscher`, everything is under that measure.

    >>> Scenario(2.5, annual=True).periods.tolist()
    [0.0, 1.0, 2.0, 2.5]
    """

    horizon: float = 1.0
    discount: float = 0.0
    forced: tuple[float, ...] = ()
    esscher: Esscher | None = None
    discount_terms: str = "nominal"
    annual: bool = False
    curve: DiscountCurve | None = None

    def __post_init__(self) -> None:
        check_field(self, "horizon", above=0, at_most=LONGEST_HORIZON)
        check_field(self, "discount", above=-1, below=1)
        if abs(self.discount) * self.horizon > 20:
            raise InputError("discount × horizon must lie between −20 and 20")
        if self.discount and self.curve:
            raise InputError("discount at a constant force or along a curve, not both")
        one_of("discount terms", self.discount_terms, DISCOUNT_TERMS)
        if not isinstance(self.annual, bool | np.bool_):
            raise InputError(f"annual must be True or False, not {self.annual!r}")
        times = sorted(numbers("the time of a forced claim", self.forced).tolist())
        for time in times:
            if not 0 <= time <= self.horizon:
                raise InputError(
                    f"a forced claim must fall within the cover, from 0 to {self.horizon:g} "
                    f"years, not at {time:.4g}"
                )
        object.__setattr__(self, "forced", tuple(times))

    @property
    def discounts(self) -> bool:
        """Whether the time of a payment matters."""
        return bool(self.discount or self.curve)

    def factors(self, times: ArrayLike) -> FloatArray:
        """The discount factor at each time."""
        if self.curve:
            return self.curve.factor(times)
        return np.exp(-self.discount * np.asarray(times, dtype=np.float64))

    @cached_property
    def discount_range(self) -> float:
        """The log of the ratio of the highest discount factor to the lowest."""
        return float(np.ptp(np.log(self.factors(np.linspace(0.0, self.horizon, 65)))))

    @property
    def periods(self) -> FloatArray:
        """The edges of the periods in which annual terms run, from 0 to the horizon."""
        years = max(math.ceil(self.horizon - 1e-9), 1) if self.annual else 1
        return np.append(np.arange(float(years)), self.horizon)
