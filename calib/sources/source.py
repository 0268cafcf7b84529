"""What a price is made from: a fit, or a model file, which is a posterior with one draw."""

from __future__ import annotations

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from calib.sources.estimate import Estimate
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.reading.claims import Claims
    from pricing.bonds import RateModel
    from pricing.loss_process import LossProcess
    from pricing.risk import Risk

DEFAULT_DRAWS = 1000


class Source:
    """Draws of a claims process, of a rate model, or of both."""

    claims: Claims | None = None
    loss: LossProcess | None = None
    warnings: tuple[str, ...] = ()

    def risks(self, draws: int = DEFAULT_DRAWS) -> list[Risk]:
        """At most `draws` draws of future claims, from the end of the data if there are data."""
        raise InputError("this source has no claims process: give a claims fit, or [arrivals]")

    def rate_models(self, draws: int = DEFAULT_DRAWS) -> list[RateModel]:
        """At most `draws` draws of the short rate's dynamics."""
        raise InputError("this source has no rate model: give one with --rates")

    def estimate(self, values: ArrayLike) -> Estimate:
        """Summarise a quantity that has a value for each of this source's draws, in order."""
        return Estimate.of(values)
