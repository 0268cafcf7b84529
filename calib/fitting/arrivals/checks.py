"""What may be wrong with a fit of arrivals, in plain words."""

import math

import numpy as np

from calib.inference.engine import Draws
from calib.reading.claims import Claims
from calib.wording import figure, percent
from likelihoods.checks import FloatArray
from likelihoods.observations import DAYS_PER_YEAR

_RIVAL_NATS = 8.0
_LOOSE_DECAY = 20.0
_TELLING_SHIFT = 0.5


def inexactness(errors: FloatArray, exact: bool) -> list[str]:
    """`errors` are the exact filter's log-likelihood less that of the kernel that was fitted."""
    worst = float(np.abs(errors).max())
    if worst <= (0.01 if exact else 0.5):
        return []
    cause = "cut off too many pending claims" if exact else "is a fast surrogate"
    return [
        f"The likelihood that was fitted {cause}, and its logarithm is {figure(worst, 2)} from "
        "the exact one's, so the estimates may be off. Check them against a simpler model."
    ]


def quiet_start_shift(claims: Claims, branching: float, decay: float) -> float:
    """By about how many standard errors a quiet start lowers the branching of a running book.

    The fit lacks rate·branching·e^(−decay·t) claims a year. That gives the log-likelihood a slope
    of rate·branching / 2·decay, and the standard error is near 1 / √(decay·years).
    """
    slope = len(claims) / claims.years * branching / (2 * decay)
    return slope / math.sqrt(decay * claims.years)


def quiet_start(draws: Draws, claims: Claims) -> list[str]:
    """A warning if the claims that the quiet start leaves out would move the fit."""
    if not {"branching", "decay"} <= draws.free.keys():
        return []
    branching, decay = (float(np.median(draws.free[key])) for key in ("branching", "decay"))
    shown = branching > 2 * draws.free["branching"].std()
    if not shown or quiet_start_shift(claims, branching, decay) < _TELLING_SHIFT:
        return []
    inherited = len(claims) / claims.years * branching / decay
    return [
        "The fit takes the book to start with its window, but at this rate about "
        f"{figure(inherited, 2)} of the first claims would follow from earlier "
        "ones. If the book was running before, branching is too low. --method moments makes no "
        "such assumption."
    ]


def missed_modes(draws: Draws) -> list[str]:
    """A second mode that is nearly as high as the first, and that the draws do not cover."""
    if not draws.modes:
        return []
    best, *others = draws.modes
    points = draws.points.reshape(-1, best.point.size)
    for other in others:
        behind = best.log_mass - other.log_mass if draws.sampled else best.value - other.value
        at = int(np.argmax(np.abs(other.point - best.point) / np.sqrt(np.diag(best.covariance))))
        nearer = np.abs(points[:, at] - other.point[at]) < np.abs(points[:, at] - best.point[at])
        share = 1 / (1 + math.exp(min(behind, 50.0)))
        if behind > _RIVAL_NATS or (draws.sampled and 0.5 < nearer.mean() / share < 2):
            continue
        names, apart = draws.parameterisation.names, np.abs(other.point - best.point)
        if "decay" in names and apart[names.index("decay")] > 1:
            at = names.index("decay")
        free = draws.parameterisation.free[at]
        here, there = free.value(best.point[at]), free.value(other.point[at])
        reach = f"{percent(nearer.mean())} of the draws lie" if draws.sampled else "no estimate is"
        odds = f"{figure(math.exp(-behind), 2)} times"
        return [
            f"The data have a second mode, with {free.name} near {figure(there, 3)} where the best "
            f"has {figure(here, 3)}. It is {odds} as likely, and {reach} there. "
            f"To see what it does to a price, fit again with a narrow prior on {free.name}."
        ]
    return []


def decay_warnings(draws: Draws, basis: str) -> list[str]:
    """A decay that the data leave open or that sits at a limit, and branching near 1."""
    free, warnings = draws.free, []
    if "branching" in free and (near := np.mean(free["branching"] > 0.95)) > 0.05:
        warnings.append(
            f"Branching is above 0.95 in {percent(near)} of draws. So near to runaway growth, "
            "prices are very sensitive. An unmodelled trend or change of exposure can cause this."
        )
    if "decay" not in free:
        return warnings
    prior = draws.parameterisation.free[draws.parameterisation.names.index("decay")].prior
    low, high = np.quantile(free["decay"], [0.05, 0.95])
    middle = np.median(free["decay"]) if draws.sampled else free["decay"][0, 0]
    shortest, longest = (figure(math.log(2) * DAYS_PER_YEAR / each, 2) for each in (high, low))
    if high > _LOOSE_DECAY * low:
        warnings.append(
            f"The decay is poorly identified: the half-life may be anything from {shortest} to "
            f"{longest} days. Prices for short periods lean on its prior."
        )
    elif middle < 1.5 * prior.low:
        warnings.append(
            f"The decay is near the slowest that was allowed, {figure(prior.low, 2)} a year. So "
            "slow an effect is hard to tell from a trend or a change of regime. A prior on decay "
            "lifts the limit."
        )
    elif middle > 0.5 * prior.high:
        cause = "The times may be rounded" if basis == "exact times" else "Rows may be repeated"
        warnings.append(
            f"The decay is too fast for these data to measure, as if claims came at once. {cause}."
        )
    if basis == "spread times" and middle > math.log(2) * DAYS_PER_YEAR / 5:
        warnings.append(
            "The effect of a claim fades within five days, so spreading claims over their day "
            "biases the fit towards slower decay, and a cover per event downwards. --no-spread "
            "fits the exact daily counts, which have no such bias."
        )
    return warnings
