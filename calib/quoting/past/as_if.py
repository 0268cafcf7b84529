"""The past as if it had been this cover: in its money, at its exposure, and fully reported."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from calib.fitting.development.sets import spread_evenly
from calib.fitting.development.steps import SLACK, whole_years
from calib.fitting.sizes.limits import RecentPolicies
from calib.quoting.past.periods import SHORTFALL, TreatyPeriods
from calib.reading.claims import Claims
from likelihoods.calendar import Calendar
from likelihoods.checks import FloatArray
from pricing.burning_cost import mean_discount
from pricing.contracts import WHOLE, Contract, Recoveries
from pricing.contracts.lines import subject_amounts
from pricing.scenario import Scenario

MOST_LISTED, _MOST_PERIODS = 2000, 10**6
_MOST_OUTCOMES = 100


@dataclass(frozen=True)
class PastPeriod:
    """One past period, from its first day to its last, in the money of the cover.

    `claims` and `loss` are restated: the claims and their recoveries before annual terms are
    multiplied by `exposure_factor` ÷ `share_reported`. `reported_claims` and `reported_loss` are
    not. `open_loss` is the part of `loss` on open claims. `length` is the share of a period that
    the data span, for which nothing is grossed up. If open claims were developed, `developed_loss`
    is the mean of `loss` over their ultimates.
    """

    start: str | float
    end: str | float
    claims: float
    loss: float
    reported_claims: int
    reported_loss: float
    open_loss: float | None
    exposure_factor: float
    share_reported: float
    length: float
    developed_loss: float | None = None

    @property
    def whole(self) -> bool:
        return self.length >= 1 - SHORTFALL

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, eq=False)
class Past:
    """Claims with amounts, cut into periods that are as long as the cover's and in step with it.

    Cover begins `start` years after the data, and `money` turns amounts into its money. Where
    annual terms renew each year, the periods are years. `claims` are as they were reported, and
    `developed` the same with their sets of ultimates, if they have any.
    """

    claims: Claims
    scenario: Scenario
    start: float = 0.0
    money: float = 1.0
    developed: Claims | None = None

    @cached_property
    def outcomes(self) -> list[Past]:
        """The past under each of many sets of ultimates or, without development, as it stands."""
        if (claims := self.developed) is None:
            return [self]
        sets = claims.ultimates[spread_evenly(claims, _MOST_OUTCOMES)]
        return [replace(self, claims=claims.revalued(each), developed=None) for each in sets]

    @property
    def period(self) -> float:
        return float(self.scenario.periods[1])

    @property
    def has_periods(self) -> bool:
        """False for a cover so brief that the window holds too many periods to count."""
        return self.claims.years / self.period < _MOST_PERIODS

    @cached_property
    def periods(self) -> TreatyPeriods:
        return TreatyPeriods(self.claims, self.period, self.start)

    @cached_property
    def amounts(self) -> FloatArray:
        """The claims in the money of the cover. Inflation takes none past today's policy limits."""
        assert self.claims.amounts is not None
        amounts = self.claims.amounts * self.money
        recent = RecentPolicies.of(self.claims)
        return np.minimum(amounts, recent.caps) if recent else amounts

    @cached_property
    def _exposed(self) -> FloatArray:
        return np.diff(Calendar(exposure=self.claims.exposure).integral(self.periods.edges))

    @cached_property
    def exposure_factors(self) -> FloatArray:
        """The cover's mean exposure over each period's, or 0 for a period with none."""
        opens, horizon = self.claims.years + self.start, self.scenario.horizon
        ahead = Calendar(exposure=self.claims.exposure).integral([opens, opens + horizon])
        mean = np.diff(ahead) / horizon if self.claims.exposure else 1.0
        return _ratio(mean * np.diff(self.periods.edges), self._exposed)

    @cached_property
    def shares_reported(self) -> FloatArray:
        if self.claims.reported is None:
            return np.ones(len(self.periods))
        from calib.fitting.arrivals.delays import fit_delays

        delays = fit_delays(self.developed or self.claims)
        assert delays is not None
        reporting = Calendar(exposure=self.claims.exposure).with_terms(delays.term)
        seen = reporting.integral(self.periods.edges)
        return np.minimum(_ratio(np.diff(seen), self._exposed), 1.0)

    @property
    def factors(self) -> FloatArray:
        """What restates each period for exposure and late reports."""
        return _ratio(self.exposure_factors, self.shares_reported)

    def recoveries(self, contract: Contract, factors: FloatArray | None = None) -> Recoveries:
        """What each claim recovers. `factors` multiply that before annual terms."""
        dated = self.claims.times, self.amounts, self.periods.owners
        return contract.recoveries(*dated, factors=factors, lines=self.claims.line_split)

    def subject(self, contract: Contract) -> FloatArray:
        """What the contract sees of each claim: its lines' part, net of layers that inure."""
        if contract.on_gross:
            return self.amounts
        return subject_amounts(contract, self.recoveries(Contract()), self.claims.line_split)

    def losses(self, contract: Contract, factors: FloatArray | None = None) -> FloatArray:
        """Each period's loss, with its recoveries multiplied by its factor before annual terms."""
        each = None if factors is None else factors[self.periods.owners]
        return self.periods.summed(self.recoveries(contract, each).paid)

    def worst(self, contract: Contract) -> float:
        """The most recovered before annual terms in a whole period. Infinite if there is none."""
        if not self.has_periods or not self.periods.whole.any():
            return math.inf
        totals = self.periods.summed(self.recoveries(contract).covered)
        return float(totals[self.periods.whole].max())

    def contributions(self, contract: Contract) -> FloatArray:
        """What each claim recovers before annual terms and the share. An event's is pro rata."""
        found = self.recoveries(contract)
        if found.events is None:
            return found.covered
        event = found.events + 1
        recovered, subject = (np.bincount(event, each) for each in (found.covered, found.subject))
        return found.subject * _ratio(recovered, subject)[event]

    def open_losses(self, contract: Contract) -> FloatArray:
        """The part of each period's restated loss that falls on open claims, pro rata."""
        assert self.claims.is_open is not None
        parts, summed = self.contributions(contract), self.periods.summed
        shares = _ratio(summed(parts * self.claims.is_open), summed(parts))
        return shares * self.losses(contract, self.factors)

    def average(self, values: FloatArray, contract: Contract) -> float | None:
        """A restated figure for each period, averaged and put on the length of the cover."""
        mean = self._mean(values, contract, self.factors)
        return mean and mean * self.scenario.horizon / self.period

    def cost(self, contract: Contract, level: float = 1.0) -> float | None:
        """The as-if burning cost, undiscounted, had claims been `level` times as many."""
        undiscounted = Scenario(self.scenario.horizon, annual=self.scenario.annual)
        return self._cost(contract, level * self.factors, undiscounted)

    def developed_cost(self, contract: Contract, level: float = 1.0) -> float | None:
        """The mean of `cost` over the `outcomes`."""
        terms = level * self.factors, Scenario(self.scenario.horizon, annual=self.scenario.annual)
        costs = [each._cost(contract, *terms) for each in self.outcomes]
        return None if None in costs else sum(cost or 0.0 for cost in costs) / len(costs)

    def developed_losses(self, contract: Contract) -> FloatArray:
        """Each period's restated loss, averaged over the `outcomes`."""
        return np.mean([each.losses(contract, self.factors) for each in self.outcomes], axis=0)

    def plain_cost(self, contract: Contract) -> float | None:
        """The burning cost with no allowance for exposure or late reports, but discounted."""
        if not self.has_periods:
            return None
        return self._cost(contract, np.ones(len(self.periods)), self.scenario)

    def _cost(self, contract: Contract, factors: FloatArray, scenario: Scenario) -> float | None:
        if contract.annual == WHOLE:
            mean = self._mean(self.losses(contract, factors), contract, factors)
            return mean and mean * mean_discount(scenario) * scenario.horizon / self.period
        periods, losses = self.periods, np.zeros(len(self.periods))
        restating, elapsed = factors[periods.owners], periods.elapsed
        early = scenario.discount_terms == "discounted"
        nominal = None if early else self.recoveries(contract, restating).paid
        for opens, closes in pairwise(scenario.periods):
            discounts = scenario.factors(opens + elapsed)
            if nominal is None:
                paid = self.recoveries(contract, restating * discounts).paid
            else:
                paid = nominal * discounts
            losses += periods.summed(paid * (elapsed < closes - opens + 1e-9))
        return self._mean(losses, contract, factors)

    def weights(self, contract: Contract, factors: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each period's weight in an average, and the length that it counts for.

        Periods weigh by their reported exposure, so a thin or green one counts for less. Annual
        terms mean little on a part of a period, so under them only whole ones count.
        """
        weights, lengths = _ratio(1.0, factors), np.diff(self.periods.edges) / self.period
        if contract.annual != WHOLE:
            return weights * self.periods.whole, np.ones(lengths.size)
        return weights, lengths

    def _mean(self, values: FloatArray, contract: Contract, factors: FloatArray) -> float | None:
        weights, lengths = self.weights(contract, factors)
        return float(weights @ values / (weights @ lengths)) if weights.any() else None

    def rows(self, tower: Sequence[Contract]) -> list[PastPeriod]:
        """Each period that had any exposure, from the earliest."""
        factors, counts, shares = self.factors, self.periods.summed(), self.periods.shares
        restated = np.sum([self.losses(each, factors) for each in tower], axis=0)
        reported = np.sum([self.losses(each) for each in tower], axis=0)
        still_open = developed = None
        if self.developed:
            developed = np.sum([self.developed_losses(each) for each in tower], axis=0)
        if self.claims.is_open is not None:
            still_open = np.sum([self.open_losses(each) for each in tower], axis=0)
        return [
            PastPeriod(
                *self.periods.dates(int(at)),
                claims=float(counts[at] * factors[at]),
                loss=float(restated[at]),
                reported_claims=int(counts[at]),
                reported_loss=float(reported[at]),
                open_loss=None if still_open is None else float(still_open[at]),
                exposure_factor=float(self.exposure_factors[at]),
                share_reported=float(self.shares_reported[at]),
                length=float(shares[at]),
                developed_loss=None if developed is None else float(developed[at]),
            )
            for at in np.flatnonzero(self._exposed > 0)
        ]


def _ratio(top: FloatArray | float, bottom: FloatArray) -> FloatArray:
    """The ratio, or 0 where there is nothing to divide by."""
    return np.divide(top, bottom, out=np.zeros(bottom.shape), where=bottom > 0)


def layer_triangle(past: Past, tower: Sequence[Contract]) -> FloatArray | None:
    """Losses (period, year of development), NaN where not valued. None without several years.

    They are in the money of the cover, and not scaled for exposure or late reports.
    """
    if (valued := past.claims.valuations) is None or np.ptp(valued.valued) < 1 - SLACK:
        return None
    last, opens = valued.valued.max(), past.periods.edges[:-1]
    triangle = np.full((opens.size, int(whole_years(last - SLACK - opens[:1])[0]) + 1), np.nan)
    for date in last - np.arange(np.ptp(valued.valued) + SLACK):
        made, amounts = valued.valued <= date + SLACK, np.zeros(valued.times.size)
        rows = np.flatnonzero(made & ~np.append(made[1:] & (np.diff(valued.claim) == 0), False))
        amounts[valued.claim[rows]] = valued.incurred[rows]
        then = replace(past, claims=past.claims.revalued(amounts * valued.factors))
        begun = np.flatnonzero(opens < date - SLACK)
        losses = np.sum([then.losses(each) for each in tower], axis=0)
        triangle[begun, whole_years(date - SLACK - opens[begun])] = losses[begun]
    return triangle
