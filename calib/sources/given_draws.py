"""Draws that the user made, as a source of prices."""

from dataclasses import dataclass, replace

from calib.sources.source import DEFAULT_DRAWS, Source
from pricing.risk import Risk, Risks


@dataclass(frozen=True, eq=False)
class GivenDraws(Source):
    """A `Risk`, or a list of them, from any model or sampler."""

    given: Risks

    @property
    def maximum_first(self) -> bool:
        return self.given.maximum_first

    def risks(self, draws: int = DEFAULT_DRAWS) -> Risks:
        risks = self.given.thinned(draws)
        return risks.with_draws(map(_ahead, risks))


def _ahead(risk: Risk) -> Risk:
    """A trend stops in time, as a fit's does."""
    risk.calendar.require_formulas()
    return replace(risk, calendar=risk.calendar.ahead()) if "trend" in risk.calendar.terms else risk
