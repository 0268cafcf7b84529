"""Draws that the user made, as a source of prices."""

from dataclasses import dataclass

from calib.sources.source import DEFAULT_DRAWS, Source
from pricing.risk import Risks


@dataclass(frozen=True, eq=False)
class GivenDraws(Source):
    """A `Risk`, or a list of them, from any model or sampler."""

    given: Risks

    @property
    def maximum_first(self) -> bool:
        return self.given.maximum_first

    def risks(self, draws: int = DEFAULT_DRAWS) -> Risks:
        return self.given.thinned(draws)
