"""The number of claims: its moments, and its distribution by FFT of the generating function.

The moments, of discounted counts too, solve the equations that the generator gives when the
backward equation is differentiated at z = 1. A complex step of 1e-20 takes those derivatives,
exactly to rounding.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from likelihoods.checks import FloatArray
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
MOST_CLAIMS = 2**22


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


def count_probabilities(risk: Risk, scenario: Scenario) -> FloatArray:
    """P(N = 0), P(N = 1), … until the rest is negligible. N includes any forced claims."""
    forecast = Forecast(risk, scenario)
    return np.maximum(count_pmf(forecast, *plain_moments(forecast)), 0.0)


def count_reach(mean: float, variance: float, keep: float) -> float:
    """A first guess at the largest count that matters, if a share `keep` of claims is kept."""
    mean, variance = keep * mean, keep**2 * variance + keep * (1 - keep) * mean
    return mean + 7 * variance**0.5 + 25 * max(variance / (mean or 1.0) - 1, 0.0) + 12


def count_pmf(forecast: Forecast, mean: float, variance: float, keep: float = 1.0) -> FloatArray:
    """The distribution of the claims that remain if each is kept with probability `keep`.

    `mean` and `variance` are those of all claims. The transform's length doubles until the top of
    its range is empty and the mean comes out right, so that no probability has wrapped around.
    """
    mean, reach = keep * mean, count_reach(mean, variance, keep)
    size, noise = 16, 1e-13 + 1e-15 * mean
    while size < min(reach * 8 / 7, MOST_CLAIMS):
        size *= 2
    while size <= MOST_CLAIMS and reach < 2 * MOST_CLAIMS:
        logs, rests = forecast.solve(keep * circle(size), fading=True)
        law = fft.irfft(np.exp(logs) * (1 + rests))
        at_least = law[::-1].cumsum()[::-1]
        missing = abs(at_least[1:].sum() - mean)
        if abs(at_least[size - size // 8]) < max(noise, 1e-10) and missing < 1e-8 * size:
            law[: np.argmax(law.cumsum() > noise)] = 0.0
            return law[: np.flatnonzero(at_least > noise)[-1] + 1]
        size *= 2
    raise InputError(
        f"the number of claims (mean {mean / keep:.3g}, standard deviation {variance**0.5:.3g}) "
        f"can exceed {MOST_CLAIMS:,}, which is the most that can be priced. Try a shorter horizon"
    )


@lru_cache(maxsize=8)
def circle(size: int) -> ComplexArray:
    """z − 1 on half of the unit circle."""
    return np.expm1(-2j * np.pi / size * np.arange(size // 2 + 1))[None, :]
