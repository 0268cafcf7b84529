"""Draws of a rate model, paired with draws of events: their curve, and what a price rests on."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from calib.quoting.discounting.market_curve import MarketCurve
from calib.quoting.forecast.forecast import Forecast
from calib.quoting.forecast.simulated_estimate import maximum_notes
from calib.sources.estimate import Estimate
from calib.sources.loading import SourceLike, load
from calib.sources.source import Source
from likelihoods.checks import number, whole
from likelihoods.errors import InputError
from pricing.bonds import RateModel
from pricing.bonds.prices import LONGEST_MATURITY, SHORTEST_MATURITY, discount_factors
from pricing.discount_curve import DiscountCurve
from pricing.risk import Risks

RatesSource: TypeAlias = "SourceLike | RateModel"

_DRAWS = 200
_MOST_KNOTS = 48


def load_rates(rates: RatesSource) -> Source:
    """As `load`, and a rate model alone is a source with one draw."""
    if isinstance(rates, RateModel):
        from calib.sources.model_file import Model

        return Model(rates=rates)
    return load(rates)


def has_arrivals(source: Source) -> bool:
    """Whether it has a process of claims: a fit of them, `[arrivals]`, or draws given as risks."""
    if source.claims is not None:
        return True
    try:
        return bool(source.risks(1))
    except InputError:
        return False


@dataclass(frozen=True, eq=False)
class Paired:
    """Equally many draws of the rate and of the `forecast` events, or a single one of either.

    `warnings` are those about the rate.
    """

    models: list[RateModel]
    forecast: Forecast | None
    leader: Source
    warnings: list[str]

    @cached_property
    def risks(self) -> Risks:
        risks = self.forecast.risks if self.forecast else ()
        return Risks(risks, maximum_first=self.leader.maximum_first)

    @property
    def notes(self) -> list[str]:
        return maximum_notes(self.leader, max(len(self.models), len(self.risks)))

    def estimate(self, values: ArrayLike) -> Estimate:
        """Summarise a value for each pair."""
        return self.leader.estimate(values)


def driving(rates: Source, first: Source | None = None) -> Source | None:
    """Whose arrivals give the rate its jumps or regimes, if it needs any: `first`, or its own."""
    follows = rates.rate_models(1)[0].follows_arrivals
    return next((each for each in (first, rates) if each and follows and has_arrivals(each)), None)


def arrivals_of(events: Source | None, horizon: float, draws: int) -> Forecast | None:
    """The forecast of the events at which a rate jumps, which needs no sizes."""
    return Forecast.of(events, (), horizon, draws=draws, money=None) if events else None


def pair(rates: Source | None, events: Forecast | None, draws: int) -> Paired:
    """Two fits to different data are independent, so their draws may be paired in order."""
    models = rates.rate_models(whole("draws", draws, 1, 10**9)) if rates else []
    if events and len(models) > 1:
        events = events.thinned(len(models))
    count = len(events.drawn) if events else 0
    if rates and 1 < count < len(models):
        models = rates.rate_models(count)
    # The first pair is a maximum only if neither side was sampled.
    rates_lead = rates and (count <= 1 or (len(models) > 1 and not rates.maximum_first))
    leader = rates if rates_lead or not events else events.source
    assert leader is not None
    warnings = list(rates.warnings) if rates else []
    if models and abs(start := models[0].initial_rate) >= 0.5:
        warnings.append(
            f"The rate starts at {100 * start:.4g}% a year. Rates in a model are decimals, not "
            "percent."
        )
    return Paired(models, events, leader, warnings)


def dynamics_of(
    rates: Source, market_price_of_risk: float | None, subject: str = "Prices rest"
) -> tuple[str, str]:
    """Whether the rate's parameters are real-world or risk-neutral, and a note that says so."""
    basis = rates.basis
    if market_price_of_risk is not None:
        if basis == "curve":
            raise InputError(
                "a fit to a yield curve is risk-neutral already, so a market price of risk would "
                "be counted twice: leave it out"
            )
        return "real-world", (
            f"{subject} on real-world dynamics, made risk-neutral by a market price of risk of "
            f"{number('market price of risk', market_price_of_risk):g}. It moves only the "
            "diffusion's drift: jumps and switches of regime carry no premium."
        )
    if basis == "history":
        return "real-world", (
            f"{subject} on real-world dynamics, fitted to a history, with a market price of risk "
            "of 0. Those hold no term premium, and do not give market prices: for that, add "
            "--market-curve, or a market price of risk."
        )
    origin = "fitted to a yield curve" if basis == "curve" else "as the model states them"
    return "risk-neutral", f"{subject} on risk-neutral dynamics, {origin}."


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
    paired = pair(source, arrivals_of(driving(source), horizon, _DRAWS), _DRAWS)
    count = min(math.ceil(12 * horizon), _MOST_KNOTS)
    times = np.linspace(0, max(horizon, SHORTEST_MATURITY), count + 1)[1:]
    each_draw = discount_factors(paired.models, times, paired.risks, market_price_of_risk or 0.0)
    factors = np.array([paired.estimate(each).mean for each in each_draw.T])
    note = (
        "Payments are discounted along the rate model's zero curve, as if the rate were "
        "independent of the claims. The interval leaves out the uncertainty of that curve."
    )
    curve = DiscountCurve(tuple(times), tuple(-np.log(factors) / times))
    return MarketCurve(curve, notes=(note, basis), warnings=tuple(paired.warnings))
