"""What a model would cost to fit, estimated from the claims so that one seed gives one fit.

Costs are in seconds on one core of the machine that made the manual's measurements.
"""

from calib.fitting.arrivals.data import MOMENTS, SLOW_STORMS, ArrivalData
from calib.fitting.arrivals.models import MODELS
from calib.inference.parameterisation import Values

LONGEST_SEARCH = 15.0
"""The most that "auto" spends on finding the maximum of a model that it could do without."""
LONGEST_SAMPLING = 70.0
"""The most that it spends on sampling all such models, or on NUTS for any one of them."""
LONG_SAMPLING = 15.0
"""Beyond this, "auto" weights only enough draws for the 1,000 that a price takes."""

# One likelihood costs this much for each unit of `ArrivalData.work`: by day, and on exact times.
_SECONDS, _BLENDED_SECONDS = (6e-8, 1e-8), (1e-7, 5e-7)
# In likelihoods with their gradient. Weighting includes the scores that follow it.
_SEARCH, _WEIGHTING, _NUTS = 600, 3000, 25_000
# Regimes with clusters nearly always need NUTS, then jumps, and then their exact filter.
_BLENDED_SAMPLING = 54_000


def search_seconds(data: ArrivalData, name: str) -> float:
    """To find the model's maximum."""
    if MODELS[name].blends and data.storm_work > SLOW_STORMS:
        return float("inf")
    return _SEARCH * _likelihood_seconds(data, name, {})


def sampling_seconds(data: ArrivalData, name: str, mode: Values) -> float:
    """To draw from its posterior around this `mode`, in the way that usually serves."""
    steps = _BLENDED_SAMPLING if MODELS[name].blends else _WEIGHTING
    return steps * _likelihood_seconds(data, name, mode)


def nuts_seconds(data: ArrivalData, name: str, mode: Values) -> float:
    """To draw from it by NUTS, if weighting fails."""
    return _NUTS * _likelihood_seconds(data, name, mode)


def _likelihood_seconds(data: ArrivalData, name: str, mode: Values) -> float:
    """Only a likelihood that follows the pending claims costs enough to matter."""
    model, daily = MODELS[name], data.basis == "daily counts"
    if data.basis == MOMENTS or not (model.counts_pending or (daily and "decay" in model.fields)):
        return 0.0
    rate = len(data.claims) / data.claims.years
    decay = mode.get("decay", data.likely_decay if data.clustered else rate / 2)
    return (_BLENDED_SECONDS if model.blends else _SECONDS)[not daily] * data.work(float(decay))
