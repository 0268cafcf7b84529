"""What bonds are worth at a later date, on simulated paths of the rate from each draw.

Both models are affine: given the regime, a log zero price is linear in the rate and in the events'
intensity. So a few prices for each draw serve all of its paths.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.dynamics import State
from likelihoods.errors import InputError
from likelihoods.threads import map_threads
from pricing.bonds.prices import SHORTEST_MATURITY, Schedule, curve_shifts, log_zero_prices
from pricing.bonds.rate_model import RateModel, RateStates
from pricing.discount_curve import DiscountCurve
from pricing.risk import Risk

_PATHS_AT_ONCE = 5000


@dataclass(frozen=True, eq=False)
class _Loadings:
    """Each draw's log zero prices in each regime at its first rate, and their slopes."""

    base: FloatArray
    by_rate: FloatArray
    by_excess: FloatArray

    def logs(self, draw: int, rise: FloatArray, states: RateStates) -> FloatArray:
        logs = self.base[draw, states.regimes[:, -1]] + rise[:, None] * self.by_rate[draw]
        return logs + states.excess[:, -1:] * self.by_excess[draw]


def future_values(
    models: Sequence[RateModel],
    schedules: Sequence[Schedule],
    at: float,
    risks: Sequence[Risk] = (),
    *,
    coupon: float = 0.0,
    market_price_of_risk: float = 0.0,
    curve: DiscountCurve | None = None,
    paths: int = 100_000,
    seed: int = 0,
) -> tuple[FloatArray, FloatArray]:
    """Bonds issued now, which mature after `at`, on about `paths` paths in all.

    The rate moves as the models say, and is priced with the `market_price_of_risk`. With a `curve`
    each draw is shifted to match it today. Returns the prices of the payments still to come, with a
    row for each path and a column for each bond, and each path's exp(−∫r).
    """
    count = max(len(models), len(risks))
    models = list(models) * (count // len(models))
    risks = list(risks) * (count // (len(risks) or 1))
    dates, coupons, principals = _payments(schedules, at, coupon)
    shifts = np.zeros((count, 1 + dates.size))
    if curve is not None:
        times = np.append(at, dates)
        today = log_zero_prices(
            models, times, risks, market_price_of_risk=market_price_of_risk, payoff=False
        )
        shifts = curve_shifts(curve, times, today)
    flows = [(False, coupons + principals)]
    if any(model.has_payoff for model in models):
        flows = [(False, coupons), (True, principals)]
    later = [replace(risk, calendar=risk.calendar.starting_at(at)) for risk in risks]
    parts = [
        (_loadings(models, later, dates - at, market_price_of_risk, payoff), paid)
        for payoff, paid in flows
    ]
    each = max(paths // count, 1)
    jobs = [
        (d, min(_PATHS_AT_ONCE, each - n))
        for d in range(count)
        for n in range(0, each, _PATHS_AT_ONCE)
    ]
    generators = np.random.default_rng(seed).spawn(len(jobs))

    def simulate(job: int) -> FloatArray:
        (draw, size), rng = jobs[job], generators[job]
        states = models[draw].states(np.array([at]), size, rng, risks[draw] if risks else None)
        rise, moved = states.rates[:, -1] - models[draw].initial_rate, shifts[draw]
        prices = sum(
            np.exp(part.logs(draw, rise, states) + moved[1:] - moved[0]) @ paid
            for part, paid in parts
        )
        return np.column_stack([prices, np.exp(moved[0] - states.integrals[:, -1])])

    found = np.vstack(map_threads(simulate, range(len(jobs))))
    return found[:, :-1], found[:, -1]


def _payments(
    schedules: Sequence[Schedule], at: float, coupon: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The dates after `at` with a payment, and the coupon and principal of each bond on each."""
    paying = [each.dates if coupon else each.dates[-1:] for each in schedules]
    dates = np.unique(np.concatenate(paying))
    dates = dates[dates - at >= SHORTEST_MATURITY]
    coupons, principals = np.zeros((2, dates.size, len(schedules)))
    for bond, schedule in enumerate(schedules):
        due = np.isin(schedule.dates, dates)
        coupons[np.searchsorted(dates, schedule.dates[due]), bond] = coupon * schedule.accruals[due]
        principals[np.searchsorted(dates, schedule.dates[-1]), bond] = 1.0
    return dates, coupons, principals


def _loadings(
    models: Sequence[Any], risks: Sequence[Risk], waits: FloatArray, risk_price: float, payoff: bool
) -> _Loadings:
    def logs(regime: int, pending: float = 0.0) -> FloatArray:
        """From a known regime, with an excess intensity worth `pending` claims."""
        theirs = [_started(risk, regime, pending) for risk in risks]
        own = [model.in_regime(regime) for model in models]
        found = log_zero_prices(own, waits, theirs, market_price_of_risk=risk_price, payoff=payoff)
        if not np.isfinite(found).all():
            raise InputError(
                "some of these bonds have no finite price above 0 at that date, so it has no "
                "distribution: choose shorter maturities"
            )
        return found

    forms = [risk.arrivals.dynamics() for risk in risks]
    regimes = max((form.regimes for form in forms if form), default=models[0].regimes)
    base = np.stack([logs(regime) for regime in range(regimes)], axis=1)
    by_excess = np.zeros((len(models), waits.size))
    if risks:
        by_excess = (logs(0, 1.0) - base[:, 0]) / [[form.decay] for form in forms if form]
    return _Loadings(base, type(models[0]).rate_slopes(models, waits, risk_price), by_excess)


def _started(risk: Risk, regime: int, pending: float) -> Risk:
    if (form := risk.arrivals.dynamics()) is None:
        return risk
    chances = np.eye(form.regimes)[:, [min(regime, form.regimes - 1)]]
    return replace(risk, filtered=State(chances, pending * form.decay))
