"""Claims' valuations on a yearly grid, and the steps that open claims took from year to year."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calib.reading.claims.claims import AT_LIMIT
from calib.reading.claims.valuations import Valuations
from likelihoods.checks import FloatArray, IntArray

SLACK = 0.04
"""Dates this close, in years, count as the same time of year."""


class YearlyRows(NamedTuple):
    """For each claim and year, from its first valuation to its last, the `row` then in force."""

    claim: IntArray
    row: IntArray
    date: FloatArray
    age: IntArray


def whole_years(ages: FloatArray) -> IntArray:
    """The year of development, from 0. A claim valued on its first anniversary is still in it."""
    return np.maximum(np.ceil(ages - 1e-3) - 1, 0).astype(np.int64)


def yearly_rows(valuations: Valuations) -> YearlyRows:
    """Count back in whole years from each claim's last valuation.

    A last valuation that breaks a yearly rhythm, as one drawn for a renewal may, is passed over.
    """
    claim, valued, last = valuations.claim, valuations.valued, valuations.latest
    first = np.append(0, last[:-1] + 1)
    gaps = np.append(0.0, np.diff(valued))
    before = np.maximum(last - 1, first)
    yearly = (before == first) | (gaps[before] > 1 - SLACK)
    stub = (last > first) & yearly & (np.abs(gaps[last] - np.round(gaps[last])) > SLACK)
    anchor = valued[np.where(stub, before, last)]
    years = np.floor(anchor - valued[first] + SLACK).astype(np.int64) + 1
    owner = np.repeat(np.arange(years.size), years)
    date = anchor[owner] - (years.cumsum()[owner] - 1 - np.arange(owner.size))
    span = np.ptp(valued) + 2
    row = np.searchsorted(claim * span + valued, owner * span + date + SLACK, "right") - 1
    at_anchor = whole_years(anchor - valuations.times)[owner]
    age = np.maximum(at_anchor - np.round(anchor[owner] - date).astype(np.int64), 0)
    return YearlyRows(owner, row, date, age)


def _still_open(valuations: Valuations) -> NDArray[np.bool_]:
    """Each row's status. A closure that was later undone does not count.

    Without statuses, a claim closes when it is fully paid, or else after a year unchanged.
    """
    same_claim = np.diff(valuations.claim, append=-1) == 0
    moves = same_claim & (np.diff(valuations.incurred, append=0.0) != 0)
    is_open = valuations.is_open
    if is_open is None and valuations.paid is not None:
        is_open = ~(valuations.paid >= valuations.incurred)
    if is_open is None:
        changed = np.roll(moves | ~same_claim, 1) * np.arange(moves.size)
        is_open = valuations.valued - valuations.valued[np.maximum.accumulate(changed)] < 1 - SLACK
    live = np.cumsum(is_open | moves)
    return live[valuations.latest][valuations.claim] > np.append(0, live[:-1])


@dataclass(frozen=True, eq=False)
class Steps:
    """A year in the life of an open claim, for each such year that the file shows.

    Amounts are restated, and `occurred` is the time of the loss. `year` numbers the valuation that
    ends the step, and `capped` says that the claim's policy limit stopped it.
    """

    occurred: FloatArray
    age: IntArray
    before: FloatArray
    after: FloatArray
    closes: NDArray[np.bool_]
    year: IntArray
    capped: NDArray[np.bool_]

    def __len__(self) -> int:
        return self.age.size

    @classmethod
    def of(cls, valuations: Valuations) -> Steps:
        grid, is_open = yearly_rows(valuations), _still_open(valuations)
        at_limit = _at_limit(valuations)
        starts = np.flatnonzero((np.diff(grid.claim) == 0) & (is_open & ~at_limit)[grid.row[:-1]])
        was, now = grid.row[starts], grid.row[starts + 1]
        amounts = np.maximum(valuations.incurred, 0.0) * valuations.factors[valuations.claim]
        back = np.floor(valuations.valued.max() - grid.date[starts + 1] + SLACK)
        year = np.unique(-back, return_inverse=True)[1]
        when = valuations.times[grid.claim[starts]], grid.age[starts]
        return cls(*when, amounts[was], amounts[now], ~is_open[now], year, at_limit[now])


def developing(valuations: Valuations) -> NDArray[np.bool_]:
    """Which claims are open at their last valuation, and short of their policy limit."""
    return (_still_open(valuations) & ~_at_limit(valuations))[valuations.latest]


def _at_limit(valuations: Valuations) -> NDArray[np.bool_]:
    if valuations.limits is None:
        return np.zeros(valuations.claim.size, bool)
    return valuations.incurred >= AT_LIMIT * valuations.limits[valuations.claim]


class OpenClaims(NamedTuple):
    """The claims that are to be developed, with restated amounts and limits."""

    occurred: FloatArray
    age: IntArray
    amounts: FloatArray
    limits: FloatArray
