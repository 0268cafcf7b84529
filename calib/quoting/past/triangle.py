"""A cover's own triangle: its loss in each past period, as each year's valuation had it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.fitting.development.steps import SLACK, whole_years
from calib.quoting.past.as_if import Past
from likelihoods.checks import FloatArray
from pricing.contracts import Contract


def layer_triangle(past: Past, tower: Sequence[Contract]) -> FloatArray | None:
    """Losses (period, year of development), NaN where not valued. None without several years.

    They are in the money of the cover, and not scaled for exposure or late reports.
    """
    if (valued := past.claims.valuations) is None or np.ptp(valued.valued) < 1 - SLACK:
        return None
    last, opens = valued.valued.max(), past.periods.edges[:-1]
    triangle = np.full((opens.size, int(whole_years(last - SLACK - opens[:1])[0]) + 1), np.nan)
    for date in last - np.arange(np.ptp(valued.valued) + SLACK):
        made, amounts = valued.valued <= date + SLACK, np.zeros(valued.times.size)
        rows = np.flatnonzero(made & ~np.append(made[1:] & (np.diff(valued.claim) == 0), False))
        amounts[valued.claim[rows]] = valued.incurred[rows]
        then = replace(past, claims=past.claims.revalued(amounts * valued.factors))
        begun = np.flatnonzero(opens < date - SLACK)
        losses = np.sum([then.losses(each) for each in tower], axis=0)
        triangle[begun, whole_years(date - SLACK - opens[begun])] = losses[begun]
    return triangle
