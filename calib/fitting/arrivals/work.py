"""What a model would cost to fit, estimated from the claims so that one seed gives one fit.

Costs are in seconds on one core of the machine that made the manual's measurements.
"""

from calib.fitting.arrivals.data import MOMENTS, SLOW_STORMS, ArrivalData
from calib.fitting.arrivals.models import MODELS
from calib.inference.parameterisation import Values

LONGEST_SEARCH, LONGEST_SAMPLING = 25.0, 70.0
"""The most that "auto" spends on one model that it could do without."""
LONG_SAMPLING = 15.0
"""Beyond this, "auto" weights only enough draws for the 1,000 that a price takes."""

_SECONDS_A_STATE = {"daily counts": 7e-8, "exact times": 1e-8, "spread times": 1e-8}
# One likelihood of regimes with clusters costs this much a state, on either basis.
_SECONDS_A_BLENDED_STATE = 5e-7
_SEARCH_STEPS = 600
# Importance resampling with the scores that follow it, and the NUTS that regimes usually need.
_SAMPLING_STEPS, _BLENDED_SAMPLING_STEPS = 6500, 18_000


def search_seconds(data: ArrivalData, name: str) -> float:
    """To find the model's maximum."""
    if MODELS[name].blends and data.storm_work > SLOW_STORMS:
        return float("inf")
    return _SEARCH_STEPS * _likelihood_seconds(data, name, data.likely_decay)


def sampling_seconds(data: ArrivalData, name: str, mode: Values) -> float:
    """To draw from its posterior around this `mode`."""
    steps = _BLENDED_SAMPLING_STEPS if MODELS[name].blends else _SAMPLING_STEPS
    return steps * _likelihood_seconds(data, name, float(mode.get("decay", data.likely_decay)))


def _likelihood_seconds(data: ArrivalData, name: str, decay: float) -> float:
    """Only a likelihood that follows the pending claims costs enough to matter."""
    model, daily = MODELS[name], data.basis == "daily counts"
    if data.basis == MOMENTS or not (model.counts_pending or (daily and "decay" in model.fields)):
        return 0.0
    each = _SECONDS_A_BLENDED_STATE if model.blends else _SECONDS_A_STATE[data.basis]
    return each * data.work(decay)
