"""Each calendar term as it is fitted: its free parameters, and the way to its coefficients."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
from scipy.linalg import helmert

from calib.inference.parameterisation import Free, Parameterisation, Values
from calib.inference.priors import exponential, normal
from likelihoods.calendar import TERMS, Calendar, Covariates, Level, Term
from likelihoods.checks import one_of
from likelihoods.errors import InputError

NAMED_TERMS = (*TERMS, Level.name)
"""The terms that users ask for by name. The others come with the claims."""
_CONTRASTS = helmert(7).T.tolist()


def with_calendar(process: Parameterisation, calendar: Calendar, years: float) -> Parameterisation:
    """Add the calendar's coefficients to a process's free parameters and to its vector."""
    terms = [_FITTED[term.name](term, years) for term in calendar.parts]

    def vector(values: Values) -> list[Any]:
        return [entry for part in (process, *terms) for entry in part.vector(values)]

    free = tuple(each for part in (process, *terms) for each in part.free)
    drift = terms[-1].drift if terms else 0
    steady = len(free) - len(process.free) - 1 if drift else 0
    return replace(process, free=free, vector=vector, drift=drift, steady=steady)


def _direct(free: Iterable[Free]) -> Parameterisation:
    """A term whose coefficients are its free parameters."""
    listed = tuple(free)
    return Parameterisation(listed, lambda values: [values[each.name] for each in listed])


def _trend(term: Term, years: float) -> Parameterisation:
    return _direct([Free("trend", normal(0, min(3 / years, 1.0)))])


def _season(term: Term, years: float) -> Parameterisation:
    return _direct(Free(name, normal(0, 1)) for name in term.names)


def _weekday(term: Term, years: float) -> Parameterisation:
    """Seven log factors that average 1, from six contrasts that treat all days alike."""
    free = tuple(Free(f"weekday_contrast[{at}]", normal(0, 1.5)) for at in range(6))

    def vector(values: Values) -> list[Any]:
        logs = [
            sum(
                values[each.name] * weight for each, weight in zip(free, row, strict=True) if weight
            )
            for row in _CONTRASTS
        ]
        average = np.log(sum(np.exp(each) for each in logs) / 7)
        return [each - average for each in logs]

    return Parameterisation(free, vector)


def _level(term: Level, years: float) -> Parameterisation:
    """Step i leads from knot i + 1 back to knot i."""
    steps = [Free(f"level_step[{at}]", normal(0, 1), latent=True) for at in range(term.gaps)]

    def vector(values: Values) -> list[Any]:
        scale = values["level_sd"] * math.sqrt(term.spacing)
        return [scale * total for total in accumulate(values[s.name] for s in steps[::-1])][::-1]

    free = (Free("level_sd", exponential(10), 0.0), *steps)
    return Parameterisation(free, vector, drift=term.gaps)


def _covariates(term: Covariates, years: float) -> Parameterisation:
    """Each prior lets one standard deviation of its column move the rate by a factor of e."""
    covariance = term.covariance(years)
    spreads = np.sqrt(np.diag(covariance))
    for at, label in enumerate(term.labels):
        if spreads[at] <= 1e-12 * np.abs(term.values[:, at]).max():
            raise InputError(f"the covariate {label} is constant over the claims' window: drop it")
        earlier = covariance[: at + 1, : at + 1] / np.outer(spreads[: at + 1], spreads[: at + 1])
        if np.linalg.eigvalsh(earlier)[0] < 1e-9:
            raise InputError(f"the covariate {label} is a blend of the ones before it: drop it")
    pairs = zip(term.names, spreads.tolist(), strict=True)
    return _direct(Free(name, normal(0, 1 / spread)) for name, spread in pairs)


def _latent(term: Term, years: float) -> Parameterisation:
    return _direct(Free(name, normal(0, 1), latent=True) for name in term.names)


_FITTED: dict[str, Callable[[Any, float], Parameterisation]] = {
    "trend": _trend,
    "season": _season,
    "weekday": _weekday,
    "level": _level,
    "covariates": _covariates,
    "reporting": _latent,
    "opening": _latent,
}


def named_terms(calendar: str | Iterable[str] | None) -> tuple[str, ...] | None:
    """The terms that the user names, or None for "auto"."""
    if calendar is not None and not isinstance(calendar, Iterable):
        raise InputError(f'calendar must be like "level,season", not {calendar!r}')
    names = calendar.split(",") if isinstance(calendar, str) else list(calendar or ())
    names = [one_of("calendar term", str(n).strip(), [*NAMED_TERMS, "none", "auto"]) for n in names]
    if len(names) > 1 and {"none", "auto"} & set(names):
        raise InputError("calendar none and auto cannot be combined with other terms")
    return None if names == ["auto"] else tuple(term for term in NAMED_TERMS if term in names)
