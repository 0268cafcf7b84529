"""Whether the last claims of a window are missing, which a fit would take for a falling rate."""

import math

import numpy as np

from calib.reading.claims import Claims
from calib.wording import percent, span
from likelihoods.calendar import Calendar
from likelihoods.observations import Bins

_LAST_YEARS = (1 / 12, 1 / 4, 1 / 2, 1.0)
_YEARS_BEFORE = 3.0
_USUAL_DRIFT = 0.1
_CLEAR, _LEAST_FALL = 2.8, 0.25


def falling_end(claims: Claims, calendar: Calendar) -> list[str]:
    """A warning if the end has far fewer claims than the years before it would lead one to expect.

    `calendar` is the fitted one. Its level and trend are left out, since they follow the fall.
    """
    if not {"level", "trend"} & set(calendar.terms):
        return []
    kept = [c * (term.name not in ("level", "trend")) for term, c in calendar.split()]
    steady = calendar.with_coefficients(np.concatenate(kept))
    observed, end = claims.observed(), claims.years
    edges = np.linspace(0.0, end, max(round(12 * end), 4) + 1)
    if isinstance(observed, Bins):
        edges = np.unique(observed.edges[np.searchsorted(observed.edges, edges - 1e-9)])
    counts, volumes = observed.counts_between(edges), np.diff(steady.integral(edges))
    dispersion = _dispersion(counts, volumes)

    falls = []
    for cut in np.unique([np.abs(edges[:-1] - (end - years)).argmin() for years in _LAST_YEARS]):
        first = np.searchsorted(edges, edges[cut] - _YEARS_BEFORE - 0.01)
        seen, before = counts[cut:].sum(), counts[first:cut].sum()
        if not (before and edges[cut] > end / 2):
            continue
        expected = before * volumes[cut:].sum() / volumes[first:cut].sum()
        drift = _USUAL_DRIFT**2 * (end - edges[first]) / 3
        noise = dispersion * (1 + expected / before) + expected * drift
        surprise = 2 * (math.sqrt(expected + 3 / 8) - math.sqrt(seen + 3 / 8)) / math.sqrt(noise)
        if surprise > _CLEAR and seen < (1 - _LEAST_FALL) * expected:
            falls.append((surprise, end - edges[cut], seen, expected))
    if not falls:
        return []
    _, years, seen, expected = max(falls)
    late = "" if "reporting" in calendar.terms else ", or give --report-column"
    return [
        f"The end of the window falls away: its last {span(years).removeprefix('one ')} had "
        f"{seen:,.0f} claims, {percent(1 - seen / expected)} fewer than the time before would "
        "suggest. The price follows that fall. If those claims are only incomplete or not yet "
        f"reported, the price is too low: set an earlier --end{late}."
    ]


def _dispersion(counts: np.ndarray, volumes: np.ndarray) -> float:
    """How much more than Poisson neighbouring counts differ. A median, so storms do not set it."""
    totals, pairs = counts[:-1] + counts[1:], volumes[:-1] + volumes[1:]
    usable = (totals > 0) & (volumes[:-1] > 0) & (volumes[1:] > 0)
    if not usable.any():
        return 1.0
    shares = volumes[1:][usable] / pairs[usable]
    gaps = counts[1:][usable] - shares * totals[usable]
    return max(float(np.median(gaps**2 / (totals[usable] * shares * (1 - shares)))) / 0.455, 1.0)
