"""Large claims that grow or shrink through time, which no law of sizes here allows for."""

import math

import numpy as np

from calib.reading.claims import Claims
from calib.wording import percent
from likelihoods.checks import FloatArray

_FEWEST_CLAIMS = 60
_BLOCKS = 30
_SCORE = 3.0
_LARGE = 0.75
_LEAST_CHANGE = 0.1
"""From the first third of the claims to the last. A large book can show less, to no purpose."""


def drift_warnings(claims: Claims) -> list[str]:
    """A warning if the amounts have no index, and the large ones trend in size."""
    if claims.amounts is None or claims.index is not None or len(claims) < _FEWEST_CLAIMS:
        return []
    times, amounts = claims.times, claims.amounts
    third = amounts.size // 3
    early, late = (np.quantile(part, _LARGE) for part in (amounts[:third], amounts[-third:]))
    years = times[-third:].mean() - times[:third].mean()
    if (
        not (early and late and years > 0.5)
        or abs(change := math.log(late / early)) < _LEAST_CHANGE
    ):
        return []
    if _trend_score(times, amounts) * math.copysign(1, change) < _SCORE:
        return []
    yearly = percent(abs(math.expm1(change / years)))
    if change > 0:
        return [
            f"Large claims grow by about {yearly} a year, and prices take them as they were on "
            "average. If amounts are in the money of their day, give --inflation or --index."
        ]
    return [
        f"Large claims shrink by about {yearly} a year, and prices take them as they were on "
        "average. Recent claims may not be fully developed, or old ones may be indexed too much."
    ]


def _trend_score(times: FloatArray, amounts: FloatArray) -> float:
    """The trend in the larger half's ranks, weighted to the top, in standard errors.

    The error is also taken from blocks of time, since the claims of a storm are alike in size.
    """
    ordered = np.sort(amounts)
    above = (
        amounts.size - (ordered.searchsorted(amounts) + ordered.searchsorted(amounts, "right")) / 2
    )
    scores = np.maximum(np.log(amounts.size / 2 / above), 0.0)
    scores, when = scores - scores.mean(), times - times.mean()
    blocks = ((times - times[0]) / np.ptp(times) * (_BLOCKS - 1e-9)).astype(np.int64)
    slope = when @ scores / (when @ when)
    clustered = (np.bincount(blocks, when * (scores - slope * when)) ** 2).sum()
    variance = max(clustered, (when @ when) * scores.var())
    return float(when @ scores / math.sqrt(variance)) if variance else 0.0
