"""Pairing draws of a rate model with draws of events, and saying what a price then rests on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from numpy.typing import ArrayLike

from calib.quoting.forecast.forecast import Forecast
from calib.quoting.forecast.simulated_estimate import maximum_notes
from calib.sources.estimate import Estimate
from calib.sources.loading import SourceLike, load
from calib.sources.source import Source
from likelihoods.checks import number, whole
from likelihoods.errors import InputError
from pricing.bonds import RateModel
from pricing.risk import Risks

RatesSource: TypeAlias = "SourceLike | RateModel"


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
    """Equally many draws of the rate and of the `forecast` events, or a single one of either."""

    models: list[RateModel]
    forecast: Forecast | None
    leader: Source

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
    return Paired(models, events, leader)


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


def rate_warnings(models: list[RateModel]) -> list[str]:
    if abs(start := models[0].initial_rate) < 0.5:
        return []
    return [
        f"The rate starts at {100 * start:.4g}% a year. Rates in a model are decimals, not percent."
    ]
