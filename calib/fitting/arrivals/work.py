"""What a model would cost to fit, estimated from the claims so that one seed gives one fit.

Costs are in seconds on one core of the machine that made the manual's measurements.
"""

from calib.fitting.arrivals.data import MOMENTS, SLOW_STORMS, ArrivalData
from calib.fitting.arrivals.models import MODELS
from calib.inference.parameterisation import Values
from likelihoods.observations import DAYS_PER_YEAR

LONGEST_SEARCH = 15.0
"""The most that "auto" spends on finding the maximum of a model that it could do without."""
LONGEST_SAMPLING = 70.0
"""The most that it spends on sampling all such models."""
LONGEST_NUTS = 140.0
"""The most that it spends on NUTS for one that is only a little ahead of a simpler one."""
LONG_SAMPLING = 15.0
"""Beyond this, "auto" weights only enough draws for the 1,000 that a price takes."""

# What one likelihood costs, with its gradient: for each claim at an exact time, for each day, and
# for each unit of `ArrivalData.work` on exact times and by day.
_COSTS = {
    "hawkes": (3e-8, 0.0, 0.0, 6e-8),
    "shot-noise": (3e-7, 0.0, 1e-8, 6e-8),
    "power-law": (1.7e-7, 0.0, 0.0, 0.0),
    "dcp": (3e-7, 0.0, 1e-8, 6e-8),
    "regime": (5e-7, 1.3e-7, 5e-7, 1e-7),
    "mmpp": (5e-7, 1.3e-7, 0.0, 0.0),
}
# In likelihoods. Weighting includes the scores that follow it.
_SEARCH, _WEIGHTING, _NUTS = 400, 3000, 25_000
# Regimes need their exact filter for every draw and, with clusters, nearly always NUTS and jumps.
_SAMPLING = {"mmpp": 20_000, "regime": 54_000}


def search_seconds(data: ArrivalData, name: str) -> float:
    """To find the model's maximum."""
    if MODELS[name].blends and data.storm_work > SLOW_STORMS:
        return float("inf")
    return _SEARCH * _likelihood_seconds(data, name, {})


def sampling_seconds(data: ArrivalData, name: str, mode: Values) -> float:
    """To draw from its posterior around this `mode`, in the way that usually serves."""
    return _SAMPLING.get(name, _WEIGHTING) * _likelihood_seconds(data, name, mode)


def nuts_seconds(data: ArrivalData, name: str, mode: Values) -> float:
    """To draw from it by NUTS, if weighting fails."""
    return _NUTS * _likelihood_seconds(data, name, mode)


def _likelihood_seconds(data: ArrivalData, name: str, mode: Values) -> float:
    if data.basis == MOMENTS or name not in _COSTS:
        return 0.0
    (a_claim, a_day, timed, daily), claims = _COSTS[name], data.claims
    likely = data.likely_decay if data.clustered else len(claims) / claims.years / 2
    work = data.work(float(mode.get("decay", likely)))
    if data.basis == "daily counts":
        return a_day * claims.years * DAYS_PER_YEAR + daily * work
    return a_claim * len(claims) + timed * work
