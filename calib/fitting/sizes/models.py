"""The priors of each family of claim sizes. Every prior scales with the amounts."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calib.inference.parameterisation import Free, Parameterisation, Values
from calib.inference.priors import beta, lognormal, normal
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.severity import FAMILIES, Averaged, MarkovSizes, Pareto, Severity

SHAPE, SCALE, MU, SIGMA = (f"severity_{name}" for name in ("shape", "scale", "mu", "sigma"))
MARGIN, ALPHA = "severity_margin", "severity_alpha"


@dataclass(frozen=True, eq=False)
class Amounts:
    """The `values` of claims, and the limits that the `capped` claims besides them have reached.

    `given` names the parameters for which the user has a prior, which must then be free.
    """

    values: FloatArray
    threshold: float
    splice: float
    given: Collection[str] = ()
    capped: FloatArray = field(default_factory=lambda: np.zeros(0))

    def above(self, threshold: float) -> "Amounts":
        return replace(self, values=self.values[self.values > threshold], threshold=threshold)

    def in_units(self, unit: float) -> "Amounts":
        """Divided by `unit`, to ten digits. The sampler would grow a last-digit difference."""

        def rounded(values: FloatArray) -> FloatArray:
            fraction, exponent = np.frexp(values / unit)
            return np.ldexp(np.round(fraction * 2.0**33), exponent - 33)

        threshold, splice = rounded(np.array([self.threshold, self.splice])).tolist()
        return Amounts(rounded(self.values), threshold, splice, self.given, rounded(self.capped))


def _scale(typical: float, name: str = SCALE) -> Free:
    return Free(name, lognormal(math.log(typical), 2.5), 0.0)


def _exponential(amounts: Amounts) -> Parameterisation:
    scale = _scale(amounts.values.mean() - amounts.threshold)
    return Parameterisation((scale,), lambda free: [free[SCALE]])


def _gamma(amounts: Amounts) -> Parameterisation:
    shape = Free(SHAPE, lognormal(0, 2).between(1e-4, 1e6), 0.0)
    mean, variance = amounts.values.mean(), amounts.values.var()
    starts = [{SHAPE: mean**2 / variance, SCALE: variance / mean}, {}]
    return Parameterisation((shape, _scale(mean)), lambda f: [f[SHAPE], f[SCALE]], starts)


def _weibull(amounts: Amounts) -> Parameterisation:
    """Truncation leaves the scale nearly open, but not x × hazard(x) at the median."""
    shape = Free(SHAPE, lognormal(0, 1).between(0.03, 500), 0.0)
    median = float(np.median(amounts.values))
    if SCALE in amounts.given:
        return Parameterisation((shape, _scale(median)), lambda free: [free[SHAPE], free[SCALE]])

    def vector(free: Values) -> list[Any]:
        return [free[SHAPE], median * (free[SHAPE] / free["severity_hazard"]) ** (1 / free[SHAPE])]

    return Parameterisation((shape, Free("severity_hazard", lognormal(0, 2), 0.0)), vector)


def _lognormal(amounts: Amounts) -> Parameterisation:
    """Truncation leaves a long ridge in mu and sigma, along which (mean log − mu)/σ² is steady."""
    logs = np.log(amounts.values)
    centre, spread = float(logs.mean()), float(logs.std()) or 1.0
    sigma = Free(SIGMA, lognormal(math.log(spread), 1).between(spread / 50, spread * 50), 0.0)
    if MU in amounts.given:
        mu = Free(MU, normal(centre, 5 * spread))
        return Parameterisation((mu, sigma), lambda free: [free[MU], free[SIGMA]])

    def vector(free: Values) -> list[Any]:
        return [centre - free["severity_slope"] * free[SIGMA] ** 2, free[SIGMA]]

    return Parameterisation((Free("severity_slope", normal(0, 2 / spread)), sigma), vector)


def _pareto(amounts: Amounts) -> Parameterisation:
    """A negative shape needs a scale above −shape × the largest excess. The margin is free."""
    excess = amounts.values - amounts.threshold
    largest = max(float(excess.max()), amounts.capped.max(initial=0.0) - amounts.threshold)
    typical = float(np.median(excess[excess > 0]))
    shape = Free(SHAPE, normal(0.3, 1), -0.9)
    if SCALE in amounts.given:
        return Parameterisation((shape, _scale(typical)), lambda free: [free[SHAPE], free[SCALE]])
    sharpness = 10 * math.log(10 + excess.size)

    def vector(free: Values) -> list[Any]:
        least = largest * np.log(1 + np.exp(-sharpness * free[SHAPE])) / sharpness
        return [free[SHAPE], least + free[MARGIN]]

    free = (shape, _scale(typical, MARGIN))
    return Parameterisation(free, vector, [{}, {SHAPE: 1.0}])


def _single_pareto(amounts: Amounts) -> Parameterisation:
    """Markets see alphas from under 1, for catastrophes, to 3 and more, for motor liability."""
    if amounts.threshold <= 0:
        raise InputError("pareto sizes start at a threshold above zero: give --threshold")
    alpha = Free(ALPHA, lognormal(math.log(1.5), 0.7), 0.0)
    return Parameterisation((alpha,), lambda free: [free[ALPHA]])


def _spliced(amounts: Amounts) -> Parameterisation:
    body = _lognormal(replace(amounts, values=amounts.values[amounts.values <= amounts.splice]))
    tail = _pareto(amounts.above(amounts.splice))
    share = Free("severity_tail_share", beta(1, 1), 0.0, 1.0)
    return Parameterisation(
        (*body.free, share, *tail.free),
        lambda free: [*body.vector(free), free[share.name], *tail.vector(free)],
        [{**start, share.name: np.mean(amounts.values > amounts.splice)} for start in tail.starts],
    )


def _plain(law: type[Severity], amounts: Amounts) -> Parameterisation:
    """Weak priors by the kind of each field, which is positive unless it is a log of money."""
    typical = float(np.median(amounts.values[amounts.values > 0]))

    def free(name: str) -> Free:
        label = f"severity_{name}"
        if name in law.log_money:
            return Free(label, normal(math.log(typical), 5))
        return _scale(typical, label) if name in law.money else Free(label, lognormal(0, 2), 0.0)

    fields = tuple(free(name) for name in law.fitted)
    return Parameterisation(fields, lambda values: [values[each.name] for each in fields])


_TAILORED: dict[str, Callable[[Amounts], Parameterisation]] = {
    "exponential": _exponential,
    "gamma": _gamma,
    "weibull": _weibull,
    "lognormal": _lognormal,
    "gpd": _pareto,
    "pareto": _single_pareto,
    "spliced": _spliced,
}


def named_families() -> list[str]:
    """The families among which "best" chooses. Pareto is a case of gpd, and has to be named."""
    return [name for name, law in FAMILIES.items() if law not in (Averaged, MarkovSizes, Pareto)]


def size_parameters(family: str, amounts: Amounts) -> Parameterisation:
    """A family's free parameters. One that needs no special ones need not be listed here."""
    tailored = _TAILORED.get(family)
    return tailored(amounts) if tailored else _plain(FAMILIES[family], amounts)
