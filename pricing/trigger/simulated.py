"""The figures of a triggered cover from simulated periods, for one draw."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from likelihoods import Poisson
from likelihoods.checks import FloatArray, IntArray
from likelihoods.dynamics import State
from likelihoods.errors import InputError
from likelihoods.jit import jit
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.simulation.year_losses import Years, years_in_parts
from pricing.trigger.cover import TriggeredCover

Payoff = Callable[[FloatArray], ArrayLike]
_BATCHES = 20


@dataclass(frozen=True, eq=False)
class _Accounts:
    """L and K just after some claims of each period, and the weight of what is owed by then."""

    periods: int
    owners: IntArray
    counted: FloatArray
    paid: FloatArray
    weights: FloatArray

    @classmethod
    def of(cls, part: Years, cover: TriggeredCover, scenario: Scenario) -> "_Accounts":
        assert part.amounts is not None
        paths, factors = part.paths, scenario.factors(part.paths.times)
        each = cover.counted.pay(part.amounts), cover.curve.pay(part.amounts)
        periods, last = paths.counts.size, paths.offsets[1:][paths.counts > 0] - 1
        if scenario.discounts and scenario.discount_terms == "nominal":
            # Each rise in what is owed is discounted from its claim: this sums them by parts.
            later = np.append(factors[1:], 0.0)[: factors.size]
            later[last] = 0.0
            counted, paid = (_running(one, paths.offsets) for one in each)
            return cls(periods, paths.owners, counted, paid, factors - later)
        counted, paid = (paths.totals(factors * one)[paths.counts > 0] for one in each)
        return cls(periods, np.flatnonzero(paths.counts), counted, paid, np.ones(last.size))

    def present_value(self, owed: FloatArray) -> FloatArray:
        return np.bincount(self.owners, self.weights * owed, self.periods).astype(np.float64)

    def trigger(self) -> FloatArray:
        """L at the end of each period."""
        last = np.flatnonzero(np.diff(self.owners, append=-1))
        return np.bincount(self.owners[last], self.counted[last], self.periods).astype(np.float64)


@jit
def _running(amounts: FloatArray, offsets: IntArray) -> FloatArray:
    totals = amounts.copy()
    for path in range(offsets.size - 1):
        for claim in range(offsets[path] + 1, offsets[path + 1]):
            totals[claim] += totals[claim - 1]
    return totals


def simulated_figures(
    risk: Risk,
    cover: TriggeredCover,
    scenario: Scenario,
    level: float,
    years: int,
    rng: np.random.Generator,
) -> tuple[dict[str, float], dict[str, float]]:
    """The figures of `valuation.exact_figures`, and their standard errors."""
    value, premium, counted, paid, count = _periods(risk, cover, scenario, years, rng)
    rate = count.mean() / (float(risk.calendar.integral(scenario.horizon)) or 1.0)
    plain = Risk(Poisson(baseline=max(rate, 1e-300)), risk.severity, risk.calendar)
    samples = {
        "value": value,
        "premium": premium,
        "probability": counted > cover.aggregate.retention,
        "poisson": _periods(plain, cover, scenario, years, rng)[0],
    }
    found = {name: float(sample.mean()) for name, sample in samples.items()}
    errors = {name: float(sample.std() / math.sqrt(years - 1)) for name, sample in samples.items()}
    parts = np.array(
        [_tail(counted[k::_BATCHES], paid[k::_BATCHES], level) for k in range(_BATCHES)]
    )
    tails = ("value_at_risk", "expected_shortfall")
    found |= zip(tails, _tail(counted, paid, level), strict=True)
    errors |= zip(tails, (parts.std(axis=0, ddof=1) / math.sqrt(_BATCHES)).tolist(), strict=True)
    if math.isinf(cover.mean_paid(risk.sizes)):
        found |= dict.fromkeys(("value", "poisson", "expected_shortfall"), math.inf)
        if math.isinf(cover.aggregate.limit) or cover.counted.limit <= cover.aggregate.top:
            found["premium"] = math.inf
    return found, errors


def simulated_payoff(
    risk: Risk,
    cover: TriggeredCover,
    payoff: Payoff,
    scenario: Scenario,
    years: int,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """E[K·h(L)] for h = `payoff`, and its standard error."""
    parts = []
    for part in years_in_parts(_started(risk), scenario.horizon, years, rng):
        accounts = _Accounts.of(part, cover, scenario)
        parts.append(accounts.present_value(accounts.paid * shares(payoff, accounts.counted)))
    sample = np.concatenate(parts)
    if math.isinf(cover.mean_paid(risk.sizes)):
        after_a_great_claim = shares(payoff, cover.counted.pay(np.array([1e100])))[0]
        if after_a_great_claim or (math.isfinite(cover.counted.limit) and sample.any()):
            return math.inf, 0.0
    return float(sample.mean()), float(sample.std() / math.sqrt(years - 1))


def shares(payoff: Payoff, totals: FloatArray) -> FloatArray:
    """h at each of `totals`. A function that is not fit to be h is refused."""
    try:
        found = np.broadcast_to(np.asarray(payoff(totals.copy()), dtype=np.float64), totals.shape)
    except (TypeError, ValueError) as error:
        raise InputError(
            "payoff must be a function from an array of the trigger's totals to one number for "
            f"each, such as lambda total: np.minimum(total / 100, 1). It failed with: {error}"
        ) from error
    if not np.all((found >= 0) & np.isfinite(found)):
        raise InputError("payoff must give a finite number, not below 0, for every total")
    return found


def _started(risk: Risk) -> Risk:
    """A power-law risk with no history starts quiet, as in the paper."""
    quiet = risk.arrivals.dynamics() is None and risk.state is None
    return replace(risk, filtered=State()) if quiet else risk


def _periods(
    risk: Risk, cover: TriggeredCover, scenario: Scenario, years: int, rng: np.random.Generator
) -> FloatArray:
    """Rows of the value, the payment, L, K and the number of claims, for each period."""
    layer, parts = cover.aggregate, []
    for part in years_in_parts(_started(risk), scenario.horizon, years, rng):
        accounts = _Accounts.of(part, cover, scenario)
        counted, paid = accounts.counted, accounts.paid
        hit = counted > layer.retention
        payment = np.where(counted > layer.top, layer.limit, paid - layer.retention)
        value, premium, whole = map(accounts.present_value, (paid * hit, payment * hit, paid))
        parts.append([value, premium, accounts.trigger(), whole, part.paths.counts])
    return np.hstack(parts)


def _tail(counted: FloatArray, paid: FloatArray, level: float) -> tuple[float, float]:
    worst = np.argsort(counted, kind="stable")[-math.ceil(round((1 - level) * counted.size, 6)) :]
    return float(counted[worst[0]]), float(paid[worst].mean())
