"""Means, variances and Laplace transforms of counts, discounted claims and the intensity.

The moments solve the equations that the generator gives when the backward equation is
differentiated at z = 1. A complex step of 1e-20 takes those derivatives, exactly to rounding.
For regimes these are the quantities of Dong, Wang and Yuen, section 4.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, numbers
from likelihoods.errors import InputError
from likelihoods.severity import MarkovSizes, Severity
from pricing.backward_solver import ComplexArray
from pricing.panels import legendre_projection
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.transform import Forecast

_STEP = 1e-20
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
    logs, rests = forecast.solve(_steps(discount * forecast.scenario.horizon), scale=_STEP)
    mean, variance = _cumulants(logs[0], rests[0])
    if not mean + variance**0.5 < _MOST:
        raise InputError(
            f"over {_MOST:.0e} claims are expected, which cannot be priced: the branching "
            f"({forecast.peak_branching:.4g}), the trend or the horizon is too large"
        )
    return mean, variance, _cumulants(logs[-1], rests[-1])[0]


def intensity_moments(risk: Risk, scenario: Scenario) -> tuple[float, float]:
    """The mean and variance of the intensity at the horizon."""
    logs, rests = _intensity_transform(risk, scenario, np.array([1j * _STEP]), _STEP)
    return _cumulants(logs[0], rests[0])


def intensity_laplace(risk: Risk, scenario: Scenario, s: ArrayLike) -> FloatArray:
    """E[exp(−s·λ)] for the intensity λ at the horizon, at each s ≥ 0."""
    logs, rests = _intensity_transform(risk, scenario, -_arguments(s) + 0j, 1.0)
    return (np.exp(logs) * (1 + rests)).real.reshape(np.shape(s))


def loss_laplace(
    risk: Risk, scenario: Scenario, s: ArrayLike, *, accumulated: bool = False
) -> FloatArray:
    """E[exp(−s·S)] at each s ≥ 0, for the total S of the discounted claims.

    If `accumulated`, claims earn interest to the horizon instead.
    """
    forecast = Forecast(risk, scenario)
    if forecast.sizes is None or isinstance(forecast.sizes, MarkovSizes):
        raise InputError("the Laplace transform of the claims needs independent claim sizes")
    force = scenario.discount * scenario.horizon
    degree = _degree(force)
    points, projection = legendre_projection(degree + 1, degree)
    rates = np.outer(np.exp(force * (accumulated - points)), _arguments(s))
    logs, rests = forecast.solve(projection @ _laplace_shift(forecast.sizes, rates) + 0j)
    return (np.exp(logs) * (1 + rests)).real.reshape(np.shape(s))


def _arguments(s: ArrayLike) -> FloatArray:
    return numbers("s", np.ravel(s), at_least=0)


def _laplace_shift(sizes: Severity, rates: FloatArray) -> FloatArray:
    """E[exp(−rate·X)] − 1, by the tanh-sinh rule over the quantiles of X."""
    grid = np.arange(-3.5, 3.5, 1 / 64)
    chances = 1 / (1 + np.exp(np.pi * np.sinh(grid)))
    weights = np.pi / 64 * np.cosh(grid) * chances * (1 - chances)
    return np.expm1(-rates[..., None] * np.minimum(sizes.exceeded_with(chances), 1e150)) @ weights


def _intensity_transform(
    risk: Risk, scenario: Scenario, exponents: ComplexArray, scale: float
) -> tuple[ComplexArray, ComplexArray]:
    if scenario.esscher:
        raise InputError("the intensity's law is given under the real-world measure only")
    forecast = Forecast(risk, scenario)
    dynamics, weight = forecast.dynamics, float(risk.calendar.factor(scenario.horizon))
    final = np.zeros((2 + dynamics.regimes, exponents.size), np.complex128)
    final[0] = dynamics.decay * exponents
    final[1] = weight * dynamics.baseline.min() * exponents
    final[2:] = np.expm1(weight * np.outer(dynamics.baseline - dynamics.baseline.min(), exponents))
    if risk.state and risk.state.shown_only:
        # Shocks whose clusters have shown no claim by the horizon still raise the intensity.
        size = dynamics.shock_size[0]
        hidden = weight * dynamics.shock_rate[0] / (size + dynamics.decay)
        x = -size * exponents
        final[1] -= hidden * (
            np.log1p(x.real * (2 + x.real) + x.imag**2) / 2 + 1j * np.angle(1 + x)
        )
    return forecast.solve(np.zeros((1, exponents.size), np.complex128), final=final, scale=scale)


def _degree(force: float) -> int:
    """Enough Legendre terms for exp(−2·force·x) on (0, 1), to about 1e-11."""
    return math.ceil(5 + 8 * math.sqrt(abs(force))) if force else 0


@lru_cache(maxsize=8)
def _steps(force: float) -> ComplexArray:
    """z − 1 for z = exp(iεv) and, if claims are discounted, for z = exp(iεv²)."""
    points, projection = legendre_projection(_degree(force) + 1, _degree(force))
    angles = _STEP * np.exp(-force * np.outer(points, [1, 2] if force else [1]))
    return projection @ (1j * angles - angles**2 / 2)


def _cumulants(log: complex, rest: complex) -> tuple[float, float]:
    whole = complex(log + rest - rest**2 / 2)
    return whole.imag / _STEP, max(-2 * whole.real / _STEP**2, 0.0)
