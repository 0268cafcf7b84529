"""Zero-coupon and coupon bonds, their yields and their durations, for each draw."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from likelihoods.checks import FloatArray, number, numbers, whole
from likelihoods.errors import InputError
from likelihoods.threads import map_threads
from pricing.bonds.rate_model import RateModel
from pricing.discount_curve import DiscountCurve
from pricing.risk import Risk

LONGEST_MATURITY = 200.0
SHORTEST_MATURITY = 1e-4
_BATCH = 125
"""Draws that a thread prices at once, while another lays out the next."""


def check_maturities(maturities: ArrayLike) -> FloatArray:
    listed = maturities if isinstance(maturities, list | tuple) else np.ravel(maturities)
    times = numbers(
        "maturity", listed, above=0, at_least=SHORTEST_MATURITY, at_most=LONGEST_MATURITY
    )
    if not times.size:
        raise InputError("give at least one maturity")
    return times


def log_zero_prices(
    models: Sequence[RateModel],
    maturities: ArrayLike,
    risks: Sequence[Risk] | None = None,
    *,
    market_price_of_risk: float = 0.0,
    payoff: bool = True,
) -> FloatArray:
    """The logarithm of `zero_prices`, which neither overflows nor underflows."""
    times, order = np.unique(check_maturities(maturities), return_inverse=True)
    if not models or len(set(map(type, models))) > 1:
        raise InputError("give at least one draw, and draws of one rate model only")
    if risks and len(models) == 1:
        models = list(models) * len(risks)
    if risks and len(risks) == 1:
        risks = list(risks) * len(models)
    if risks and len(risks) != len(models):
        raise InputError(f"there are {len(models)} draws of rates but {len(risks)} of arrivals")
    price_of_risk = number("market price of risk", market_price_of_risk)

    def batch(first: int) -> FloatArray:
        some, theirs = models[first : first + _BATCH], risks and risks[first : first + _BATCH]
        return type(some[0]).log_prices(some, times, theirs, price_of_risk, payoff)

    logs = np.concatenate(map_threads(batch, range(0, len(models), _BATCH)))
    if np.isnan(logs).any():
        raise InputError(
            f"the price at {times[np.isnan(logs).any(axis=0)][0]:g} years cannot be computed "
            "accurately at these parameters: check that rates are decimals, not percent"
        )
    return logs[:, order]


def zero_prices(
    models: Sequence[RateModel],
    maturities: ArrayLike,
    risks: Sequence[Risk] | None = None,
    *,
    market_price_of_risk: float = 0.0,
) -> FloatArray:
    """E[payoff·exp(−∫r)], with a row for each draw and a column for each maturity.

    `risks` are the draws of the events at which a Vasicek rate jumps. One model, or one risk,
    serves for all draws of the other. A price whose expectation diverges is infinite.

    The market price of risk λ lowers the drift by λσ (Vasicek) or λσ·r (CIR), so a negative one
    raises yields.

    >>> from pricing import Vasicek
    >>> zero_prices([Vasicek(-0.005, -0.005, 0.1, 0.0)], [1]).round(6)
    array([[1.005013]])
    """
    logs = log_zero_prices(models, maturities, risks, market_price_of_risk=market_price_of_risk)
    with np.errstate(over="ignore"):
        return np.exp(logs)


def discount_factors(
    models: Sequence[RateModel], dates: FloatArray, risks: Sequence[Risk] | None, risk_price: float
) -> FloatArray:
    """E[exp(−∫r)] for each draw and date, for a use that needs all of them finite."""
    logs = log_zero_prices(models, dates, risks, market_price_of_risk=risk_price, payoff=False)
    if np.abs(logs).max() > 200:
        raise InputError("the rate model's discount factors explode or vanish within the term")
    return np.exp(logs)


@dataclass(frozen=True, eq=False)
class Schedule:
    """Payment dates counted back from maturity, and the years of interest that each pays.

    >>> Schedule.of(1.25, frequency=2)
    Schedule(dates=array([0.25, 0.75, 1.25]), accruals=array([0.25, 0.5 , 0.5 ]))
    """

    dates: FloatArray
    accruals: FloatArray

    @classmethod
    def of(cls, maturity: float, frequency: int) -> "Schedule":
        if isinstance(frequency, float) and frequency.is_integer():
            frequency = int(frequency)
        whole("frequency", frequency, 1, 12)
        count = max(1, math.ceil((maturity - 1.01 * SHORTEST_MATURITY) * frequency))
        # Rounding lets bonds of different maturities share their dates.
        dates = np.round(maturity - np.arange(count - 1, -1, -1) / frequency, 12)
        dates[-1] = maturity
        return cls(dates, np.diff(dates, prepend=0.0))


def check_coupon(coupon: float) -> float:
    if number("coupon", coupon, at_least=0) >= 1:
        raise InputError(f"coupon is a decimal a year: for {coupon:g}% give {coupon / 100:g}")
    return float(coupon)


@dataclass(frozen=True, eq=False)
class BondValues:
    """Arrays with a row for each draw and a column for each maturity."""

    prices: FloatArray
    yields: FloatArray
    durations: FloatArray


def bond_values(
    models: Sequence[RateModel],
    maturities: ArrayLike,
    risks: Sequence[Risk] | None = None,
    *,
    coupon: float = 0.0,
    frequency: int = 1,
    market_price_of_risk: float = 0.0,
    curve: DiscountCurve | None = None,
) -> BondValues:
    """Bonds of face 1, issued now. A regime's `payoff` scales the principal, not the coupons.

    The yield is the continuously compounded rate at which the promised payments are worth the
    price. The duration is −d log price / d yield. An infinite price has neither. With a `curve`,
    each draw's rate is shifted by the function of time that makes its zero prices the curve's.
    """
    times = check_maturities(maturities)
    schedules = [Schedule.of(time, frequency) for time in times]
    varies = any(model.has_payoff for model in models)

    def unshifted(dates: FloatArray, payoff: bool) -> FloatArray:
        return log_zero_prices(
            models, dates, risks, market_price_of_risk=market_price_of_risk, payoff=payoff
        )

    def logs_at(dates: FloatArray, payoff: bool) -> FloatArray:
        if curve is None:
            return unshifted(dates, payoff)
        if payoff and varies:
            return unshifted(dates, True) + curve_shifts(curve, dates, unshifted(dates, False))
        return np.tile(curve.log_factor(dates), (max(len(models), len(risks or ()), 1), 1))

    if not check_coupon(coupon):
        logs = logs_at(times, payoff=True)
        yields, durations = -logs / times, np.where(np.isfinite(logs), times, np.inf)
    else:
        dates = np.unique(np.concatenate([schedule.dates for schedule in schedules]))
        plain = logs_at(dates, payoff=False)
        logs = logs_at(times, payoff=True) if varies else plain[:, np.searchsorted(dates, times)]
        yields, durations = np.empty_like(logs), np.empty_like(logs)
        for column, schedule in enumerate(schedules):
            paid = coupon * schedule.accruals
            coupons = np.log(paid) + plain[:, np.searchsorted(dates, schedule.dates)]
            logs[:, column] = np.logaddexp(np.logaddexp.reduce(coupons, axis=1), logs[:, column])
            paid[-1] += 1
            yields[:, column], durations[:, column] = _yields(logs[:, column], schedule.dates, paid)
    with np.errstate(over="ignore"):
        return BondValues(np.exp(logs), yields, durations)


def curve_shifts(curve: DiscountCurve, dates: FloatArray, logs: FloatArray) -> FloatArray:
    """What must be added to each draw's log zero prices at `dates` to make them the curve's."""
    if not (finite := np.isfinite(logs).all(axis=0)).all():
        raise InputError(
            f"the rate model's price at {dates[~finite].min():g} years is infinite, so no shift "
            "can match it to the market curve"
        )
    return curve.log_factor(dates) - logs


def _yields(logs: FloatArray, dates: FloatArray, paid: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Newton's method on the log price, which is convex in the yield, so it always converges."""
    finite = np.isfinite(logs)
    target, rate = np.where(finite, logs, 0.0), np.zeros_like(logs)
    for _ in range(100):
        terms = np.log(paid) - np.outer(rate, dates)
        value = logsumexp(terms, axis=1)
        duration = np.exp(terms - value[:, None]) @ dates
        if np.all(np.abs(value - target) <= 1e-14 * (1 + np.abs(target))):
            break
        rate += (value - target) / duration
    return np.where(finite, rate, -logs), np.where(finite, duration, np.inf)
