"""`calib.backtest`: fit the past, forecast the next period, and move on."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import track

from calib.backtesting.baselines import baselines, layer_loss
from calib.backtesting.result import MODEL, Backtest, Period
from calib.backtesting.scores import Forecast, Scored
from calib.fitting.claims_fit import fit
from calib.reading.claims import Claims
from calib.sources.fit import Fit
from calib.wording import figure
from likelihoods.checks import number, whole
from likelihoods.errors import InputError
from likelihoods.observations import DAY
from pricing.contracts import Contract, Layer
from pricing.losses.predictive import predictive_count, predictive_loss
from pricing.scenario import Scenario

_FEWEST_PAST_PERIODS = 2
_MOST_PERIODS_BY_DEFAULT = 20
_DRAWS = 400
# Far in a forecast's tail the transform's rounding error is larger than the chance itself.
_SMALLEST_CHANCE = 1e-12


def backtest(
    claims: Claims,
    contract: Contract | None = None,
    *,
    horizon: float = 1.0,
    periods: int | None = None,
    seed: int = 0,
    progress: bool = True,
    **options: Any,
) -> Backtest:
    """Forecast each of the last `periods` periods of `horizon` years from the claims before it.

    By default they cover the last two thirds of the window, up to 20 of them. `options` are the
    keywords of `calib.fit`; whatever is "auto" is chosen afresh from each past alone. Without a
    `contract`, the layer runs from the first past's 75th percentile to its 99th.
    """
    if not isinstance(claims, Claims):
        raise InputError("backtest takes claims: read them with calib.read_claims first")
    starts = _starts(claims, number("horizon", horizon, at_least=7 * DAY), periods)
    notes = list(claims.notes)
    if claims.amounts is None or options.get("severity", "auto") in (None, "none"):
        if contract:
            raise InputError("a layer needs claim amounts, and a severity other than none")
    elif contract is None:
        contract = _working_layer(claims.between(0, starts[0]))
        notes.append(f"No layer was given, so the loss is that to {contract}.")
    elif not isinstance(contract, Contract):
        raise InputError("a backtest takes one Contract, not a tower")

    held_out, doubted = [], []
    console = Console(stderr=True)
    quiet = not (progress and console.is_terminal)
    for start in track(starts, "Backtesting", console=console, transient=True, disable=quiet):
        past, future = claims.between(0, start), claims.between(start, start + horizon)
        try:
            fitted = fit(past, seed=seed, progress=False, **options)
            held_out.append(_hold_out(fitted, past, future, contract, seed))
        except InputError as error:
            raise InputError(f"with the claims up to {past.end}, {error}") from None
        doubted.append([each for each in fitted.warnings if each not in claims.warnings])
    warnings = [*claims.warnings, *_doubts(held_out, doubted)]
    return Backtest(tuple(held_out), contract, tuple(notes), tuple(warnings))


def _starts(claims: Claims, horizon: float, periods: int | None) -> list[float]:
    """Periods are counted back from the window's end, so that the latest claims are scored."""
    whole_periods = math.floor((claims.years + DAY) / horizon)
    most = whole_periods - _FEWEST_PAST_PERIODS
    if most < 1:
        raise InputError(
            f"a backtest needs three periods of {horizon:g} years, and the window is "
            f"{claims.years:.3g} years long: shorten the --horizon"
        )
    if periods is None:
        periods = min(most, round(2 * whole_periods / 3), _MOST_PERIODS_BY_DEFAULT)
    return [
        claims.years - back * horizon for back in range(whole("periods", periods, 1, most), 0, -1)
    ]


def _working_layer(claims: Claims) -> Contract:
    if claims.amounts is None or not len(claims):
        raise InputError("there are no claims before the first period: ask for fewer --periods")
    low, high = np.quantile(claims.amounts, [0.75, 0.99])
    if high == low:
        return Contract()
    return Contract(Layer(float(f"{high - low:.2g}"), max(float(f"{low:.2g}"), claims.threshold)))


def _hold_out(
    fitted: Fit, past: Claims, future: Claims, contract: Contract | None, seed: int
) -> Period:
    own = _forecast(fitted, future, contract, seed)
    plain = next((each for each in fitted.alternatives if each.model == "poisson"), None)
    forecasts = {
        MODEL: own,
        "poisson-calendar": _forecast(plain, future, contract, seed) if plain else own,
        **baselines(past, future, contract, np.random.default_rng(seed)),
    }
    window = future.to_dict()
    loss = layer_loss(future, contract) if contract else None
    return Period(window["start"], window["end"], fitted.model, len(future), loss, forecasts)


def _forecast(fitted: Fit, future: Claims, contract: Contract | None, seed: int) -> Forecast:
    risks, scenario = fitted.risks(_DRAWS), Scenario(future.years)
    counts = predictive_count(risks, scenario, seed=seed)
    log_score = math.log(max(float(counts.pmf(len(future))), _SMALLEST_CHANCE))
    count = Scored.of(len(future), counts.mean, counts.quantile, log_score)
    if contract is None:
        return Forecast(count, None)
    losses = predictive_loss(risks, contract, scenario, seed=seed)
    return Forecast(count, Scored.of(layer_loss(future, contract), losses.mean, losses.quantile))


def _doubts(periods: Sequence[Period], doubted: Sequence[Sequence[str]]) -> list[str]:
    warnings = []
    if troubled := [(period, said) for period, said in zip(periods, doubted, strict=True) if said]:
        period, said = troubled[-1]
        warnings.append(
            f"{len(troubled)} of the {len(periods)} fits gave warnings. For the period from "
            f"{period.start}: {said[0]}"
        )
    floor = math.log(_SMALLEST_CHANCE)
    for method in (MODEL, "poisson-calendar"):
        if any(period.forecasts[method].count.log_score == floor for period in periods):
            warnings.append(
                f"The forecast named {method!r} gave some count a chance below "
                f"{figure(_SMALLEST_CHANCE)}. It is scored as that, which flatters it."
            )
    return warnings
