"""B(t), by which the Esscher measure tilts the jumps (Jang, Laub, Siu and Zhao, Theorem 3.2)."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, numbers
from likelihoods.errors import InputError
from pricing.esscher.measure import Esscher, tilted_sizes
from pricing.esscher.path import check_stable, tilt_path
from pricing.risk import Risk, Risks


def esscher_tilt(risk: Risk | Iterable[Risk], esscher: Esscher, times: ArrayLike) -> FloatArray:
    """The solution of B′ = δB − c(E[exp(BY)] − 1) from B(0) = `esscher.b`.

    Args:
        risk: One `Risk`, or several, such as `fit.risks()`. It needs an exponential kernel.
        esscher: The measure. One that does not exist up to the last time is refused.
        times: Years from the start of cover.

    Returns:
        B at each time. With several risks, the first axis runs over them.

    With no self-excitation, B grows at the rate of decay:

    >>> from likelihoods import ShotNoise
    >>> tilt = esscher_tilt(Risk(ShotNoise(0, 3, 4, 0.5)), Esscher(b=0.01), [0.5, 1.0])
    >>> np.log(tilt / 0.01).round(9).tolist()
    [1.5, 3.0]
    """
    at, rows = numbers("times", np.ravel(times), at_least=0), []
    for draw in Risks.of(risk):
        if (dynamics := draw.arrivals.dynamics()) is None:
            raise InputError(f"the {draw.arrivals.model} model has no jumps that fade at one rate")
        gain = tilted_sizes(draw.severity, esscher)[1] if draw.severity else esscher.theta
        check_stable(dynamics.branching, gain)
        moves = esscher.b and at.any()
        tilts = (
            tilt_path(dynamics, gain, esscher.b, at.max())[0](at) if moves else esscher.b + 0 * at
        )
        rows.append(tilts.reshape(np.shape(times)))
    return rows[0] if isinstance(risk, Risk) else np.array(rows)
