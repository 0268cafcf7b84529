"""The policy limits that a forecast applies: those of recent policies, as they were written."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from calib.reading.claims import Claims
from calib.wording import figure, percent
from likelihoods.checks import FloatArray, IntArray
from likelihoods.ranks import midranks

_MOST_LIMITS = 48
_FEWEST_AT_RISK = 20
_DEPENDENT_SCORE, _CHANGE_SCORE = 3.0, 1.36
_RECENT_YEARS, _RECENT_CLAIMS = 3.0, 200


@dataclass(frozen=True, eq=False)
class RecentPolicies:
    """Each claim's limit as it was `written`, and the `first` claim of those that stand for today.

    They are the claims of the last three years, or the last 200, since limits last changed.
    """

    claims: Claims
    written: FloatArray
    first: int

    @classmethod
    def of(cls, claims: Claims) -> Self | None:
        """None if no claim has a limit."""
        if claims.amounts is None or claims.limits is None or np.isinf(claims.limits).all():
            return None
        written = _without_rounding(claims.limits * claims.money_factor(claims.times))
        lately = int(np.searchsorted(claims.times, claims.years - _RECENT_YEARS))
        first = max(min(lately, len(claims) - _RECENT_CLAIMS), 0)
        while change := _last_change(written[first:], claims.times[first:]):
            first += change
        return cls(claims, written, first)

    @property
    def words(self) -> str:
        recent, since = self.written[self.first :], self.claims.times[self.first]
        when = self.claims.dates_at(since)
        low, high = ("none" if math.isinf(x) else figure(x) for x in (recent.min(), recent.max()))
        return (
            "Claims are capped at the limits of recent policies, as they were written and not "
            f"inflated: {low if low == high else f'from {low} to {high}'}, by the {recent.size:,} "
            f"claims since {str(when)[:10] if self.claims.dated else f'{when:.6g}'}."
        )

    @property
    def caps(self) -> FloatArray:
        """Each past claim's limit today: its own if that is still written, or else the highest."""
        recent = self.written[self.first :]
        return np.where(np.isin(self.written, recent), self.written, recent.max())

    def mix(self) -> tuple[dict[str, Any], bool]:
        """The `limits` and `shares` of `Limited`, and whether sizes depend on the limit."""
        claims, recent = self.claims, slice(self.first, None)
        assert not (claims.amounts is None or claims.limits is None or claims.censored is None)
        written = np.maximum(self.written, claims.threshold)
        group, values = _grouped(written[recent])
        shares = np.bincount(group) / group.size
        score = _dependence(claims.amounts, claims.censored, _grouped(written)[0])
        if dependent := abs(score) > _DEPENDENT_SCORE and values.size > 1:
            limits = np.maximum(claims.limits, claims.threshold)
            amounts = np.where(claims.censored, limits, claims.amounts)
            shares = _shares_among_large(amounts[recent], limits[recent], group)
        kept = np.isfinite(values) & (shares > 0)
        return {"limits": values[kept].tolist(), "shares": shares[kept].tolist()}, dependent


def limit_mix(claims: Claims) -> tuple[dict[str, list[float]] | None, list[str]]:
    """The mix of recent policies, or None if none of them has a limit, and notes."""
    if (recent := RecentPolicies.of(claims)) is None or (censored := claims.censored) is None:
        return None, []
    mix, dependent = recent.mix()
    notes = [
        f"{censored.sum():,} of the claims ({percent(censored.mean())}) are at their policy limit, "
        "and count as at least that large. The parameters describe claims before limits.",
        recent.words,
    ]
    if dependent:
        notes.append(
            "The size of a claim depends on its policy's limit, so each limit has the share that "
            "it has among the claims large enough to reach it."
        )
    return mix if mix["limits"] else None, notes


def _without_rounding(limits: FloatArray) -> FloatArray:
    """Limits that were restated and turned back, to ten figures, so that equal ones are equal."""
    distinct, which = np.unique(limits, return_inverse=True)
    return np.array([float(f"{limit:.10g}") for limit in distinct])[which]


def _last_change(limits: FloatArray, times: FloatArray) -> int:
    """The claim from which limits are higher or lower, by Pettitt's rank test at 5%, or else 0."""
    ranks = midranks(limits) - limits.size / 2
    # Claims of one date are in no true order, so a change cannot fall among them.
    sums = np.abs(ranks.cumsum()) * (np.diff(times, append=math.inf) > 0)
    return int(sums.argmax()) + 1 if sums.max() > _CHANGE_SCORE * np.linalg.norm(ranks) else 0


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
