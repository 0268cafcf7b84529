"""The discount curve on which every quoted par bond is worth exactly 1."""

import math

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from pricing.bonds.prices import Schedule, check_maturities
from pricing.discount_curve import DiscountCurve

_WILDEST_FORCE = 3.0


def bootstrap_par(maturities: ArrayLike, coupons: ArrayLike, frequency: int = 2) -> DiscountCurve:
    """Find each maturity's zero yield in turn, from par `coupons` paid `frequency` times a year.

    A bond shorter than one coupon period pays simple interest.

    >>> curve = bootstrap_par([1, 2], [0.05, 0.05], frequency=1)
    >>> (1 / curve.factor([1, 2])).round(6)
    array([1.05  , 1.1025])
    """
    times = check_maturities(maturities)
    knots, logs = [0.0], [0.0]
    for maturity, coupon in zip(times.tolist(), np.ravel(coupons).tolist(), strict=True):
        schedule = Schedule.of(maturity, frequency)
        paid = coupon * schedule.accruals
        paid[-1] += 1
        # Past the last knot, `interp` holds the factor there.
        known = paid * np.exp(np.interp(schedule.dates, knots, logs))
        force = _force_for_par(known, np.maximum(schedule.dates - knots[-1], 0.0))
        if math.isnan(force):
            raise InputError(
                f"the {maturity:g}-year par yield of {100 * coupon:g}% cannot be squared with the "
                "shorter ones: no discount factor prices that bond at par. Check it for a slip"
            )
        logs.append(logs[-1] - force * (maturity - knots[-1]))
        knots.append(maturity)
    return DiscountCurve(tuple(times), tuple(-np.array(logs[1:]) / times))


def _force_for_par(values: FloatArray, waits: FloatArray) -> float:
    """The force at which `values`, discounted over their `waits`, add up to 1. Else NaN."""
    from scipy.optimize import brentq

    def excess(force: float) -> float:
        return float(values @ np.exp(-force * waits)) - 1

    if not excess(-_WILDEST_FORCE) > 0 > excess(_WILDEST_FORCE):
        return math.nan
    return brentq(excess, -_WILDEST_FORCE, _WILDEST_FORCE, xtol=1e-16, maxiter=500)
