"""The models of arrivals that a fit tries, and whether the claims are enough for them."""

from collections.abc import Mapping
from typing import Any

from calib.fitting.arrivals.data import MOMENTS
from calib.fitting.arrivals.models import MODELS
from calib.fitting.averaging import FEWEST_TO_CHOOSE
from calib.fitting.storms.finding import has_days
from calib.reading.claims import Claims
from likelihoods.errors import InputError
from likelihoods.observations import Days, Times

_FEWEST_CLAIMS = 5


def candidates(claims: Claims, model: str, method: str) -> list[str]:
    """Poisson, then the model asked for or all that "auto" may try, from the simplest."""
    if len(claims) < _FEWEST_CLAIMS:
        raise InputError(
            f"there are too few claims to fit: {len(claims)}, and at least {_FEWEST_CLAIMS} are "
            "needed. Widen the window or lower the threshold"
        )
    observed = claims.observed()
    binned = method == MOMENTS or not isinstance(observed, Times | Days)
    if model == "storms":
        if not has_days(claims):
            raise InputError(
                f"the storms model needs dates or times, and these claims are known only by "
                f"{claims.resolution}"
            )
        return ["poisson"]  # For claims in which no storm is found.
    if model != "auto":
        if binned and not MODELS[model].binned:
            raise InputError(f"the {model} model cannot be fitted to counts or by moments")
        return list(dict.fromkeys(["poisson", model]))
    if len(claims) < FEWEST_TO_CHOOSE:
        return ["poisson"]
    exact = isinstance(observed, Times) and not binned
    usable = [name for name, m in MODELS.items() if exact or (m.binned if binned else m.daily)]
    usable = [name for name in usable if MODELS[name].automatic]
    return sorted(usable, key=lambda name: MODELS[name].rank)


def check_enough(claims: Claims, model: str, problems: Mapping[str, Any]) -> None:
    if len(claims) < (needed := 2 * problems[model].counted):
        raise InputError(
            f"there are too few claims to fit the {model} model with these calendar terms: "
            f"{len(claims)}, and at least {needed} are needed. Try a simpler model"
        )
