"""A layer on each event, where an hours clause says which claims are one event."""

from dataclasses import dataclass, replace

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.observations import DAYS_PER_YEAR
from pricing.contracts.layer import WHOLE, Layer
from pricing.contracts.recoveries import Recoveries

HOURS_PER_YEAR = 24 * DAYS_PER_YEAR
# In years. Claims exactly one window apart must not fall either side of its end by rounding.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class PerEvent:
    """The claims of [t, t + hours) are one loss, where t is the time of a claim.

    Windows do not overlap, and the cedant places them to recover the most before annual terms.
    One with fewer than `least_claims` recovers nothing.
    """

    layer: Layer
    hours: float | None
    least_claims: int = 1
    whole_days: bool = False
    has_transform = False

    def clock(self, times: FloatArray) -> tuple[FloatArray, float]:
        """The times as the clause reads them, and the length of a window on that clock."""
        if self.hours is None:
            raise InputError(
                f"the layer {self.layer} per event needs an hours clause, to say which claims are "
                "one event: give --hours, as in --hours 72"
            )
        if self.whole_days:
            days = times * DAYS_PER_YEAR
            days += _ROUNDING * DAYS_PER_YEAR
            return np.floor(days, out=days), self.hours / 24
        length = self.hours / HOURS_PER_YEAR
        return times, max(length - _ROUNDING, length / 2)

    def apply(self, claims: Recoveries) -> Recoveries:
        from pricing.contracts.windows import best_windows, costliest_windows

        clock, length = self.clock(claims.times)
        if self.layer == WHOLE and self.least_claims == 1:  # Every placing recovers the same.
            events = costliest_windows(clock, claims.paid, claims.periods, length)
            return replace(claims, events=events)
        terms = length, self.layer.retention, self.layer.limit, self.least_claims
        paid, events = best_windows(clock, claims.paid, claims.periods, *terms)
        return replace(claims, paid=paid, covered=paid, events=events)

    def words(self) -> list[str]:
        clause = "" if self.hours is None else f" in {self.hours:g} hours"
        warranty = f" of at least {self.least_claims} claims" if self.least_claims > 1 else ""
        return [f"{self.layer} per event{warranty}{clause}"]
