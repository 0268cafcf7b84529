"""The parameters whose moments best match the counts, by an optimiser apart from the engine."""

import math

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from likelihoods.calendar import FLAT, Calendar
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.kernel import Likelihood
from likelihoods.moments.binning import fitted_calendar
from likelihoods.moments.cumulants import BRANCHING, GENERAL_SIZE, SHOCK_SIZE
from likelihoods.moments.quasi import SOURCES, check_model, quasi_likelihood
from likelihoods.observations import Bins
from likelihoods.process import Process
from likelihoods.processes import PROCESSES, Regime

# On the log scale. Enough to keep what the bins cannot identify near its start, and no more.
_TETHER = 0.02
_STARTS = 4


def moment_estimate(
    model: str, bins: Bins, calendar: Calendar = FLAT, *, regimes: int = 2
) -> Process:
    """The process that maximises `quasi_likelihood`, from starts at several speeds of decay.

    The calendar's terms are taken out of the counts first, and the rates are scaled so that,
    with `calendar` as it is given, the expected number of claims is the observed one. A
    regime model comes without shocks or contagion.
    """
    check_model(model)
    if model == "regime" and regimes != 2:
        raise InputError(f"moments can tell two regimes apart, but not {regimes}")
    sources = np.array(SOURCES[model])
    likelihood = quasi_likelihood(_process(model, _start(model, 1.0, 1.0, 2.0)), bins, calendar)
    fitted = fitted_calendar(bins, calendar)
    rate = bins.claims / float(fitted.integral(bins.end))
    dispersion = max(1.2, bins.counts.var() / bins.counts.mean())
    speeds = np.geomspace(8 / bins.end, 2 * bins.counts.size / bins.end, _STARTS)
    climbs = [
        _climb(likelihood, _start(model, rate, speed, dispersion), sources, fitted.coefficients)
        for speed in speeds
    ]
    vector = max(climbs, key=lambda climb: climb[0])[1]
    rates = sources[:SHOCK_SIZE]
    expected = _process(model, vector).long_run_rate() * float(calendar.integral(bins.end))
    vector[np.unique(rates[rates >= 0])] *= bins.claims / expected
    return _process(model, vector)


def _start(model: str, rate: float, speed: float, dispersion: float) -> FloatArray:
    """A vector with this long-run rate. Its zeros stay zero."""
    if model == "regime":
        return np.array([0.7 * rate, 1.3 * rate, 0, 0, 0, 0, 1, 0, speed / 8, speed / 8])
    sources = np.array(SOURCES[model])
    branching = 0.3 * (sources[BRANCHING] >= 0)
    by_shocks = 0.3 * (sources[SHOCK_SIZE] >= 0)
    started, batch = rate * (1 - branching), math.sqrt(dispersion)
    own = [started * (1 - by_shocks), started * by_shocks / batch, batch * speed]
    general = np.zeros(GENERAL_SIZE)
    general[: BRANCHING + 1] = [*np.repeat(own, 2), speed, branching]
    vector = np.zeros(sources.max() + 1)
    vector[sources[sources >= 0]] = general[sources >= 0]
    return vector


def _climb(
    likelihood: Likelihood, start: FloatArray, sources: FloatArray, coefficients: FloatArray
) -> tuple[float, FloatArray]:
    """Maximise over the logs of the parameters, and the log odds of the branching ratio."""
    free = start > 0
    ratio = (np.arange(start.size) == sources[BRANCHING])[free]
    origin = np.where(ratio, logit(np.minimum(start[free], 0.99)), np.log(start[free]))

    def vector_at(point: FloatArray) -> FloatArray:
        vector = start.copy()
        vector[free] = np.where(ratio, expit(point), np.exp(point))
        return vector

    def loss(point: FloatArray) -> tuple[float, FloatArray]:
        vector = vector_at(point)
        value, gradient = likelihood(np.append(vector, coefficients))
        slopes = gradient[: start.size][free] * vector[free] * (1 - ratio * vector[free])
        moved = point - origin
        return _TETHER / 2 * float(moved @ moved) - value, _TETHER * moved - slopes

    bounds = np.column_stack([origin - 12, origin + 12])
    found = minimize(loss, origin, jac=True, method="SLSQP", bounds=bounds, tol=1e-8)
    return -found.fun, vector_at(found.x)


def _process(model: str, vector: FloatArray) -> Process:
    if model != "regime":
        return PROCESSES[model](*vector.tolist())
    order = np.argsort(vector[:2])
    up, down = vector[-2:][order]
    return Regime(np.array([[-up, up], [down, -down]]), vector[:2][order])
