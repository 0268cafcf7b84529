"""The log-likelihood of claims' arrivals under a model file or a fit."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.files.atomic import PathLike
from calib.reading.claims import Claims
from calib.reading.claims.claims import COLUMNS
from calib.reading.clock import years_since
from calib.sources.calendar_table import CalendarTable
from calib.sources.fit import Fit
from calib.sources.lines import line_times
from calib.sources.loading import load
from calib.sources.model_file import Model
from calib.sources.source import Source
from calib.wording import listed
from likelihoods.calendar import Calendar, Exposure
from likelihoods.checks import one_of
from likelihoods.errors import InputError
from likelihoods.lines.process import CrossExcitation, LineTimes
from likelihoods.observations import Bins, Days, Times
from likelihoods.process import Process


@dataclass(frozen=True)
class LogLikelihood:
    """The log density of exact times, or the log probability of counts, as `basis` says."""

    loglik: float
    model: str
    claims: int
    basis: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __float__(self) -> float:
        return self.loglik

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "notes": list(self.notes), "warnings": list(self.warnings)}


def loglik(source: Source | Process | PathLike, claims: Claims, *, seed: int = 0) -> LogLikelihood:
    """The exact log-likelihood of the arrivals. Sizes play no part.

    A fit is taken at the centre of its posterior, with its calendar. `seed` matters only to a
    model with no likelihood of daily counts, for which claims are spread over their days.
    """
    if not isinstance(claims, Claims):
        raise InputError(
            "claims must come from read_claims, Claims.from_dates or Claims.from_times"
        )
    notes, warnings = list(claims.notes), list(claims.warnings)
    process, calendar = _arrivals(source, claims, notes, warnings)
    observed, rng = claims.observed(), np.random.default_rng(seed)
    marked = _marked(source, claims, rng) if isinstance(process, CrossExcitation) else None
    columns = [COLUMNS[name].label for name in claims.columns if name != "amounts"]
    if unused := columns + ["line"] * (bool(claims.lines) and marked is None):
        notes.append(f"Only the claims' times enter, and not their {listed(unused)}.")
    if isinstance(observed, Times):
        value, basis = process.loglik(marked or observed, calendar), "exact times"
    elif not isinstance(observed, Days):
        value, basis = (
            _binned(process, observed, calendar, claims),
            f"counts by {claims.resolution}",
        )
    elif process.dynamics() is not None:
        value, basis = process.loglik(observed, calendar), "daily counts"
    else:
        value = process.loglik(marked or observed.spread(rng), calendar)
        basis = "spread times"
        warnings.append(
            f"The {process.model} model has no exact likelihood of daily counts, so each claim is "
            f"spread at random over its day (seed {seed}). The result is a density of times: it "
            "moves with the seed, and cannot be compared with that of daily counts."
        )
    if value == -math.inf:
        warnings.append("These claims are impossible under the model: the log-likelihood is −∞.")
    return LogLikelihood(
        float(value), process.model, len(claims), basis, tuple(notes), tuple(warnings)
    )


def _marked(source: Source | Process | PathLike, claims: Claims, rng: np.random.Generator) -> Times:
    """The claims with their lines, numbered as the source numbers them. Shares do not drift."""
    seen = line_times(claims, rng)
    loaded = None if isinstance(source, Process) else load(source)
    fitted = loaded.lines if isinstance(loaded, Fit) else None
    names = fitted.matrix_names if fitted else loaded and loaded.risks(1).lines
    if not names:
        return seen
    places = np.array([names.index(one_of("line", each, names)) for each in claims.lines])
    return LineTimes(seen.times, seen.end, places[seen.lines], len(names))


def _arrivals(
    source: Source | Process | PathLike, claims: Claims, notes: list[str], warnings: list[str]
) -> tuple[Process, Calendar]:
    if isinstance(source, Process):
        return source, _stated(None, claims)
    if not isinstance(source, Source):
        source = load(source)
    if isinstance(source, Model) and source.arrivals is not None:
        return source.arrivals, _stated(source.calendar, claims)
    if not isinstance(source, Fit):
        raise InputError("this source has no claims process: give a claims fit, or [arrivals]")
    process, calendar = source.central()
    fitted = source.claims
    notes.append("The fit is taken at the centre of its draws.")
    warnings += source.warnings
    if claims.amounts is not None and not math.isclose(claims.threshold, fitted.threshold):
        warnings.append(
            f"The fit describes claims of at least {fitted.threshold:g}, and these were read with "
            f"a threshold of {claims.threshold:g}: see --threshold."
        )
    return process, _on_clock_of(claims, calendar, fitted)


def _stated(table: CalendarTable | None, claims: Claims) -> Calendar:
    """The calendar of a model that was not fitted, on the clock of `claims`."""
    if claims.covariates is not None:
        raise InputError("this model has no coefficients for covariates, so leave out --covariates")
    return table.on_clock(claims.start).times(claims.exposure) if table else claims.calendar()


def _on_clock_of(claims: Claims, calendar: Calendar, fitted: Claims) -> Calendar:
    """A fit's calendar, moved from the window that it was fitted on to that of `claims`."""
    if claims.exposure is not None and fitted.exposure is None:
        raise InputError("the fit was made without exposure, so leave out --exposure")
    if claims.covariates is not None:
        raise InputError("a fit brings its own table of covariates, so leave out --covariates")
    if calendar.is_flat:
        return calendar
    if claims.dated != fitted.dated:
        raise InputError("the fit's calendar needs claims that, like its own, have dates or do not")
    moved = calendar.starting_at(float(years_since(fitted.start, claims.start)))
    if claims.exposure is None:
        return moved
    values = claims.exposure.values * claims.exposure_unit / fitted.exposure_unit
    return replace(moved, exposure=Exposure(claims.exposure.starts, values))


def _binned(process: Process, bins: Bins, calendar: Calendar, claims: Claims) -> float:
    """Counts in bins longer than a day have a closed form only when they are Poisson."""
    from scipy.special import gammaln, xlogy

    from likelihoods.processes import Poisson

    if not isinstance(process, Poisson):
        raise InputError(
            f"these claims are known only by {claims.resolution}, and the {process.model} model "
            "has an exact likelihood only for times or days. Fit it with --method moments or, if "
            "the dates are true days, give --resolution day"
        )
    means = process.baseline * np.diff(calendar.integral(bins.edges))
    return float(np.sum(xlogy(bins.counts, means) - means - gammaln(bins.counts + 1)))
