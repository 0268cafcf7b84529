"""The payment pattern that a file's paid amounts show."""

import numpy as np

from calib.fitting.development.steps import SLACK, yearly_rows
from calib.reading.claims.claims import Claims
from pricing.contracts.payments import PaymentPattern

_FEWEST_STEPS = 30
_THIN = 0.05
"""Years in which less than this share of the most was ever outstanding are taken together."""
_SLOWEST_TAIL, _LEFT_OVER, _LONGEST = 0.15, 0.005, 40


def estimated_pattern(claims: Claims) -> PaymentPattern | None:
    """That of the claims which end above the threshold, or None if the file cannot show it.

    Each year of development pays a share of what is then outstanding, as in a life table.
    """
    if (valued := claims.valuations) is None or valued.paid is None:
        return None
    ultimate = claims.ultimates.mean(axis=0) if claims.is_developed else valued.reported_amounts
    grid, large = yearly_rows(valued), ultimate >= claims.threshold
    paid = np.nan_to_num(valued.paid[grid.row]) * valued.factors[grid.claim]
    first = np.diff(grid.claim, prepend=-1) > 0
    if np.count_nonzero(~first & large[grid.claim]) < _FEWEST_STEPS:
        return None
    # What was paid before the file's first valuation cannot be placed in a year.
    seen = large[grid.claim] & ~(first & (grid.age > 0) & (grid.date < valued.valued.min() + SLACK))
    before, owed = np.where(first, 0.0, np.roll(paid, 1)), ultimate[grid.claim]
    ages = grid.age.max() + 1
    payments = np.bincount(grid.age, seen * (paid - before), ages)
    outstanding = np.bincount(grid.age, seen * np.maximum(owed - before, 0.0), ages)
    entering = np.bincount(grid.age, seen * first * owed, ages)
    outstanding += entering.sum() - entering.cumsum()
    if not (outstanding[0] > 0 and payments.sum() > 0):
        return None
    last = np.flatnonzero(outstanding >= _THIN * outstanding.max())[-1]
    rates = np.full(_LONGEST, max(payments[last:].sum() / outstanding[last:].sum(), _SLOWEST_TAIL))
    rates[:last] = (payments[:last] / outstanding[:last].clip(1e-300))[:_LONGEST]
    left = np.cumprod(1 - rates.clip(0.0, 1.0))[:-1]
    return PaymentPattern(tuple(-np.diff([1.0, *left[left > _LEFT_OVER], 0.0])))
