"""Each line's share of the claims, which follows its exposure and may drift.

The window is cut into periods. A line's rate, relative to the account's, is its claims over those
that its exposure would bring, with each period discounted by its age (West and Harrison's steady
model). The discount is the one that best forecasts each period from those before it.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calib.reading.claims import Claims
from likelihoods.calendar import Calendar
from likelihoods.calendar.exposure import step_at
from likelihoods.checks import FloatArray

_DISCOUNTS = (1.0, 0.9, 0.8, 0.65, 0.5, 0.35, 0.2)
_PRIOR_CLAIMS = 0.5
_TELLING_NATS = 2.0


@dataclass(frozen=True, eq=False)
class Shares:
    """`past` has a row of shares from each of `steps`, and `future` those of the next year.

    `average` is that of `past` over the window. `claims` is the number of independent claims
    that each future share is worth. `half_life` is the age in years at which a claim counts
    half, if shares drift.
    """

    steps: FloatArray
    past: FloatArray
    average: FloatArray
    future: FloatArray
    claims: FloatArray
    half_life: float | None

    def draw(self, rng: np.random.Generator, count: int) -> FloatArray:
        """Draws of the future shares, a row each."""
        rates = self.future * (rng.gamma(self.claims, size=(count, self.claims.size)) + 1e-12)
        return _normalised(rates / self.claims)


def fit_shares(claims: Claims, counted: NDArray[np.bool_]) -> Shares:
    """The shares among the `counted` claims."""
    assert claims.line is not None
    size, periods = len(claims.lines), min(max(round(claims.years), 4), 40)
    edges = np.linspace(0.0, claims.years, periods + 1)
    bins = np.linspace(0.0, claims.years, 4 * periods + 1), np.arange(size + 1)
    quarters = np.histogram2d(claims.times[counted], claims.line[counted], bins)[0]
    counts, dispersion = _by_period(quarters.reshape(periods, 4, size))

    calendars = [Calendar(exposure=each) for each in claims.line_exposures or [None] * size]
    ends = np.append(edges, claims.years + 1)
    exposed = np.column_stack([np.diff(each.integral(ends)) for each in calendars])
    usual = (counts.sum(axis=0) + _PRIOR_CLAIMS) / exposed[:-1].sum(axis=0)
    expected = counts.sum(axis=1, keepdims=True) * _normalised(usual * exposed[:-1])
    ages = np.subtract.outer(np.arange(periods), np.arange(periods))

    def relative(weights: FloatArray) -> FloatArray:
        return (weights @ counts + _PRIOR_CLAIMS) / (weights @ expected + _PRIOR_CLAIMS)

    def forecast(discount: float) -> FloatArray:
        return _normalised(relative((ages > 0) * discount ** np.abs(ages)) * expected)

    scores = [np.sum(counts * np.log(forecast(each) + 1e-300)) for each in _DISCOUNTS]
    discount = _DISCOUNTS[int(np.argmax(scores))]
    if max(scores) - scores[0] < _TELLING_NATS * dispersion:
        discount = 1.0

    weights = discount ** np.abs(ages)
    rates = usual * relative(weights)
    breaks = [each.breaks(claims.years) for each in calendars]
    steps = np.unique(np.concatenate([*breaks, edges if discount < 1 else []]))[:-1]
    at_steps = np.column_stack([each.factor(steps) for each in calendars])
    past = _normalised(rates[step_at(edges[:-1], steps)] * at_steps)
    return Shares(
        steps,
        past,
        np.average(past, axis=0, weights=np.diff(steps, append=claims.years)),
        _normalised(rates[-1] * exposed[-1]),
        weights[-1] @ counts / dispersion + _PRIOR_CLAIMS,
        edges[1] * math.log(0.5, discount) if discount < 1 else None,
    )


def _by_period(quarters: FloatArray) -> tuple[FloatArray, float]:
    """Each period's counts, and Pearson's dispersion of its quarters around its own shares.

    Claims that come in clusters say less about the shares than their number suggests.
    """
    counts, totals = quarters.sum(axis=1), quarters.sum(axis=2)
    means = totals[..., None] * _normalised(counts)[:, None]
    squares = np.sum((quarters - means)[means > 0] ** 2 / means[means > 0])
    lines, times = (np.maximum(np.count_nonzero(each, axis=1) - 1, 0) for each in (counts, totals))
    return counts, max(float(squares) / max(int(lines @ times), 1), 1.0)


def _normalised(rows: FloatArray) -> FloatArray:
    """Rows that add up to 1, or are equal where there is nothing to share."""
    totals = rows.sum(axis=-1, keepdims=True)
    return np.divide(rows, totals, out=np.full(rows.shape, 1 / rows.shape[-1]), where=totals > 0)
