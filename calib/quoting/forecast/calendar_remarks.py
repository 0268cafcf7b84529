"""What a price assumes of the calendar after the data, said once for every product."""

import math
from collections.abc import Sequence

import numpy as np

from calib.sources.source import Source
from calib.wording import figure, percent, span
from likelihoods.calendar import Covariates
from pricing.risk import Risk

_FAR_CHANGE = 1.5

Remarks = tuple[list[str], list[str]]


def calendar_remarks(source: Source, risks: Sequence[Risk], horizon: float) -> Remarks:
    """Notes and warnings for cover that ends `horizon` years after the data, or never."""
    notes, warnings = _trend(risks, horizon)
    fitted = source.fitted_calendar
    if fitted is None or source.claims is None:
        return notes, warnings
    for term, values in fitted.split():
        if isinstance(term, Covariates):
            ahead = term.starting_at(source.claims.years)
            if ahead.end < horizon - 0.01:
                warnings.append(_covariates_run_out(ahead, math.exp(ahead.values[-1] @ values)))
            else:
                notes.append("The covariates take the values that their table gives for the cover.")
    return notes, warnings


def _trend(risks: Sequence[Risk], horizon: float) -> Remarks:
    trending = [risk.calendar for risk in risks if "trend" in risk.calendar.terms]
    if not trending:
        return [], []
    until = max(calendar.trend_until for calendar in trending)
    slopes = np.array([calendar.coefficients_of("trend")[0] for calendar in trending])
    how_long = f"for {span(until)}, and then held" if 0 < until < horizon else "through the cover"
    if until <= 0:
        return ["The trend has stopped by the start of cover, and is held."], []
    growth = math.expm1(float(np.median(slopes)))
    sign = "falling" if growth < 0 else "rising"
    note = f"The trend, {sign} {percent(abs(growth))} a year, is carried {how_long}."
    years = min(horizon, until, 100.0)
    low, high = np.exp(np.clip(np.quantile(slopes, [0.05, 0.95]) * years, -30, 30))
    if years <= 3 and max(high, 1 / low) < _FAR_CHANGE:
        return [note], []
    factor = figure(low, 2) if low == high else f"{figure(low, 2)} to {figure(high, 2)}"
    return [], [
        f"{note} That multiplies the claim rate by {factor}, and trends seldom last so long. "
        "A drifting level (--calendar level) usually forecasts better."
    ]


def _covariates_run_out(ahead: Covariates, factor: float) -> str:
    reach = f"only {span(ahead.end)} past" if ahead.end > 0.01 else "no further than"
    return (
        f"The table of covariates reaches {reach} the claims, so its last row is assumed to go on "
        f"holding. That puts the claim rate at {figure(factor, 3)} times that of average "
        "conditions. To assume something else, add later rows."
    )
