"""The function B(t) of the Esscher measure, and the conditions under which the measure exists."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, numbers
from likelihoods.dynamics import Dynamics
from likelihoods.errors import InputError
from likelihoods.jit import jit
from pricing.esscher.measure import Esscher, NoMeasureError, tilted_sizes
from pricing.risk import Risk, Risks

_MOST_GROWTH = 3.0
"""The log of the most that the expected intensity may grow while branching is above 1."""


@jit(_nrt=False)
def tilted_jump(mean: float, shape: float, tilt: float) -> tuple[float, float]:
    """E[exp(tilt·J)] for a gamma jump J, and the factor by which tilting raises its mean."""
    if tilt == 0.0 or shape == math.inf:
        return math.exp(tilt * mean), 1.0
    stretch = 1.0 / (1.0 - tilt * mean / shape)
    return stretch**shape, stretch


def check_stable(branching: float, gain: float) -> None:
    """Refuse a loading that breaks the paper's condition δ > c·E[Y]."""
    if branching and gain > 1 and gain * branching >= 1:
        raise NoMeasureError(
            "the Esscher measure is explosive: it needs c × branching below 1, where c = theta × "
            f"E[exp(−nu × size)], but that is {gain:.4g} × {branching:.4g} = "
            f"{gain * branching:.4g}. Lower theta, or bring nu nearer 0"
        )


def tilt_path(
    dynamics: Dynamics, gain: float, b: float, horizon: float
) -> tuple[Callable[[FloatArray], FloatArray], float]:
    """B as a function of time, and the highest branching ratio that the measure reaches.

    B′ = δB − c(E[exp(BY)] − 1) from B(0) = b, where c is `gain`.
    """
    from scipy.integrate import solve_ivp  # Slow to import, and needed only when b is not 0.

    decay, shape = dynamics.decay, dynamics.jump_shape
    jump = dynamics.branching * decay
    if b * jump >= min(shape, 500.0):
        raise NoMeasureError(
            "the Esscher measure does not exist: E[exp(b × jump)] is infinite for the jump at a "
            f"claim unless b is below {min(shape, 500.0) / jump:.4g}"
        )
    largest = float(np.max(dynamics.shock_size * (dynamics.shock_rate > 0)))
    ceiling = min(dynamics.shock_shape, 500.0) / largest if largest else math.inf

    def slope(_: float, log_tilt: FloatArray) -> list[float]:
        tilt = min(math.exp(min(log_tilt[0], 700.0)), (1 - 1e-9) * shape / jump if jump else 1e300)
        log_mean = tilt * jump if shape == math.inf else -shape * math.log1p(-tilt * jump / shape)
        return [decay - gain * math.expm1(min(log_mean, 600.0)) / tilt]

    def leaves(_: float, log_tilt: FloatArray) -> float:
        return log_tilt[0] - math.log(min(ceiling, 1e300))

    leaves.terminal = True  # type: ignore[attr-defined]
    path = solve_ivp(
        slope, (0, horizon), [math.log(b)], "DOP853", None, True, leaves, rtol=1e-12, atol=1e-12
    )
    if b >= ceiling or path.status:
        raise NoMeasureError(
            f"the Esscher measure does not exist: from b = {b:g}, B(t) reaches {ceiling:.4g} "
            f"after {0.0 if b >= ceiling else path.t[-1]:.3g} years, and E[exp(B × jump)] for the "
            "jump at a shock is infinite from then on. Use b=0"
        )

    def tilt(times: FloatArray) -> FloatArray:
        return np.exp(path.sol(times.ravel())[0]).reshape(times.shape)

    times = np.linspace(0, horizon, 101)
    lifts = [math.prod(tilted_jump(jump, shape, value)) for value in tilt(times)]
    ratios = gain * dynamics.branching * np.array(lifts)
    if decay * np.trapezoid(np.maximum(ratios - 1, 0), times) > _MOST_GROWTH:
        raise NoMeasureError(
            f"the Esscher measure is explosive: B(t) grows from b = {b:g} and takes the branching "
            f"ratio past 1 within {times[np.argmax(ratios > 1)]:.2g} years, to {ratios.max():.3g}. "
            "With a decay as fast as this, any b above 0 does so. Use b=0"
        )
    return tilt, float(ratios.max())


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
        if (form := draw.arrivals.dynamics()) is None:
            raise InputError(f"the {draw.arrivals.model} model has no jumps that fade at one rate")
        gain = tilted_sizes(draw.severity, esscher)[1] if draw.severity else esscher.theta
        check_stable(form.branching, gain)
        moves = esscher.b and at.any()
        tilts = tilt_path(form, gain, esscher.b, at.max())[0](at) if moves else esscher.b + 0 * at
        rows.append(tilts.reshape(np.shape(times)))
    return rows[0] if isinstance(risk, Risk) else np.array(rows)
