"""`calib.backtest`: fit the past, forecast the next period, and move on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress, pairwise
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import track

from calib.backtesting.baselines import SIMULATED_PERIODS, baselines
from calib.backtesting.hindsight import hindsight
from calib.backtesting.known import Split, hindsight_notes
from calib.backtesting.result import MODEL, Backtest, Period, PeriodForecast, ScoredPeriod
from calib.fitting.development.ultimates import DevelopmentOptions, developed
from calib.fitting.sizes.threshold import settle_threshold
from calib.fitting.specification import fit
from calib.quoting.forecast.event_terms import suited_to
from calib.quoting.forecast.forecast import Forecast
from calib.quoting.forecast.inception import date_or_years
from calib.quoting.forecast.remarks import annual_notes
from calib.quoting.past.periods import TreatyPeriods
from calib.reading.claims import Claims
from calib.reading.clock import years_since
from calib.remark import IDLE, kind_of
from calib.sources.fit import Fit
from calib.wording import figure
from likelihoods.checks import FloatArray, number, whole
from likelihoods.errors import InputError
from likelihoods.observations import DAY
from pricing.contracts import Contract, Layer
from pricing.losses.predictive import predictive_count, predictive_loss
from pricing.risk import Risks
from pricing.scenario import Scenario
from pricing.simulation.outcomes import outcomes
from pricing.simulation.year_losses import Years, simulate_losses

_FEWEST_PAST_PERIODS = 2
_MOST_PERIODS_BY_DEFAULT = 20
_DRAWS = 400
# Far in a forecast's tail the transform's rounding error is larger than the probability itself.
_LEAST_PROBABILITY = 1e-12


def backtest(
    claims: Claims,
    contract: Contract | None = None,
    *,
    horizon: float = 1.0,
    periods: int | None = None,
    seed: int = 0,
    progress: bool = True,
    inception: object = None,
    annual: bool = False,
    **options: Any,
) -> Backtest:
    """Forecast each of the last periods from what was known before it, and score the forecasts.

    Args:
        claims: The whole history, from `calib.read_claims`.
        contract: The cover whose loss is forecast. By default, a layer from the 75th to the 99th
            percentile of the claims before the first forecast.
        horizon: The length of a period, in years.
        periods: How many to forecast. By default, the last two thirds of the window, up to 20.
        seed: The seed of the fits and of any simulation.
        progress: Whether to show a progress bar on a terminal.
        inception: A date on which the cover renews. By default, where the claims end.
        annual: Whether aggregate terms and reinstatements start afresh each year of a period.
        **options: The keywords of `calib.fit`. Whatever is "auto" is chosen afresh from each past.

    Returns:
        A `Backtest`: each period's forecasts by the model and by simpler methods, and their scores.
    """
    if not isinstance(claims, Claims):
        raise InputError("backtest takes claims: read them with calib.read_claims first")
    claims = settle_threshold(developed(claims, DevelopmentOptions.among(options)))
    cover = Scenario(number("horizon", horizon, at_least=7 * DAY), annual=annual)
    spans = held_out(claims, cover.horizon, periods, inception)
    if claims.amounts is None or options.get("severity", "auto") in (None, "none"):
        if contract:
            raise InputError("a layer needs claim amounts, and a severity other than none")
    elif contract is None:
        contract = _working_layer(claims.known_at(spans[0][0]))
        note = f"No layer was given, so the loss is that to {contract}."
        claims = replace(claims, notes=(*claims.notes, note))
    elif not isinstance(contract, Contract):
        raise InputError("a backtest takes one Contract, not a tower")
    return backtest_each(claims, [contract], spans, cover, seed, progress, options)[0]


def backtest_each(
    claims: Claims,
    contracts: Sequence[Contract | None],
    spans: Sequence[tuple[float, float]],
    cover: Scenario,
    seed: int,
    progress: bool,
    options: Mapping[str, Any],
) -> list[Backtest]:
    """A backtest of each contract, from the same fits. For counts alone, give `[None]`."""
    scored, warned, foreseen = [], [], 0
    written = [each for each in contracts if each]
    suited, contract_notes = suited_to(claims, written)
    contract_notes += annual_notes(written, cover)
    console = Console(stderr=True)
    quiet = not (progress and console.is_terminal)
    for span in track(spans, "Backtesting", console=console, transient=True, disable=quiet):
        try:
            split = Split.at(claims, span, cover, DevelopmentOptions.among(options))
            fitted = fit(split.past, seed=seed, progress=False, **options)
            scored.append(_hold_out(fitted, split, written, seed))
        except InputError as error:
            raise InputError(f"with the claims up to {split.past.end}, {error}") from None
        warned.append([each for each in fitted.warnings if each not in claims.warnings])
        foreseen += _valued_later(claims, split.past)
        if claims.is_developed and not fitted.claims.is_developed:
            warned[-1].insert(0, "Too few valuations had been made to develop the open claims.")
    contract_notes += [each for each in fitted.notes if kind_of(each) == IDLE]
    notes = (*claims.notes, *contract_notes, *hindsight_notes(claims))
    warnings = claims.warnings
    if foreseen:
        warnings += (
            "Some fits see ahead, which flatters them: a claim that had come in, but was not yet "
            f"valued, has the amount of its first valuation ({foreseen:,} in all the fits).",
        )
    looking_back = hindsight(claims, suited or [Contract()])
    return [
        Backtest(periods, each, notes, (*warnings, *_fit_warnings(periods, warned)), tuple(rows))
        for each, periods, rows in zip(
            contracts, zip(*scored, strict=True), looking_back, strict=True
        )
    ]


def _valued_later(claims: Claims, past: Claims) -> int:
    """How many claims of the `past` have a later amount, in a file of several valuations."""
    whole, then = claims.valuations, past.valuations
    if whole is None or then is None or whole.claim.size == whole.times.size:
        return 0
    return int((then.valued[then.latest[past.history]] > past.years + 2 * DAY).sum())


def held_out(
    claims: Claims, horizon: float, periods: int | None, inception: object = None
) -> list[tuple[float, float]]:
    """The two ends of each of the last whole treaty periods."""
    start = 0.0 if inception is None else date_or_years(inception, "inception")
    if isinstance(start, np.datetime64):
        if not claims.dated:
            raise InputError("these claims have no dates: give the inception in years after them")
        start = float(years_since(claims.start, start)) - claims.years
    past = TreatyPeriods(claims, horizon, start)
    spans = list(compress(pairwise(past.edges.tolist()), past.whole))
    most = len(spans) - _FEWEST_PAST_PERIODS
    if most < 1:
        raise InputError(
            f"a backtest needs three periods of {horizon:g} years, and the window is "
            f"{claims.years:.3g} years long: shorten the --horizon"
        )
    if periods is None:
        periods = min(most, round(2 * len(spans) / 3), _MOST_PERIODS_BY_DEFAULT)
    return spans[-whole("periods", periods, 1, most) :]


def _working_layer(claims: Claims) -> Contract:
    if claims.amounts is None or not len(claims):
        raise InputError("there are no claims before the first period: ask for fewer --periods")
    low, high = np.quantile(claims.amounts, [0.75, 0.99])
    if high == low:
        return Contract()
    return Contract(Layer(float(f"{high - low:.2g}"), max(float(f"{low:.2g}"), claims.threshold)))


def _hold_out(fitted: Fit, split: Split, written: Sequence[Contract], seed: int) -> list[Period]:
    future, window = split.future, split.future.to_dict()
    ahead = partial(Forecast.of, tower=written, horizon=future.years, draws=_DRAWS, seed=seed)
    forecast = ahead(fitted)
    own = _forecasts(forecast, split)
    plain = next((each for each in fitted.alternatives if each.model == "poisson"), None)
    unclustered = _forecasts(ahead(plain), split) if plain else own
    periods = []
    for contract, model, poisson in zip(forecast.tower or [None], own, unclustered, strict=True):
        simpler = baselines(split, contract, np.random.default_rng(seed))
        forecasts = {MODEL: model, "poisson-calendar": poisson, **simpler}
        loss = split.loss(future, contract) if contract else None
        periods.append(
            Period(window["start"], window["end"], fitted.model, len(future), loss, forecasts)
        )
    return periods


def _forecasts(forecast: Forecast, split: Split) -> list[PeriodForecast]:
    future, scenario, seed = split.future, split.scenario, forecast.seed
    risks = forecast.risks.with_draws(
        replace(risk, calendar=risk.calendar.times(split.future_share)) for risk in forecast.risks
    )
    counts = predictive_count(risks, Scenario(future.years), seed=seed)
    log_score = math.log(max(float(counts.pmf(len(future))), _LEAST_PROBABILITY))
    count = ScoredPeriod.of(len(future), counts.mean, counts.quantile, log_score)

    def loss(contract: Contract) -> ScoredPeriod:
        came = split.loss(future, contract)
        if not contract.has_transform:
            return ScoredPeriod.of_sample(came, _simulated_losses(risks, contract, scenario, seed))
        losses = predictive_loss(risks, contract, scenario, seed=seed)
        return ScoredPeriod.of(came, losses.mean, losses.quantile)

    return [
        PeriodForecast(count, loss(each) if each else None) for each in forecast.tower or [None]
    ]


def _simulated_losses(
    risks: Risks, contract: Contract, scenario: Scenario, seed: int
) -> FloatArray:
    """As many periods as the baselines have: enough for a score, and fewer than a price's."""

    def paid(years: Years) -> FloatArray:
        return contract.share * outcomes(contract, years, scenario).paid

    each = math.ceil(SIMULATED_PERIODS / len(risks))
    return simulate_losses(risks, paid, horizon=scenario.horizon, years=each, seed=seed).ravel()


def _fit_warnings(periods: Sequence[Period], warned: Sequence[Sequence[str]]) -> list[str]:
    warnings = []
    if troubled := [(period, said) for period, said in zip(periods, warned, strict=True) if said]:
        period, said = troubled[-1]
        warnings.append(
            f"{len(troubled)} of the {len(periods)} fits gave warnings. For the period from "
            f"{period.start}: {said[0]}"
        )
    floor = math.log(_LEAST_PROBABILITY)
    for method in (MODEL, "poisson-calendar"):
        if any(period.forecasts[method].count.log_score == floor for period in periods):
            warnings.append(
                f"The forecast named {method!r} gave some count a probability below "
                f"{figure(_LEAST_PROBABILITY)}. It is scored as that, which flatters it."
            )
    return warnings
