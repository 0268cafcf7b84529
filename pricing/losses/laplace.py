"""Laplace transforms, means and variances of the intensity and of discounted claims.

These are the quantities of Dong, Wang and Yuen, section 4, here for every model with an
exponential kernel, and derived from the generator: the paper's (4.21) and (4.23) are wrong.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log1p

from likelihoods.checks import FloatArray, numbers
from likelihoods.errors import InputError
from likelihoods.severity import Severity
from pricing.contracts import WHOLE
from pricing.losses.totals import Total
from pricing.risk import Risk, Risks
from pricing.scenario import Scenario
from pricing.transform.backward_solver import ComplexArray
from pricing.transform.counts import STEP, cumulants, discount_degree
from pricing.transform.forecast import Forecast
from pricing.transform.panels import legendre_projection


def intensity_moments(risk: Risk, horizon: float = 1.0) -> tuple[float, float]:
    """The mean and variance of the intensity at the horizon."""
    forecast = Forecast(risk, Scenario(horizon))
    final = _intensity_terms(forecast, np.array([1j * STEP]))
    logs, rests = forecast.solve(np.zeros_like(final[:1]), final=final, scale=STEP)
    return cumulants(logs[0], rests[0])


def intensity_laplace(risk: Risk, s: ArrayLike, horizon: float = 1.0) -> FloatArray:
    """E[exp(−s·λ)] for the intensity λ at the horizon, at each s ≥ 0."""
    exponents, forecast = -_arguments(s).astype(np.complex128), Forecast(risk, Scenario(horizon))
    final = _intensity_terms(forecast, exponents)
    return forecast.transform(np.zeros_like(final[:1]), final).real.reshape(np.shape(s))


def loss_moments(
    risk: Risk, horizon: float = 1.0, *, discount: float = 0.0, accumulated: bool = False
) -> tuple[float, float]:
    """The mean and variance of the total of the claims, discounted at the force `discount`.

    If `accumulated`, claims earn that interest to the horizon instead.
    """
    if discount and not risk.sizes.independent:
        raise InputError("the moments of discounted claims need independent claim sizes")
    mean, variance = Total(risk, WHOLE, Scenario(horizon, discount)).moments
    growth = math.exp(discount * horizon * accumulated)
    return growth * mean, growth**2 * variance


def loss_laplace(
    risk: Risk,
    s: ArrayLike,
    horizon: float = 1.0,
    *,
    discount: float = 0.0,
    accumulated: bool = False,
) -> FloatArray:
    """E[exp(−s·S)] at each s ≥ 0, for the total S of `loss_moments`."""
    forecast = Forecast(risk, Scenario(horizon, discount))
    shifts = _loss_shifts(forecast, _arguments(s), accumulated)
    return forecast.transform(shifts).real.reshape(np.shape(s))


def joint_laplace(
    risk: Risk | Iterable[Risk],
    loss: ArrayLike,
    intensity: ArrayLike,
    horizon: float = 1.0,
    *,
    discount: float = 0.0,
    accumulated: bool = False,
) -> FloatArray:
    """E[exp(−ξ·S − η·λ)], for the total S of the claims and the intensity λ at the horizon.

    It is Theorem 4.1 of Dong, Wang and Yuen.

    Args:
        risk: One `Risk`, or several, such as `fit.risks()`. It needs an exponential kernel.
        loss: Values of ξ, not below 0.
        intensity: Values of η, not below 0. They are broadcast against `loss`.
        horizon: Years from now.
        discount: The force of interest at which claims are discounted to time 0.
        accumulated: Whether claims earn that interest to the horizon instead, as in the paper.

    Returns:
        The transform at each pair. With several risks, the first axis runs over them.

    >>> from likelihoods import Poisson
    >>> from likelihoods.severity import Exponential
    >>> float(-np.log(joint_laplace(Risk(Poisson(2), Exponential(1)), 1.0, 0.25)).round(9))
    1.5
    """
    try:
        pair = np.broadcast_arrays(loss, intensity)
    except ValueError:
        raise InputError("loss and intensity must have shapes that broadcast together") from None
    names = ("loss", "intensity")
    xi, eta = (numbers(n, each.ravel(), at_least=0) for n, each in zip(names, pair, strict=True))
    scenario, rows = Scenario(horizon, discount), []
    for draw in Risks.of(risk):
        forecast = Forecast(draw, scenario)
        final = _intensity_terms(forecast, -eta.astype(np.complex128))
        shifts = _loss_shifts(forecast, xi, accumulated)
        rows.append(forecast.transform(shifts, final).real.reshape(pair[0].shape))
    return rows[0] if isinstance(risk, Risk) else np.array(rows)


def _loss_shifts(forecast: Forecast, s: FloatArray, accumulated: bool) -> ComplexArray:
    """The arguments at which `forecast` solves for E[exp(−s·S)]."""
    scenario = forecast.scenario
    if forecast.sizes is None or not forecast.sizes.independent:
        raise InputError("the Laplace transform of the claims needs independent claim sizes")
    force = scenario.discount * scenario.horizon
    degree = discount_degree(force)
    points, projection = legendre_projection(degree + 1, degree)
    rates = np.outer(np.exp(force * (accumulated - points)), s)
    return (projection @ _laplace_shift(forecast.sizes, rates)).astype(np.complex128)


def _arguments(s: ArrayLike) -> FloatArray:
    return numbers("s", np.ravel(s), at_least=0)


def _laplace_shift(sizes: Severity, rates: FloatArray) -> FloatArray:
    """E[exp(−rate·X)] − 1, by the tanh-sinh rule over the quantiles of X."""
    grid = np.arange(-3.5, 3.5, 1 / 64)
    chances = 1 / (1 + np.exp(np.pi * np.sinh(grid)))
    weights = np.pi / 64 * np.cosh(grid) * chances * (1 - chances)
    return np.expm1(-rates[..., None] * np.minimum(sizes.exceeded_with(chances), 1e150)) @ weights


def _intensity_terms(forecast: Forecast, exponents: ComplexArray) -> ComplexArray:
    """The values at the horizon from which `forecast` solves for E[exp(exponent·λ)]."""
    risk, dynamics = forecast.risk, forecast.dynamics
    weight = float(risk.calendar.factor(forecast.scenario.horizon))
    final = np.zeros((2 + dynamics.regimes, exponents.size), np.complex128)
    final[0] = dynamics.decay * exponents
    final[1] = weight * dynamics.baseline.min() * exponents
    final[2:] = np.expm1(weight * np.outer(dynamics.baseline - dynamics.baseline.min(), exponents))
    if risk.state and risk.state.shown_only:
        # Shocks whose clusters have shown no claim by the horizon still raise the intensity.
        size = dynamics.shock_size[0]
        hidden = weight * dynamics.shock_rate[0] / (size + dynamics.decay)
        final[1] -= hidden * log1p(-size * exponents)  # NumPy's loses a tiny real part.
    return final
