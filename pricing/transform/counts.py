"""The law of the number of claims, from its generating function by FFT."""

from functools import lru_cache

import numpy as np
from scipy import fft

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.transform.backward_solver import ComplexArray
from pricing.transform.forecast import Forecast
from pricing.transform.moments import plain_moments

MOST_CLAIMS = 2**22


def count_probabilities(risk: Risk, scenario: Scenario) -> FloatArray:
    """P(N = 0), P(N = 1), … until the rest is negligible. N includes any forced claims."""
    forecast = Forecast(risk, scenario)
    mean, variance = plain_moments(forecast)
    return np.maximum(count_law(forecast, mean, variance), 0.0)


def count_reach(mean: float, variance: float, keep: float) -> float:
    """A first guess at the largest count that matters, if each claim is kept with that chance."""
    mean, variance = keep * mean, keep**2 * variance + keep * (1 - keep) * mean
    return mean + 7 * variance**0.5 + 25 * max(variance / (mean or 1.0) - 1, 0.0) + 12


def count_law(forecast: Forecast, mean: float, variance: float, keep: float = 1.0) -> FloatArray:
    """The law of the claims that remain if each is kept with chance `keep`.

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
