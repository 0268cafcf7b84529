"""The joint Laplace transform of claims and intensity (Dong, Wang and Yuen, Theorem 4.1)."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, numbers
from likelihoods.errors import InputError
from pricing.losses.laplace import intensity_terms, loss_shifts
from pricing.risk import Risk, Risks
from pricing.scenario import Scenario
from pricing.transform.forecast import Forecast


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
        final = intensity_terms(forecast, -eta.astype(np.complex128))
        logs, rests = forecast.solve(loss_shifts(forecast, xi, accumulated), final=final)
        rows.append((np.exp(logs) * (1 + rests)).real.reshape(pair[0].shape))
    return rows[0] if isinstance(risk, Risk) else np.array(rows)
