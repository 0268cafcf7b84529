"""Whether the last claims of a window are missing, which a fit would take for a falling rate."""

import math
from typing import NamedTuple

import numpy as np

from calib.reading.claims import Claims
from calib.wording import percent, span
from likelihoods.calendar import Calendar
from likelihoods.observations import Bins

_LAST_YEARS = (1 / 12, 1 / 4, 1 / 2, 1.0)
_YEARS_BEFORE = 3.0
_USUAL_DRIFT = 0.1
_CLEAR, _LEAST_FALL = 2.8, 0.25
FALLS_AWAY = "The end of the window falls away"


class Fall(NamedTuple):
    """The window's last `years` had `seen` claims, where `expected` were due."""

    surprise: float
    years: float
    seen: float
    expected: float

    def __str__(self) -> str:
        return (
            f"{FALLS_AWAY}: its last {span(self.years).removeprefix('one ')} had {self.seen:,.0f} "
            f"claims, {percent(1 - self.seen / self.expected)} fewer than the time before would "
            "suggest."
        )


def falling_end(claims: Claims, calendar: Calendar) -> list[str]:
    """A warning if the end has far fewer claims than the years before would lead one to expect."""
    if not {"level", "trend"} & set(calendar.terms) or not (fall := find_fall(claims, calendar)):
        return []
    late = "" if "reporting" in calendar.terms else ", or give --report-column"
    return [
        f"{fall} The fitted rate follows that fall. If those claims are only incomplete or not "
        f"yet reported, it is too low: set an earlier --end{late}."
    ]


def without_drift(calendar: Calendar) -> Calendar:
    """The fitted calendar without its level and trend."""
    kept = [c * (term.name not in ("level", "trend")) for term, c in calendar.split()]
    return calendar.with_coefficients(np.concatenate(kept))


def find_fall(claims: Claims, calendar: Calendar) -> Fall | None:
    """The clearest fall at the end, if any is clear. `calendar` is the fitted one."""
    steady = without_drift(calendar)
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
            falls.append(Fall(surprise, end - edges[cut], seen, expected))
    return max(falls, default=None)


def _dispersion(counts: np.ndarray, volumes: np.ndarray) -> float:
    """How much more than Poisson neighbouring counts differ. A median, so storms do not set it."""
    totals, pairs = counts[:-1] + counts[1:], volumes[:-1] + volumes[1:]
    usable = (totals > 0) & (volumes[:-1] > 0) & (volumes[1:] > 0)
    if not usable.any():
        return 1.0
    shares = volumes[1:][usable] / pairs[usable]
    gaps = counts[1:][usable] - shares * totals[usable]
    return max(float(np.median(gaps**2 / (totals[usable] * shares * (1 - shares)))) / 0.455, 1.0)
