"""What a price is made from: a fit, or a model file, which is a posterior with one draw."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from calib.sources.estimate import Estimate
from calib.sources.parameter import estimate_of
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.reading.claims import Claims
    from calib.reading.rates import Curve, History
    from likelihoods.calendar import Calendar
    from likelihoods.process import Process
    from pricing.bonds import RateModel
    from pricing.loss_process import LossProcess
    from pricing.risk import Risks

DEFAULT_DRAWS = 1000


class Source:
    """Draws of a claims process, of a rate model, or of both.

    This is all that a product may ask of a source. A source that lacks a part answers with None or
    with nothing. `claims` are the data of a fit of claims, and `arrivals` and `rates` are the
    tables of a model file.
    """

    claims: Claims | None = None
    arrivals: Process | None = None
    rates: RateModel | None = None
    loss: LossProcess | None = None
    warnings: tuple[str, ...] = ()

    @property
    def method(self) -> str | None:
        """How a fit was asked to be made: "nuts", "mle" or "moments"."""
        return None

    @property
    def basis(self) -> str | None:
        """What a fit's likelihood saw."""
        return None

    @property
    def fitted_calendar(self) -> Calendar | None:
        """The calendar factor of a fit of claims, on the data's clock."""
        return None

    @property
    def history(self) -> History | None:
        """The rates that a rate model was fitted to."""
        return None

    @property
    def last_curve(self) -> Curve | None:
        """The longer yields that a history's file quotes on its last day."""
        return None

    @property
    def claims_total(self) -> float:
        """The sum of the claims' amounts, against which a remark's money is weighed."""
        amounts = None if self.claims is None else self.claims.amounts
        return 0.0 if amounts is None else float(amounts.sum())

    @property
    def maximum_first(self) -> bool:
        """Whether the first draw is a maximum of the likelihood, and is reported as the mean."""
        return self.method == "mle"

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Notes on how the source is read, for every price that is made from it."""
        return ()

    @property
    def origin(self) -> np.datetime64 | None:
        """The moment from which `risks` forecast, if the source has dates."""
        if self.claims is None:
            return None
        from calib.reading.clock import shifted

        end = shifted(self.claims.start, self.claims.years)
        return end if isinstance(end, np.datetime64) else None

    def dated_at(self, day: np.datetime64) -> Source:
        """The source with `day` as its `origin`, if it has none and can be given one."""
        return self

    def risks(self, draws: int = DEFAULT_DRAWS) -> Risks:
        """At most `draws` draws of future claims, from the end of the data if there are data."""
        raise InputError("this source has no claims process: give a claims fit, or [arrivals]")

    def processes(self, draws: int = DEFAULT_DRAWS) -> list[tuple[Process, Calendar]]:
        """The arrivals of a fit's `risks`, in the same order, but on the data's clock."""
        return []

    def loss_processes(self, draws: int = DEFAULT_DRAWS) -> list[LossProcess]:
        """At most `draws` draws of the accumulated loss's dynamics."""
        return [self.loss] if self.loss else []

    def rate_models(self, draws: int = DEFAULT_DRAWS) -> list[RateModel]:
        """At most `draws` draws of the short rate's dynamics."""
        raise InputError("this source has no rate model: give one with --rates")

    def estimate(self, values: ArrayLike) -> Estimate:
        """Summarise a quantity that has a value for each of this source's draws, in order."""
        return estimate_of(values, maximum_first=self.maximum_first)
