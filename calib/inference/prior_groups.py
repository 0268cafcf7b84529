"""What ArviZ's `prior` and `log_prior` groups hold, for any parameterisation."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy.special import logit

from calib.inference.engine import Draws
from calib.inference.parameterisation import Free, Parameterisation
from calib.sources.sampling import Sampling
from likelihoods.checks import FloatArray

PRIOR_DRAWS = (1, 500)
_FARTHEST = 30.0


def prior_draws(draws: Draws, rng: np.random.Generator) -> Draws:
    """One chain of draws from the priors that `draws` were made under."""
    parameterisation = draws.parameterisation
    values = {free.name: free.prior.draw(rng, PRIOR_DRAWS) for free in parameterisation.free}
    return Draws(parameterisation, points_of(parameterisation, values), [], Sampling("direct"))


def log_priors(free: Iterable[Free], values: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
    """The log prior density of each variable, up to a constant. A vector's entries are added up."""
    totals: dict[str, FloatArray] = {}
    for each in free:
        name, value = each.name.partition("[")[0], values[each.name]
        with np.errstate(divide="ignore", invalid="ignore"):
            totals[name] = totals.get(name, np.zeros_like(value)) + each.prior.log_density(value)
    return totals


def points_of(parameterisation: Parameterisation, values: Mapping[str, FloatArray]) -> FloatArray:
    """The inverse of `parameterisation.values`. A value on a bound is moved a hair inside it."""
    return np.stack([_coordinate(free, values[free.name]) for free in parameterisation.free], -1)


def _coordinate(free: Free, value: FloatArray) -> FloatArray:
    low, high, origin = free.prior.low, free.prior.high, free.value(0.0)
    if not free.bounded:
        return (value - origin) / free.prior.spread
    with np.errstate(divide="ignore"):
        if np.isfinite(high):
            return np.clip(logit((value - low) / (high - low)), -_FARTHEST, _FARTHEST)
        return np.maximum(np.log((value - low) / (origin - low)), -_FARTHEST)
