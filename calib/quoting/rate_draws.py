"""Pairing draws of a rate model with draws of events, and saying what a price then rests on."""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from calib.files.atomic import PathLike
from calib.quoting.simulated_estimate import maximum_notes
from calib.sources.estimate import Estimate
from calib.sources.loading import load
from calib.sources.source import Source
from likelihoods.checks import number
from likelihoods.errors import InputError
from pricing.bonds import RateModel
from pricing.risk import Risk

RatesSource = Source | RateModel | PathLike


def load_rates(rates: RatesSource) -> Source:
    """As `load`, and a rate model alone is a source with one draw."""
    if isinstance(rates, RateModel):
        from calib.sources.model_file import Model

        return Model(rates=rates)
    return load(rates)


def has_arrivals(source: Source) -> bool:
    return source.claims is not None or getattr(source, "arrivals", None) is not None


@dataclass(frozen=True, eq=False)
class Paired:
    """Equally many draws of the rate and of events, or a single one of either."""

    models: list[RateModel]
    risks: list[Risk]
    estimate: Callable[[ArrayLike], Estimate]
    notes: list[str]


def pair(rates: Source, events: Source | None, draws: int) -> Paired:
    """Two fits to different data are independent, so their draws may be paired in order."""
    if number("draws", draws, at_least=1) % 1:
        raise InputError(f"draws must be a whole number, not {draws:g}")
    models, risks = rates.rate_models(draws), events.risks(draws) if events else []
    if events and 1 < len(risks) < len(models):
        models = rates.rate_models(len(risks))
    if events and 1 < len(models) < len(risks):
        risks = events.risks(len(models))
    # The first pair is a maximum only if neither side was sampled.
    events_lead = len(risks) > 1 and (len(models) == 1 or getattr(rates, "method", "") == "mle")
    leader = events if events and events_lead else rates
    notes = maximum_notes(leader, max(len(models), len(risks)))
    return Paired(models, risks, leader.estimate, notes)


def dynamics_of(rates: Source, market_price_of_risk: float | None) -> tuple[str, str]:
    """Whether the rate's parameters are real-world or risk-neutral, and a note that says so."""
    basis = getattr(rates, "basis", None)
    if market_price_of_risk is not None:
        if basis == "curve":
            raise InputError(
                "a fit to a yield curve is risk-neutral already, so a market price of risk would "
                "be counted twice: leave it out"
            )
        return "real-world", (
            "Prices rest on real-world dynamics, made risk-neutral by a market price of risk of "
            f"{number('market price of risk', market_price_of_risk):g}. It moves only the "
            "diffusion's drift: jumps and switches of regime carry no premium."
        )
    if basis == "history":
        return "real-world", (
            "Prices rest on real-world dynamics, fitted to a history, with a market price of risk "
            "of 0. So they hold no term premium, and are not market prices: give a market price "
            "of risk, or fit a yield curve."
        )
    origin = "fitted to a yield curve" if basis == "curve" else "as the model states them"
    return "risk-neutral", f"Prices rest on risk-neutral dynamics, {origin}."


def rate_warnings(models: list[RateModel]) -> list[str]:
    if abs(start := models[0].initial_rate) < 0.5:
        return []
    return [
        f"The rate starts at {100 * start:.4g}% a year. Rates in a model are decimals, not percent."
    ]


def trend_warnings(paired: Paired, events: Source, longest: float) -> list[str]:
    if events.claims is None or "trend" not in paired.risks[0].calendar.terms or longest <= 3:
        return []
    return [
        f"The fitted trend in the number of events is carried on for {longest:g} years, from "
        f"{events.claims.years:.3g} years of data. Fit without a trend to hold it level."
    ]
