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
_MOST = 1e13
"""Beyond this many claims the step would no longer be small."""


def count_moments(risk: Risk, scenario: Scenario) -> tuple[float, float]:
    """The mean and variance of the number of claims.

    >>> from likelihoods import Hawkes
    >>> hawkes = Risk(Hawkes(baseline=2, decay=4, branching=0.5))
    >>> round(count_moments(hawkes, Scenario())[0], 7)
    4.0
    """
    return weighted_moments(Forecast(risk, scenario), 0.0)[:2]


def weighted_moments(forecast: Forecast, discount: float) -> tuple[float, float, float]:
    """E Σv, Var Σv and E Σv², over the claims, where v is a claim's discount factor."""
    logs, rests = forecast.solve(_steps(discount * forecast.scenario.horizon), scale=STEP)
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
def _steps(force: float) -> ComplexArray:
    """z − 1 for z = exp(iεv) and, if claims are discounted, for z = exp(iεv²)."""
    points, projection = legendre_projection(discount_degree(force) + 1, discount_degree(force))
    angles = STEP * np.exp(-force * np.outer(points, [1, 2] if force else [1]))
    return np.asarray(projection @ (1j * angles - angles**2 / 2), np.complex128)


def cumulants(log: complex, rest: complex) -> tuple[float, float]:
    whole = complex(log + rest - rest**2 / 2)
    return whole.imag / STEP, max(-2 * whole.real / STEP**2, 0.0)
