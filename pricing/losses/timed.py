"""Expected payments when it matters *when* annual terms are used up.

Let G(t) be the expected payment up to time t, which the transform gives at horizon t. With discount
factors v, the payments are worth ∫v·dG = v(T)·G(T) − ∫G·dv. G is smooth between forced claims, so
the last integral needs it at only a few times. Terms that renew do so in each year apart.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from likelihoods.checks import FloatArray
from pricing.contracts import WHOLE, Contract
from pricing.losses.layers import FEW_DRAWS, LayerLosses, transformed_losses
from pricing.losses.totals import Totals
from pricing.risk import Risk, Risks
from pricing.scenario import Scenario
from pricing.transform.later_start import starting_later

MOST_FORCED_TIMES = 12
_MOST_DEGREE = 64
_INSTANT = 1e-9
_FINE = np.linspace(0.0, 1.0, 2049)

Factors = Callable[[FloatArray], FloatArray]


def is_timed(contract: Contract, scenario: Scenario) -> bool:
    """Whether the payments depend on more than one total of recoveries."""
    nominal = scenario.discounts and scenario.discount_terms == "nominal"
    return contract.annual != WHOLE and (nominal or scenario.periods.size > 2)


def can_be_timed(scenario: Scenario) -> bool:
    """Whether `timed_losses` serves the scenario."""
    if scenario.periods.size > 2:
        if scenario.discounts and scenario.discount_terms == "discounted":
            return False
        if scenario.esscher and not scenario.esscher.is_steady:
            return False
    return not scenario.discounts or len(set(scenario.forced)) <= MOST_FORCED_TIMES


def timed_losses(
    risks: Sequence[Risk], contract: Contract, scenario: Scenario
) -> tuple[LayerLosses, list[LayerLosses]]:
    """The expected discounted payments, and each period's loss without discounting.

    The variance and the probabilities in the first are those of the first period, undiscounted.
    """
    draws, measure, edges = Risks.of(risks), scenario.esscher, scenario.periods
    if measure and edges.size > 2:
        from pricing.esscher.loaded import loaded_risk

        draws, measure = draws.with_draws(loaded_risk(risk, measure) for risk in draws), None
    worth, periods = np.zeros((3, len(draws))), []
    for start, end in pairwise(edges.tolist()):
        last = end == scenario.horizon
        inside = [time for time in scenario.forced if start <= time < end or (last and time == end)]
        period = Scenario(end - start, forced=tuple(t - start for t in inside), esscher=measure)
        periods.append(transformed_losses(Totals(draws, contract.per_claim, period), contract))
        whole = _amounts(periods[-1])
        worth += scenario.factors(end) * whole
        if scenario.discounts:
            factors = lambda times, start=start: scenario.factors(start + times)  # noqa: E731
            worth += _earlier(draws, contract, period, factors, whole)
        if not last:
            draws = draws.with_draws(starting_later(r, end - start, period.forced) for r in draws)
    mean, reinstated, error = worth
    count = np.sum([each.count for each in periods], axis=0)
    warnings = tuple(dict.fromkeys(sentence for each in periods for sentence in each.warnings))
    timed = replace(periods[0], mean=mean, reinstated=reinstated, error=np.abs(error), count=count)
    return replace(timed, warnings=warnings), periods


def _amounts(losses: LayerLosses) -> FloatArray:
    return np.array([losses.mean, losses.reinstated, losses.error])


def _earlier(
    risks: Risks, contract: Contract, period: Scenario, factors: Factors, whole: FloatArray
) -> FloatArray:
    """−∫G·dv: what the payments gain by coming before the period's end. `whole` is G there."""
    finite = np.isfinite(whole[0])
    size = np.maximum(whole[0], whole[0, finite].mean() if finite.any() else 0.0)
    # The change at the last doubling is far more than the error that is left after it.
    allowed = (1e-6 if len(risks) <= FEW_DRAWS else 2e-4) * size + 10 * whole[2]

    @cache
    def paid_by(time: float, forced: tuple[float, ...]) -> FloatArray:
        if (time, forced) == (period.horizon, period.forced):
            return np.where(finite, whole, 0.0)
        if not time and not forced:
            return np.zeros_like(whole)
        sooner = replace(period, horizon=max(time, _INSTANT), forced=forced)
        totals = Totals(risks, contract.per_claim, sooner)
        return np.where(finite, _amounts(transformed_losses(totals, contract, size)), 0.0)

    gain = np.zeros_like(whole)
    for low, high in pairwise(sorted({0.0, *period.forced, period.horizon})):
        forced = tuple(time for time in period.forced if time <= low)
        found: FloatArray | None = None
        degree = 2
        while True:
            times, weights = _rule(low, high, degree, factors)
            rough, found = found, np.tensordot(weights, [paid_by(t, forced) for t in times], 1)
            change = np.inf if rough is None else np.abs(found - rough)[:2].max(axis=0)
            if np.all(change <= allowed) or degree >= _MOST_DEGREE:
                break
            degree *= 2
        gain += found
        gain[2] += change
    return gain


def _rule(low: float, high: float, degree: int, factors: Factors) -> tuple[list[float], FloatArray]:
    """Nested Chebyshev times, and the weights that give −∫G·dv for the polynomial through them."""
    nodes = -np.cos(np.pi * (np.arange(degree + 1) / degree))
    falls = -np.diff(factors(low + (high - low) * _FINE))
    moments = falls @ chebyshev.chebvander(_FINE[1:] + _FINE[:-1] - 1, degree)
    weights = np.linalg.solve(chebyshev.chebvander(nodes, degree).T, moments)
    return [low, *(low + (high - low) * (1 + nodes[1:-1]) / 2).tolist(), high], weights
