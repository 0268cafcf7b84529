"""What a forecaster could have known at a date, and what the file can show of the next period."""

from dataclasses import dataclass, replace

import numpy as np

from calib.fitting.arrivals.delays import DelayLaw, fit_delays
from calib.fitting.development.ultimates import DevelopmentOptions, developed
from calib.quoting.past.periods import TreatyPeriods
from calib.reading.claims import Claims
from likelihoods.calendar import Exposure
from pricing.contracts import Contract
from pricing.scenario import Scenario

_MOST_STEPS = 24


@dataclass(frozen=True, eq=False)
class Split:
    """The claims known at a date, and those of the next period that are in the file.

    By the delays of the `past`, `past_share` of its claims and `future_share` of the next period's
    had been reported. Each is on its own window's clock, and None without report dates.
    """

    past: Claims
    future: Claims
    cover: Scenario
    past_share: Exposure | None = None
    future_share: Exposure | None = None

    @classmethod
    def at(
        cls, claims: Claims, span: tuple[float, float], cover: Scenario, how: DevelopmentOptions
    ) -> "Split":
        past, future = developed(claims.known_at(span[0]), how), claims.between(*span)
        # A fit that chose a threshold of its own would forecast other claims than those scored.
        past = replace(past, threshold_given=True)
        delays = fit_delays(past)
        if delays is None:
            return cls(past, future, cover)
        past_share = Exposure(delays.term.starts, np.exp(delays.term.log_share))
        return cls(past, future, cover, past_share, _share_reported(delays, future))

    @property
    def scenario(self) -> Scenario:
        """The cover on the next period's own length. A leap day opens no further year of terms."""
        years = self.future.years
        return replace(
            self.cover, horizon=min(years, self.cover.horizon) if self.cover.annual else years
        )

    def loss(self, claims: Claims, contract: Contract) -> float:
        """What the contract pays, if the window of `claims` is one period of cover."""
        assert claims.amounts is not None
        renewed = TreatyPeriods(claims, 1.0, -claims.years).owners if self.cover.annual else None
        found = contract.recoveries(claims.times, claims.amounts, renewed, lines=claims.line_split)
        return float(found.paid.sum())

    def as_reported(self) -> tuple[Claims, Claims]:
        """The past and the future, with exposures cut to the share of claims that were reported."""
        past, future = (
            replace(claims, exposure=share.times(claims.exposure)) if share else claims
            for claims, share in ((self.past, self.past_share), (self.future, self.future_share))
        )
        return past, future


def _share_reported(delays: DelayLaw, future: Claims) -> Exposure:
    assert future.valuation is not None
    steps = np.arange(max(round(future.years / delays.step), 1))
    reach = np.maximum(round(future.valuation / delays.step) - 1 - steps, 0)
    groups = np.array_split(steps, min(steps.size, _MOST_STEPS))
    shares = np.exp(delays.log_share(reach))
    return Exposure(
        np.array([group[0] * delays.step for group in groups]),
        np.array([shares[group].mean() for group in groups]),
    )


def hindsight_notes(claims: Claims) -> list[str]:
    """What the forecasts were told that was not known at their date."""
    notes = []
    if claims.reported is not None:
        notes.append(
            "Each fit sees only the claims reported by its date. Every forecast, by any method, "
            "is of the claims that would be reported by the file's valuation."
        )
    if (valued := claims.valuations) is not None:
        then = "as they were valued at its date" if np.ptp(valued.valued) else "as last valued"
        outcome = "developed from the whole file" if claims.is_developed else "as last valued"
        notes.append(f"Each fit starts from the claims {then}. What happened is {outcome}.")
    if claims.covariates is not None:
        notes.append(
            "The model is given each period's covariates. If they are not known in advance, that "
            "flatters it."
        )
    if claims.index is not None:
        notes.append("All periods, and the layer, are in the money of the year after the claims.")
    return notes
