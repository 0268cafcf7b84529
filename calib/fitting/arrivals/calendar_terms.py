"""The calendar's coefficients as free parameters, and the choice of its terms."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import helmert
from scipy.special import chdtri

from calib.inference.parameterisation import Free, Parameterisation, Values
from calib.inference.priors import normal
from calib.reading.claims import Claims
from likelihoods.calendar import TERMS
from likelihoods.checks import one_of
from likelihoods.errors import InputError
from likelihoods.observations import Bins, Times

_CONTRASTS = helmert(7).T.tolist()
_FREE_COEFFICIENTS = {"trend": 1, "season": 2, "weekday": 6}
_SHORTEST_YEARS = {"trend": 2.0, "season": 2.0, "weekday": 0.07}
_FEWEST_CLAIMS = 30
_LEVEL = 0.02


def with_calendar(
    process: Parameterisation, terms: Iterable[str], years: float
) -> Parameterisation:
    """Add the calendar's coefficients to a process's free parameters and to its vector."""
    terms, free = set(terms), []
    if "trend" in terms:
        free.append(Free("trend", normal(0, min(3 / years, 1.0))))
    if "season" in terms:
        free += [Free(name, normal(0, 1)) for name in TERMS["season"]]
    smooth = [each.name for each in free]
    if "weekday" in terms:
        free += [Free(f"weekday_contrast[{at}]", normal(0, 1.5)) for at in range(6)]

    def vector(values: Values) -> list[Any]:
        weekdays = _weekday_logs(values) if "weekday" in terms else []
        return [*process.vector(values), *(values[name] for name in smooth), *weekdays]

    return replace(process, free=(*process.free, *free), vector=vector)


def _weekday_logs(values: Values) -> list[Any]:
    """Seven log factors that average 1, from six contrasts that treat all days alike."""
    logs = [
        sum(values[f"weekday_contrast[{at}]"] * weight for at, weight in enumerate(row) if weight)
        for row in _CONTRASTS
    ]
    level = np.log(sum(np.exp(each) for each in logs) / 7)
    return [each - level for each in logs]


def named_terms(calendar: str | Iterable[str] | None) -> tuple[str, ...] | None:
    """The terms that the user names, or None for "auto"."""
    if calendar is not None and not isinstance(calendar, Iterable):
        raise InputError(f'calendar must be like "trend,season", not {calendar!r}')
    names = calendar.split(",") if isinstance(calendar, str) else list(calendar or ())
    names = [one_of("calendar term", str(n).strip(), [*TERMS, "none", "auto"]) for n in names]
    if len(names) > 1 and {"none", "auto"} & set(names):
        raise InputError("calendar none and auto cannot be combined with other terms")
    return None if names == ["auto"] else tuple(term for term in TERMS if term in names)


def possible_terms(claims: Claims) -> list[str]:
    """The terms that this window, resolution and number of claims can show."""
    if len(claims) < _FEWEST_CLAIMS:
        return []
    terms = [term for term in TERMS if claims.years > 0.99 * _SHORTEST_YEARS[term]]
    return [term for term in terms if not hidden(term, claims)]


def hidden(term: str, claims: Claims) -> bool:
    """Whether the claims' resolution hides this term altogether."""
    observed = claims.observed()
    if term == "weekday":
        return not (claims.dated and claims.resolution in ("time", "day"))
    if isinstance(observed, Times):
        return False
    assert isinstance(observed, Bins)
    shortest = float(np.diff(observed.edges).min())
    return observed.counts.size < 3 or (term == "season" and shortest > 0.3)


def is_supported(term: str, loss: float) -> bool:
    """Whether a term stays, given the log-likelihood that Poisson claims lose without it.

    Clustering makes this test too ready to keep a term. That is the safe side: a needless term
    only widens the intervals, but a missing one passes for contagion.
    """
    return bool(2 * loss > chdtri(_FREE_COEFFICIENTS[term], _LEVEL))
