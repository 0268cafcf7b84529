"""What a model of claim arrivals supplies in order to be fitted, and the priors that they share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from calib.inference.parameterisation import Free, Parameterisation, Values
from calib.inference.priors import beta, lognormal
from likelihoods.checks import FloatArray
from likelihoods.observations import Observed
from likelihoods.process import Process


@dataclass(frozen=True, eq=False)
class Scales:
    """The sizes of things in the data, from which priors and starting points are set.

    `rate` is claims a year where the calendar factor is 1. `slowest` and `fastest` bound the
    decays that the data can show.
    """

    observed: Observed
    rate: float
    slowest: float
    fastest: float
    regimes: int = 2

    def long_run_rate(self) -> Free:
        return Free("long_run_rate", lognormal(math.log(self.rate), 1.5), 0.0)

    def decay(self, name: str = "decay") -> Free:
        """Nearly flat in the logarithm, over all that the data can show."""
        low, high = math.log(self.slowest), math.log(self.fastest)
        prior = lognormal((low + high) / 2, (high - low) / 3)
        return Free(name, prior.between(self.slowest, self.fastest), 0.0)

    def decays(self, factor: float) -> list[float]:
        """Starting values, about this `factor` apart, across the range of decays."""
        rungs = max(2, round(math.log(self.fastest / self.slowest) / math.log(factor)))
        return np.geomspace(self.slowest, self.fastest, 2 * rungs + 1)[1::2].tolist()


def branching() -> Free:
    return Free("branching", beta(1, 2), 0.0, 1.0)


def shock_share(name: str = "shock_share") -> Free:
    """Of the claims that no other claim caused, the share that shocks did."""
    return Free(name, beta(1, 2), 0.0, 1.0)


def shock_claims(name: str = "shock_claims", *, claims: int = 50_000) -> Free:
    """The mean number of claims that a shock causes directly: shock_size / decay.

    It is held to a fifth of all `claims`: the filter's cost grows with it, even if no shock shows.
    """
    return Free(name, lognormal(math.log(2), 1.25).between(0.01, max(50, claims / 5)), 0.0)


@dataclass(frozen=True)
class ArrivalModel:
    """`parameterise` leads to the process's own `vector()`, and `build` leads back from it.

    The calendar is added elsewhere. `fields` are the process's fields that a fit saves, from
    which it is made again. `rank` orders the models from the simplest. `daily` says whether the
    process has a likelihood of daily counts, and `binned` whether it has moments. `counts_pending`
    says that its likelihood of exact times, like every daily one, costs more for slower decays.
    "auto" tries only the models that are `automatic`. `by_moments` names the special case that
    is fitted instead, where moments cannot identify the whole model. `extends` names a simpler
    model, and gives the starts that its mode suggests, if any. It `blends` two special cases,
    of which "auto" tries the first anyway, and whose gains say whether it is worth trying.
    """

    fields: tuple[str, ...]
    parameterise: Callable[[Scales], Parameterisation]
    build: Callable[[FloatArray], Process]
    rank: int
    daily: bool = True
    binned: bool = True
    counts_pending: bool = True
    automatic: bool = True
    by_moments: str | None = None
    blends: tuple[str, str] | None = None
    extends: tuple[str, Callable[[Values, Parameterisation], Sequence[Values]]] | None = None
