"""The law of large numbers and the central limit theorem for the claims (after Swishchuk)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from likelihoods.calendar import FLAT, Calendar, Exposure
from likelihoods.dynamics import Dynamics
from likelihoods.errors import InputError
from likelihoods.severity import MarkovSizes, Severity
from pricing.risk import Risk


@dataclass(frozen=True)
class LongRun:
    """The mean and variance of the count of claims, per year, and of their size, per claim."""

    rate: float
    count_variance: float
    size: float
    size_variance: float

    @property
    def mean(self) -> float:
        """Loss a year, a*·m. The net profit condition is that the premium rate exceeds it."""
        return self.rate and self.rate * self.size

    @property
    def variance(self) -> float:
        """lim Var(loss) / t = m·σ*² + a*²·v. Swishchuk's slides leave out the second term."""
        return self.rate and self.rate * self.size_variance + self.size**2 * self.count_variance


def long_run(risk: Risk, level: float = 1.0) -> LongRun:
    """The long run with the calendar factor held at `level`."""
    sizes = severity_of(risk)
    dynamics = risk.arrivals.dynamics()
    if dynamics is None:
        # The shape of a Hawkes kernel moves claims in time, but makes no more or fewer of them.
        baseline, branching = risk.arrivals.vector()[:2]
        dynamics = Dynamics(np.array([baseline]), branching=branching, jump_shape=math.inf)
    spread = sizes.long_run_variance() if isinstance(sizes, MarkovSizes) else sizes.variance()
    return LongRun(*count_moments(dynamics, level), sizes.mean(), spread)


def count_moments(dynamics: Dynamics, level: float = 1.0) -> tuple[float, float]:
    """m = lim E N(t) / t and v = lim Var N(t) / t: whole clusters, and the regimes' wandering.

    >>> count_moments(Dynamics(np.array([2.0]), branching=0.5, jump_shape=math.inf))
    (4.0, 16.0)
    """
    branching, shares = dynamics.branching, dynamics.regime_shares
    if branching >= 1:
        return math.inf, math.inf
    batch = dynamics.shock_size / dynamics.decay
    founders = dynamics.baseline + dynamics.shock_rate * batch
    squares = founders + dynamics.shock_rate * batch**2 * (1 + 1 / dynamics.shock_shape)
    family = (branching + branching**2 / dynamics.jump_shape) / (1 - branching) ** 3
    variance = level * shares @ (founders * family + squares / (1 - branching) ** 2)
    rates = level * dynamics.regime_rates
    if dynamics.regimes > 1:
        centred = rates - shares @ rates
        summed = np.linalg.lstsq(shares - dynamics.generator, centred, rcond=None)[0]
        variance += 2 * shares @ (centred * summed)
    return float(shares @ rates), float(variance)


def severity_of(risk: Risk) -> Severity:
    if risk.severity is None:
        raise InputError("this needs claim sizes: give [severity], or fit a file with amounts")
    return risk.severity


def settled(calendar: Calendar) -> Calendar:
    """A calendar that repeats each year: trend and exposure as at time 0, weekdays averaged."""
    if calendar.is_flat:
        return FLAT
    named = dict(zip(calendar.names, calendar.coefficients, strict=True))
    season = [named.pop(name) for name in ("season_cos", "season_sin") if name in named]
    level = math.exp(-named.pop("trend", 0.0) * calendar.trend_origin)
    level *= np.exp(list(named.values())).mean() if named else 1.0
    level *= calendar.exposure.at(np.zeros(1))[0] if calendar.exposure else 1.0
    return replace(
        calendar,
        terms=("season",) if season else (),
        coefficients=np.array(season),
        exposure=Exposure(np.zeros(1), np.array([level])),
    )


def mean_factor(calendar: Calendar, horizon: float) -> float:
    """The calendar factor averaged up to the horizon or, for ever, over a settled year."""
    if math.isinf(horizon):
        calendar, horizon = settled(calendar), 1.0
    return float(calendar.integral(horizon)) / horizon
