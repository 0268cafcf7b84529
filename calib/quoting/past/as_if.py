"""The past as if it had been this cover: in its money, at its exposure, and fully reported."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.reading.clock import ONE_DAY, shifted, years_since
from likelihoods.calendar import Calendar
from pricing.burning_cost import SHORTFALL
from pricing.contracts import WHOLE, Contract

if TYPE_CHECKING:
    from calib.reading.claims import Claims
    from likelihoods.checks import FloatArray, IntArray
    from pricing.scenario import Scenario

MOST_PERIODS = 2000


@dataclass(frozen=True)
class PastPeriod:
    """One past period, from its first day to its last, in the money of the cover.

    `claims` and `loss` are restated: the claims and their recoveries before annual terms are
    multiplied by `exposure_factor` ÷ `share_reported`. `reported_claims` and `reported_loss` are
    not. `open_loss` is the part of `loss` on open claims. `length` is the share of a period that
    the data span, for which nothing is grossed up.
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

    @property
    def whole(self) -> bool:
        return self.length >= 1 - SHORTFALL

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, eq=False)
class Past:
    """Claims with amounts, cut into periods that are as long as the cover's and in step with it.

    Cover begins `start` years after the data, and `money` turns amounts into its money. Where
    annual terms renew each year, the periods are years.
    """

    claims: Claims
    scenario: Scenario
    start: float = 0.0
    money: float = 1.0

    @property
    def period(self) -> float:
        return float(self.scenario.periods[1])

    @cached_property
    def amounts(self) -> FloatArray:
        assert self.claims.amounts is not None
        return self.claims.amounts * self.money

    @cached_property
    def edges(self) -> FloatArray:
        """The periods' edges in years from the window's start. The end ones may be partial."""
        claims, opens = self.claims, self.claims.years + self.start
        back = np.arange(int(self.start / self.period), int(opens / self.period) + 2)
        inception, months = shifted(claims.start, opens), round(12 * self.period)
        if isinstance(inception, np.datetime64) and abs(12 * self.period - months) < 1e-6 < months:
            month = inception.astype("datetime64[M]")
            earlier = month - months * back.astype("timedelta64[M]")
            next_month = (earlier + np.timedelta64(1, "M")).astype("datetime64[D]")
            anniversaries = np.minimum(earlier + (inception - month), next_month)
            inner = years_since(claims.start, anniversaries)
        else:
            inner = opens - self.period * back
        inner = inner[(inner > 1e-7) & (inner < claims.years - 1e-7)]
        return np.concatenate([[0.0], inner[::-1], [claims.years]])

    @cached_property
    def owners(self) -> IntArray:
        """Each claim's period."""
        return np.searchsorted(self.edges[1:-1], self.claims.times, side="right")

    @property
    def lengths(self) -> FloatArray:
        """The share of a period that each spans."""
        return np.diff(self.edges) / self.period

    @cached_property
    def _exposed(self) -> FloatArray:
        return np.diff(Calendar(exposure=self.claims.exposure).integral(self.edges))

    @cached_property
    def exposure_factors(self) -> FloatArray:
        """The cover's mean exposure over each period's, or 0 for a period with none."""
        opens, horizon = self.claims.years + self.start, self.scenario.horizon
        ahead = Calendar(exposure=self.claims.exposure).integral([opens, opens + horizon])
        mean = np.diff(ahead) / horizon if self.claims.exposure else 1.0
        return _ratio(mean * np.diff(self.edges), self._exposed)

    @cached_property
    def shares_reported(self) -> FloatArray:
        if self.claims.reported is None:
            return np.ones(self.lengths.size)
        from calib.fitting.arrivals.delays import fit_delays

        law = fit_delays(self.claims)
        assert law is not None
        seen = Calendar(exposure=self.claims.exposure).with_terms(law.term).integral(self.edges)
        return np.minimum(_ratio(np.diff(seen), self._exposed), 1.0)

    @property
    def factors(self) -> FloatArray:
        """What restates each period for exposure and late reports."""
        return _ratio(self.exposure_factors, self.shares_reported)

    def summed(self, values: FloatArray | None = None) -> FloatArray:
        """The total in each period of a value for each claim, or else the number of claims."""
        return np.bincount(self.owners, values, self.lengths.size).astype(np.float64)

    def losses(self, contract: Contract, factors: FloatArray | None = None) -> FloatArray:
        """Each period's loss, with its recoveries multiplied by its factor before annual terms."""
        each = None if factors is None else factors[self.owners]
        found = contract.recoveries(self.claims.times, self.amounts, self.owners, factors=each)
        return self.summed(found.paid)

    def contributions(self, contract: Contract) -> FloatArray:
        """What each claim recovers before annual terms and the share. An event's is pro rata."""
        found = contract.recoveries(self.claims.times, self.amounts, self.owners)
        if found.events is None:
            return found.covered
        event = found.events + 1
        recovered, subject = (np.bincount(event, each) for each in (found.covered, found.subject))
        return found.subject * _ratio(recovered, subject)[event]

    def open_losses(self, contract: Contract) -> FloatArray:
        """The part of each period's restated loss that falls on open claims, pro rata."""
        assert self.claims.is_open is not None
        parts = self.contributions(contract)
        shares = _ratio(self.summed(parts * self.claims.is_open), self.summed(parts))
        return shares * self.losses(contract, self.factors)

    def average(self, values: FloatArray, contract: Contract) -> float | None:
        """A restated figure for each period, averaged and put on the length of the cover.

        Periods weigh by their reported exposure, so a thin or green one counts for less. Annual
        terms mean little on a part of a period, so under them only whole ones count.
        """
        weights, lengths = _ratio(1.0, self.factors), self.lengths
        if contract.annual != WHOLE:
            weights, lengths = weights * (lengths >= 1 - SHORTFALL), np.ones(lengths.size)
        if not weights.any():
            return None
        return float(weights @ values / (weights @ lengths)) * self.scenario.horizon / self.period

    def cost(self, contract: Contract, level: float = 1.0) -> float | None:
        """The as-if burning cost, undiscounted, had claims been `level` times as many."""
        return self.average(self.losses(contract, level * self.factors), contract)

    def rows(self, tower: Sequence[Contract]) -> list[PastPeriod]:
        """Each period that had any exposure, from the earliest."""
        factors, counts = self.factors, self.summed()
        restated = np.sum([self.losses(each, factors) for each in tower], axis=0)
        reported = np.sum([self.losses(each) for each in tower], axis=0)
        still_open = None
        if self.claims.is_open is not None:
            still_open = np.sum([self.open_losses(each) for each in tower], axis=0)
        return [
            PastPeriod(
                *self.dates(int(at)),
                claims=float(counts[at] * factors[at]),
                loss=float(restated[at]),
                reported_claims=int(counts[at]),
                reported_loss=float(reported[at]),
                open_loss=None if still_open is None else float(still_open[at]),
                exposure_factor=float(self.exposure_factors[at]),
                share_reported=float(self.shares_reported[at]),
                length=float(self.lengths[at]),
            )
            for at in np.flatnonzero(self._exposed > 0)
        ]

    def dates(self, period: int) -> tuple[str | float, str | float]:
        """A period's first and last day or, without dates, its two ends in the file's years."""
        opens, closes = (shifted(self.claims.start, t) for t in self.edges[period : period + 2])
        if not isinstance(closes, np.datetime64):
            return float(opens), closes
        return str(opens), str(closes - ONE_DAY if closes.dtype == "datetime64[D]" else closes)


def _ratio(top: FloatArray | float, bottom: FloatArray) -> FloatArray:
    """The ratio, or 0 where there is nothing to divide by."""
    return np.divide(top, bottom, out=np.zeros(bottom.shape), where=bottom > 0)
