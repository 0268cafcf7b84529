"""The book's mix of policy limits, as the forecast applies it."""

import math

import numpy as np
from numpy.typing import NDArray

from calib.reading.claims import Claims
from calib.wording import percent
from likelihoods.checks import FloatArray, IntArray

_MOST_LIMITS = 48
_FEWEST_AT_RISK = 20
_DEPENDENT_SCORE = 3.0


def limit_mix(claims: Claims) -> tuple[dict[str, list[float]] | None, list[str]]:
    """The `limits` and `shares` of `Limited`, or None if no claim has a limit, and notes."""
    censored = claims.censored
    if censored is None or claims.limits is None or np.isinf(claims.limits).all():
        return None, []
    assert claims.amounts is not None
    limits = np.maximum(claims.limits, claims.threshold)
    group, values = _grouped(limits)
    shares = np.bincount(group) / group.size
    notes = [
        f"{censored.sum():,} of the claims ({percent(censored.mean())}) are at their policy limit, "
        "and count as at least that large. The parameters describe claims before limits, and "
        "prices apply the book's mix of limits."
    ]
    if abs(_dependence(claims.amounts, censored, group)) > _DEPENDENT_SCORE:
        shares = _shares_among_large(np.where(censored, limits, claims.amounts), limits, group)
        notes.append(
            "The size of a claim depends on its policy's limit, so each limit has the share that "
            "it has among the claims large enough to reach it."
        )
    kept = np.isfinite(values) & (shares > 0)
    return {"limits": values[kept].tolist(), "shares": shares[kept].tolist()}, notes


def _grouped(limits: FloatArray) -> tuple[IntArray, FloatArray]:
    """Each claim's group, in rising order, and their limits. Too many are merged, at their mean."""
    values, group = np.unique(limits, return_inverse=True)
    finite = values[np.isfinite(values)]
    if finite.size <= _MOST_LIMITS:
        return group, values
    edges = np.append(np.geomspace(finite[0], finite[-1], _MOST_LIMITS + 1)[1:-1], math.inf)
    group = np.unique(edges.searchsorted(limits, "right"), return_inverse=True)[1]
    return group, np.bincount(group, limits) / np.bincount(group)


def _dependence(amounts: FloatArray, censored: NDArray[np.bool_], group: IntArray) -> float:
    """A log-rank score for a trend of size with limit: standard normal if they are independent."""
    counts = np.bincount(group)
    order = np.argsort(-amounts)
    ranks = ((counts.cumsum() - counts / 2) / group.size - 0.5)[group[order]]
    at_risk = (-amounts[order]).searchsorted(-amounts[order], "right")
    means, squares = (each.cumsum()[at_risk - 1] / at_risk for each in (ranks, ranks**2))
    ended = ~censored[order]
    variance = (squares - means**2)[ended].sum()
    return float((ranks - means)[ended].sum() / math.sqrt(variance)) if variance > 1e-9 else 0.0


def _shares_among_large(amounts: FloatArray, limits: FloatArray, group: IntArray) -> FloatArray:
    """Shares from the chance that a claim which has come as far as a limit is stopped by it.

    Large claims often come from large policies. The plain mix would then cap them far too often.
    """
    order = np.argsort(-amounts, kind="stable")
    amounts, limits, group = amounts[order], limits[order], group[order]
    hazards = np.empty(group.max() + 1)
    for at in range(hazards.size):
        could = group >= at
        reached = int((amounts[could] >= limits[group == at].min()).sum())
        hazards[at] = np.mean(group[could][: max(reached, _FEWEST_AT_RISK)] == at)
    return hazards * np.append(1.0, (1 - hazards[:-1]).cumprod())
