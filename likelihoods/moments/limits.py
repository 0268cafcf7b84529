"""What a fit by moments cannot know, in words."""

import math

import numpy as np
from scipy.special import fdtrc

from likelihoods.calendar import FLAT, Calendar
from likelihoods.dynamics import Dynamics
from likelihoods.moments.binning import fitted_calendar
from likelihoods.moments.matching import evaluate, freedom
from likelihoods.moments.quasi import quasi_likelihood
from likelihoods.observations import DAYS_PER_YEAR, Bins
from likelihoods.process import Process

_SURPRISE = 0.005


def unidentified(process: Process, bins: Bins, calendar: Calendar = FLAT) -> tuple[str, ...]:
    """Warnings for `process` as an estimate from `bins`. `calendar` is the one fitted with it."""
    likelihood = quasi_likelihood(process, bins, calendar)
    form = process.dynamics()
    assert form is not None
    fitted = fitted_calendar(bins, calendar)
    found = []
    shocks = bool(np.any(form.shock_rate * form.shock_size > 0))
    if shocks or form.branching > 0:
        found += _time_scales(form, bins) + _calendar_lag(form, fitted)
    if shocks and form.branching > 0:
        found.append(
            "Moments tell shocks from contagion only by the skew of the counts and the share of "
            "empty periods, so the split between them leans on the priors."
        )
    elif shocks:
        found.append(
            "Moments tell many small shocks from a few large ones only by the skew of the counts "
            "and the share of empty periods, so shock_rate and shock_size are each uncertain."
        )
    if shocks:
        found.append(
            "Moments cannot allow for shocks larger than any seen, so with rare shocks they tend "
            "to understate how much a year's count varies, and so the price of high layers."
        )
    if form.regimes > 1:
        found.append(
            "Moments fix how far and how fast the rate moves between regimes, but hardly which "
            "regime is the longer, and neither when each held nor which holds now."
        )
    vector = np.append(process.vector(), calendar.coefficients)
    distance = evaluate(vector, likelihood.values, likelihood.design, likelihood.settings)[2]
    statistics, blocks = freedom(likelihood.settings)
    if statistics and fdtrc(statistics, blocks, distance / statistics) < _SURPRISE:
        found.append(
            f"The {process.model} model does not reproduce how these counts vary from one span of "
            "time to another, so its parameters and intervals are rough."
        )
    return tuple(found)


def _time_scales(form: Dynamics, bins: Bins) -> list[str]:
    width = bins.end / bins.counts.size
    fading = form.decay * (1 - form.branching)
    if fading * width > 2:
        return [
            f"Clusters fade within one period of the counts ({_span(width)}), so the counts show "
            "how large clusters are but not how fast they fade: they bound decay only from below."
        ]
    if fading * bins.end < 20:
        return [
            f"Clusters last about {_span(1 / fading)}, too long for {_span(bins.end)} of counts "
            "to tell from a drifting rate, so branching and decay are poorly identified."
        ]
    return []


def _calendar_lag(form: Dynamics, calendar: Calendar) -> list[str]:
    """The calendar is fitted to all claims, but acts on the starts of clusters."""
    season = math.hypot(*calendar.coefficients_of("season"))
    fading = form.decay * (1 - form.branching)
    delayed = 1 - (form.regime_shares @ form.baseline) / (form.regime_shares @ form.regime_rates)
    yearly = 2 * math.pi
    by_trend = abs(calendar.coefficients_of("trend")[0]) / fading
    error = delayed * (by_trend + season * yearly / math.hypot(yearly, fading))
    if error < 0.025:
        return []
    return [
        "Moments take the calendar to act on a whole cluster at once, but these clusters are "
        f"slow, so the fitted rate can be out by {min(error, 1.0):.0%} at some times."
    ]


def _span(years: float) -> str:
    days = f"{years * DAYS_PER_YEAR:.3g}"
    return f"{years:.3g} years" if years >= 1.5 else "a day" if days == "1" else f"{days} days"
