"""The one curve along which a premium is discounted: the market's, or a rate model's."""

from __future__ import annotations

import math

import numpy as np

from calib.quoting.discounting.market_curve import MarketCurve
from calib.quoting.discounting.rate_draws import (
    RatesSource,
    arrivals_of,
    dynamics_of,
    has_arrivals,
    load_rates,
    pair,
    rate_warnings,
)
from likelihoods.errors import InputError
from pricing.bonds.prices import LONGEST_MATURITY, SHORTEST_MATURITY, discount_factors
from pricing.discount_curve import DiscountCurve

_DRAWS = 200
_MOST_KNOTS = 48


def curve_of_rates(
    rates: RatesSource, horizon: float, market_price_of_risk: float | None = None
) -> MarketCurve:
    """A rate model's zero prices up to `horizon`, averaged over its draws.

    It discounts what is independent of the rate, and its notes say so. Its knots are a month
    apart, or for a long cover spread evenly.
    """
    source = load_rates(rates)
    if horizon > LONGEST_MATURITY:
        raise InputError(f"a rate model discounts for at most {LONGEST_MATURITY:g} years")
    basis = dynamics_of(source, market_price_of_risk, "Discounting rests")[1]
    follows = source.rate_models(1)[0].follows_arrivals
    events = source if follows and has_arrivals(source) else None
    paired = pair(source, arrivals_of(events, horizon, _DRAWS), _DRAWS)
    count = min(math.ceil(12 * horizon), _MOST_KNOTS)
    times = np.linspace(0, max(horizon, SHORTEST_MATURITY), count + 1)[1:]
    each_draw = discount_factors(paired.models, times, paired.risks, market_price_of_risk or 0.0)
    factors = np.array([paired.estimate(each).mean for each in each_draw.T])
    note = (
        "Payments are discounted along the rate model's zero curve, as if the rate were "
        "independent of the claims. The interval leaves out the uncertainty of that curve."
    )
    curve = DiscountCurve(tuple(times), tuple(-np.log(factors) / times))
    warnings = (*source.warnings, *rate_warnings(paired.models))
    return MarketCurve(curve, notes=(note, basis), warnings=warnings)
