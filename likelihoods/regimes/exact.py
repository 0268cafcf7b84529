"""The exact likelihood and filter of the regime model, with the truncation verified."""

import math

import numpy as np

from likelihoods.calendar import Calendar
from likelihoods.checks import FloatArray, IntArray
from likelihoods.dynamics import Dynamics, State
from likelihoods.errors import InputError
from likelihoods.lazy_filtered import LazyFiltered
from likelihoods.observations import Days, Times
from likelihoods.process import Filtered
from likelihoods.regimes.series import RegimeRates
from likelihoods.regimes.stretches import Stretches, cut
from likelihoods.regimes.sweep import BASELINE, LOGLIK, PENDING, QUIET, sweep

_DEPTHS = (15.0, 20.0, 40.0, 80.0, 160.0, 320.0)
NO_EDGES = np.zeros(0, dtype=np.int64)


def exact_loglik(
    form: Dynamics, start: FloatArray, observed: Times | Days, calendar: Calendar
) -> float:
    """The log-likelihood, from the law `start[regime, pending]` at time 0."""
    stretches, _ = cut(observed, calendar, np.zeros(0))
    return float(verified_sweep(RegimeRates.of(form), start, stretches, NO_EDGES)[0][-1, LOGLIK])


def exact_filter(
    form: Dynamics, start: FloatArray, observed: Times | Days, calendar: Calendar, edges: FloatArray
) -> Filtered:
    """The filter at each edge. Its state counts every pending claim, shown or not."""
    edges = np.asarray(edges, dtype=np.float64)
    rates = RegimeRates.of(form)
    stretches, places = cut(observed, calendar, edges)
    rows, law, depth = verified_sweep(rates, start, stretches, places)
    require_possible(rows)

    def hazard() -> FloatArray:
        # Over a run without claims the chances multiply out, so only its two ends must be exact.
        busy = np.flatnonzero(stretches.within + stretches.closing)
        exact_at = np.concatenate([places, busy, busy + 1])
        quiet = _sweep(rates, start, stretches, exact_at, depth, with_quiet=True)[0][:, QUIET]
        return -quiet.cumsum()[places]

    if isinstance(observed, Days):
        factor = stretches.closing_factor[np.minimum(places, observed.counts.size - 1)]
    else:
        factor = calendar.factor(edges)
    intensity = factor * rows[places, BASELINE] + form.decay * rows[places, PENDING]
    return LazyFiltered(rows[places, LOGLIK], hazard, intensity, State(np.maximum(law, 0.0)))


def verified_sweep(
    rates: RegimeRates, start: FloatArray, stretches: Stretches, places: IntArray
) -> tuple[FloatArray, FloatArray, float]:
    """The results of `sweep` at the first depth that confirms the one before, and that depth.

    The error falls like e^(−depth), so the deeper pass is far closer to the truth than the two
    are to each other.
    """
    if start.shape[1] == 1 and not (rates.jump_ratio or rates.shock_ratio.any()):
        # No claim is ever pending, so nothing is cut off.
        return *_sweep(rates, start, stretches, places, _DEPTHS[1]), _DEPTHS[1]
    tolerance = 1e-3 + 1e-6 * stretches.earliest.size
    previous = _sweep(rates, start, stretches, NO_EDGES, _DEPTHS[0])[0][-1, LOGLIK]
    for depth in _DEPTHS[1:]:
        rows, law = _sweep(rates, start, stretches, places, depth)
        loglik = float(rows[-1, LOGLIK])
        if abs(loglik - float(previous)) <= tolerance:
            return rows, law, depth
        previous = loglik
    if loglik == -math.inf:
        return rows, law, depth
    raise InputError(
        "the claims are so improbable under these parameters that the regime model's likelihood "
        "cannot be computed accurately"
    )


def require_possible(rows: FloatArray) -> None:
    if rows[-1, LOGLIK] == -math.inf:
        raise InputError("these claims cannot happen under these parameters")


def _sweep(
    rates: RegimeRates,
    start: FloatArray,
    stretches: Stretches,
    places: IntArray,
    depth: float,
    *,
    with_quiet: bool = False,
) -> tuple[FloatArray, FloatArray]:
    count = stretches.within.size
    marked = np.union1d(places, [count])
    next_edge = stretches.bounds[marked[np.searchsorted(marked, np.arange(1, count + 1))]]
    rows, law = sweep(rates, np.ascontiguousarray(start), stretches, next_edge, depth, with_quiet)
    if math.isnan(rows[-1, LOGLIK]):
        raise InputError(
            "the exact regime likelihood would take too long: there are too many claims a day or "
            "pending at once, or the rates are too high. For a large book, fit by moments"
        )
    return rows, law
