"""What discounts a catastrophe bond: a constant force, today's curve, or a rate model."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import cast

import numpy as np

from calib.quoting.discounting.market_curve import MarketCurve
from calib.quoting.discounting.rate_draws import (
    Paired,
    RatesSource,
    dynamics_of,
    has_arrivals,
    load_rates,
    pair,
)
from calib.quoting.forecast.forecast import Forecast
from calib.sources.source import Source
from likelihoods.checks import FloatArray, number
from likelihoods.errors import InputError
from pricing.bonds import Vasicek
from pricing.bonds.catastrophe_values import LinkedRate
from pricing.bonds.prices import discount_factors
from pricing.discount_curve import DiscountCurve


@dataclass(frozen=True, eq=False)
class Discounting:
    """The `factors` at each date, for one draw or for each of `paired`."""

    paired: Paired
    factors: FloatArray
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    linked: LinkedRate | None = None


def catbond_discounting(
    forecast: Forecast,
    dates: FloatArray,
    discount: float | None,
    rates: RatesSource | None,
    risk_price: float | None,
    market: MarketCurve | None,
) -> Discounting:
    """Choose by the keywords of `catbond`."""
    claims = forecast.source
    if discount is not None and (rates is not None or market):
        other = "a market curve" if market else "a rate model"
        raise InputError(f"give a flat discount or {other}, not both")
    if rates is not None or (discount is None and claims.rates):
        source = claims if rates is None else load_rates(rates)
        return _by_model(forecast, source, dates, risk_price, market)
    if risk_price is not None:
        raise InputError("a market price of risk needs a rate model: give one with --rates")
    paired = pair(None, forecast, forecast.draws)
    if market:
        notes, warnings = list(market.notes), market.warnings_to(dates[-1])
        return Discounting(paired, market.discount.factor(dates)[None], notes, warnings)
    force = 0.0 if discount is None else number("discount", discount, above=-1, below=1)
    notes = [f"Payments are discounted at a constant force of {100 * force:g}% a year."]
    if discount is None:
        notes = ["Payments are not discounted: give --discount, --market-curve or --rates."]
    elif claims.rates:
        notes.append("That takes the place of the model file's own [rates].")
    return Discounting(paired, DiscountCurve.flat(force).factor(dates)[None], notes)


def _by_model(
    forecast: Forecast,
    source: Source,
    dates: FloatArray,
    risk_price: float | None,
    market: MarketCurve | None,
) -> Discounting:
    claims, paired = forecast.source, pair(source, forecast, forecast.draws)
    follows = paired.models[0].follows_arrivals
    shares_claims = follows and (source is claims or not has_arrivals(source))
    notes = [dynamics_of(source, risk_price, "Discounting rests")[1], *paired.notes]
    warnings, linked = list(paired.warnings), None
    if shares_claims:
        linked = LinkedRate(cast(list[Vasicek], paired.models), risk_price or 0.0)
        notes.append("The rate follows the same claims, and the price allows for that dependence.")
    elif follows:
        notes.append("The rate follows its own file's arrivals, independent of these claims.")
    if market is None:
        events = paired.risks if shares_claims else source.risks(1) if follows else None
        factors = discount_factors(paired.models, dates, events, risk_price or 0.0)
        return Discounting(paired, factors, notes, warnings, linked)
    notes[0] = "The rate model is shifted to match the market curve."
    if not linked:
        notes[0] += " As it is independent of the claims, the price is that on the curve alone."
    factors = np.tile(market.discount.factor(dates), (len(paired.models), 1))
    warnings += market.warnings_to(dates[-1])
    return Discounting(paired, factors, [*market.notes, *notes], warnings, linked)
