"""The discount curve on which every quoted par bond is worth exactly 1."""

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
    from scipy.optimize import brentq

    times = check_maturities(maturities)
    knots, logs = [0.0], [0.0]
    for maturity, coupon in zip(times.tolist(), np.ravel(coupons).tolist(), strict=True):
        schedule = Schedule.of(maturity, frequency)
        paid = coupon * schedule.accruals
        paid[-1] += 1
        # Past the last knot, `interp` holds the factor there.
        known = paid * np.exp(np.interp(schedule.dates, knots, logs))
        terms = known, np.maximum(schedule.dates - knots[-1], 0.0)
        if not _above_par(-_WILDEST_FORCE, *terms) > 0 > _above_par(_WILDEST_FORCE, *terms):
            raise InputError(
                f"the {maturity:g}-year par yield of {100 * coupon:g}% cannot be squared with the "
                "shorter ones: no discount factor prices that bond at par. Check it for a slip"
            )
        force = brentq(_above_par, -_WILDEST_FORCE, _WILDEST_FORCE, terms, xtol=1e-16, maxiter=500)
        logs.append(logs[-1] - force * (maturity - knots[-1]))
        knots.append(maturity)
    return DiscountCurve(tuple(times), tuple(-np.array(logs[1:]) / times))


def _above_par(force: float, values: FloatArray, waits: FloatArray) -> float:
    return float(values @ np.exp(-force * waits)) - 1
