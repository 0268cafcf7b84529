"""Means and variances of counts and of discounted counts.

They solve the equations that the generator gives when the backward equation is differentiated at
z = 1. A complex step of 1e-20 takes those derivatives, exactly to rounding.
"""

import math
from functools import lru_cache

import numpy as np

from likelihoods.errors import InputError
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.transform.backward_solver import ComplexArray
from pricing.transform.forecast import Forecast
from pricing.transform.panels import legendre_projection

STEP = 1e-20
_PLAIN_STEP = np.array([[1j * STEP - STEP**2 / 2]])
_MOST = 1e13
"""Beyond this many claims the step would no longer be small."""


def count_moments(risk: Risk, scenario: Scenario) -> tuple[float, float]:
    """The mean and variance of the number of claims.

    >>> from likelihoods import Hawkes
    >>> hawkes = Risk(Hawkes(baseline=2, decay=4, branching=0.5))
    >>> round(count_moments(hawkes, Scenario())[0], 7)
    4.0
    """
    return plain_moments(Forecast(risk, scenario))


def plain_moments(forecast: Forecast) -> tuple[float, float]:
    """The mean and variance of the number of claims."""
    return _moments(forecast, _PLAIN_STEP)[:2]


def discounted_moments(forecast: Forecast) -> tuple[float, float, float]:
    """E Σv, Var Σv and E Σv², over the claims, where v is a claim's discount factor."""
    return _moments(forecast, _steps(forecast.scenario))


def _moments(forecast: Forecast, steps: ComplexArray) -> tuple[float, float, float]:
    logs, rests = forecast.solve(steps, scale=STEP)
    mean, variance = cumulants(logs[0], rests[0])
    if not mean + variance**0.5 < _MOST:
        raise InputError(
            f"over {_MOST:.0e} claims are expected, which cannot be priced: the branching "
            f"({forecast.peak_branching:.4g}), the trend or the horizon is too large"
        )
    return mean, variance, cumulants(logs[-1], rests[-1])[0]


def discount_degree(force: float) -> int:
    """Enough Legendre terms for exp(−2·force·x) on (0, 1), to about 1e-11."""
    return math.ceil(5 + 8 * math.sqrt(abs(force))) if force else 0


@lru_cache(maxsize=8)
def _steps(scenario: Scenario) -> ComplexArray:
    """z − 1 for z = exp(iεv) and for z = exp(iεv²)."""
    degree = discount_degree(scenario.discount_range)
    # A curve bends at its maturities, so it takes more terms, and many more points to find them.
    degree, nodes = (degree + 8, 256) if scenario.curve else (degree, degree + 1)
    points, projection = legendre_projection(nodes, degree)
    angles = STEP * scenario.factors(scenario.horizon * points)[:, None] ** np.array([1, 2])
    return np.asarray(projection @ (1j * angles - angles**2 / 2), np.complex128)


def cumulants(log: complex, rest: complex) -> tuple[float, float]:
    whole = complex(log + rest - rest**2 / 2)
    return whole.imag / STEP, max(-2 * whole.real / STEP**2, 0.0)
