"""The forecasts that an actuary would make without this library."""

from itertools import compress, pairwise
from typing import Any

import numpy as np
from scipy import stats

from calib.backtesting.known import Split
from calib.backtesting.result import PeriodForecast, ScoredPeriod
from calib.quoting.past.periods import TreatyPeriods
from calib.reading.claims import Claims
from likelihoods.checks import FloatArray
from likelihoods.simulation import Paths
from pricing.contracts import Contract
from pricing.scenario import Scenario
from pricing.simulation.outcomes import outcomes
from pricing.simulation.year_losses import Years

SIMULATED_PERIODS = 20_000
_CLAIMS_AT_ONCE = 1_000_000


def baselines(
    split: Split, contract: Contract | None, rng: np.random.Generator
) -> dict[str, PeriodForecast]:
    """Poisson, negative binomial and burning cost, each scaled by exposure and by nothing else.

    Poisson has the past's average rate. The negative binomial has the same mean, and the variance
    that past periods showed. Both draw their sizes from the past claims, and scatter them evenly in
    time. Burning cost takes each past period as an equally likely outcome.
    """
    past, future = split.as_reported()
    cut = TreatyPeriods(past, split.cover.horizon)
    periods = [past.between(*pair) for pair in compress(pairwise(cut.edges), cut.whole)]
    periods = [period for period in periods if exposure_of(period) > 0]
    to_future = exposure_of(future) / np.array([exposure_of(period) for period in periods])
    counts = np.array([len(period) for period in periods])
    mean = len(past) * exposure_of(future) / exposure_of(past)
    frequencies = {
        "poisson": stats.poisson(mean),
        "negative-binomial": _mixed(mean, counts, to_future),
    }
    forecasts = {
        name: _compound(frequency, split, contract, rng) for name, frequency in frequencies.items()
    }

    burnt = None
    if contract:
        losses = np.array([split.loss(period, contract) for period in periods])
        burnt = ScoredPeriod.of_sample(split.loss(future, contract), losses * to_future)
    burning_cost = PeriodForecast(ScoredPeriod.of_sample(len(future), counts * to_future), burnt)
    return {**forecasts, "burning-cost": burning_cost}


def exposure_of(claims: Claims) -> float:
    """The window's length in years, weighted by exposure."""
    return float(claims.calendar().integral(claims.years))


def _mixed(mean: float, counts: FloatArray, to_future: FloatArray) -> Any:
    """The negative binomial by the method of moments, or Poisson if counts vary no more."""
    expected = mean / to_future
    squares = ((counts - expected) ** 2).sum() * counts.size / max(counts.size - 1, 1)
    dispersion = (squares - expected.sum()) / (expected**2).sum()
    if dispersion <= 0:
        return stats.poisson(mean)
    return stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean))


def _compound(
    frequency: Any, split: Split, contract: Contract | None, rng: np.random.Generator
) -> PeriodForecast:
    past, future = split.past, split.future
    count = ScoredPeriod.of(
        len(future), frequency.mean(), frequency.ppf, float(frequency.logpmf(len(future)))
    )
    if contract is None or past.amounts is None:
        return PeriodForecast(count, None)
    losses = _simulated_losses(frequency, past, split.scenario, contract, rng)
    return PeriodForecast(count, ScoredPeriod.of_sample(split.loss(future, contract), losses))


def _simulated_losses(
    frequency: Any, past: Claims, scenario: Scenario, contract: Contract, rng: np.random.Generator
) -> FloatArray:
    """Periods whose claims are drawn from the `past`, and fall evenly through the period."""
    amounts = past.amounts
    assert amounts is not None
    timed = scenario.annual or not contract.has_transform
    drawn, lines = np.flatnonzero(timed | (amounts > contract.per_claim.retention)), past.line_split
    counts = rng.binomial(
        frequency.rvs(SIMULATED_PERIODS, random_state=rng), drawn.size / amounts.size
    )
    losses = []
    for part in np.array_split(counts, min(1 + counts.sum() // _CLAIMS_AT_ONCE, counts.size)):
        periods = np.repeat(np.arange(part.size), part)
        shares = np.sort(periods + rng.random(periods.size)) - periods if timed else 0.0 * periods
        paths = Paths(scenario.horizon * shares, np.append(0, part.cumsum()))
        chosen = rng.choice(drawn, periods.size)
        years = Years(paths, amounts[chosen], lines and lines[chosen])
        losses.append(contract.share * outcomes(contract, years, scenario).paid)
    return np.concatenate(losses)
