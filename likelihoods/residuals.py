"""Time-rescaled residuals: on the clock of a model's own hazard, claims are Poisson at rate 1."""

import numpy as np

from likelihoods.calendar import Calendar
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.observations import Days, Observed, Times
from likelihoods.process import Process


def rescaled_gaps(
    process: Process, observed: Observed, calendar: Calendar, rng: np.random.Generator
) -> FloatArray:
    """Waits that are independent Exp(1) if the claims follow `process`, in order of time.

    Exact times give one a claim: the filtered intensity's integral since the claim before.

    Daily counts give one for each day that has claims: the hazard h = −log P(no claim | earlier
    days) of the empty days before it, plus an Exp(1) draw from `rng` that is cut off at that
    day's own h. This is exact, but blind to how many claims share a day, so it has little to say
    of a book with claims on most days.
    """
    if isinstance(observed, Times):
        edges, position = np.unique(observed.times, return_inverse=True)
        if not edges.size:
            return edges
        hazard = process.filter(observed, calendar, edges).hazard[position]
        return np.maximum(np.diff(hazard, prepend=0.0), 0.0)
    if not isinstance(observed, Days):
        raise InputError("residuals need the time or the day of each claim, not longer periods")
    hazard = process.filter(observed, calendar, observed.edges).hazard
    busy = np.flatnonzero(observed.counts)
    waited = hazard[busy] - hazard[np.append(0, busy + 1)[:-1]]
    chance = -np.expm1(hazard[busy] - hazard[busy + 1])
    return waited - np.log1p(-chance * rng.random(busy.size))
