"""The peaks of a log density, from several starts, with the curvature at each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.kernel import Likelihood

REACH = 18.0
"""No coordinate is searched beyond this: a share of 1e-8 is as good as none."""
_SAME_PEAK = 0.15
_FLATTEST = 1e-2


@dataclass(frozen=True, eq=False)
class Mode:
    """A local maximum. `precision` is minus the Hessian there."""

    point: FloatArray
    value: float
    precision: FloatArray

    @property
    def covariance(self) -> FloatArray:
        """Of the normal approximation. A flat direction is given a standard deviation of 10."""
        curvatures, directions = np.linalg.eigh(self.precision)
        return (directions / np.maximum(curvatures, _FLATTEST)) @ directions.T

    @property
    def log_mass(self) -> float:
        """Laplace's approximation to the log integral around this peak, up to a constant."""
        return self.value + float(np.linalg.slogdet(self.covariance)[1]) / 2


def find_modes(
    density: Likelihood, starts: Sequence[FloatArray], *, within: float, ladder: bool = False
) -> list[Mode]:
    """The distinct peaks reached from `starts`, best first, down to `within` nats below it."""
    heights = [density(start)[0] for start in starts]
    peaks: list[tuple[float, FloatArray]] = []
    for at in np.argsort(heights)[::-1]:
        if ladder and heights[at] < max(heights[max(at - 1, 0) : at + 2]):
            continue
        if np.isfinite(heights[at]) and (peak := _climb(density, starts[at], peaks)):
            peaks.append(peak)
    if not peaks:
        raise InputError("the model gives these data no chance at any starting point")
    peaks.sort(key=lambda peak: -peak[0])
    modes: list[Mode] = []
    for value, point in peaks:
        near = value >= peaks[0][0] - within
        if near and all(_valley_between(density, point, value, mode) for mode in modes):
            modes.append(_polish(density, point))
    return modes


def _climb(
    density: Likelihood, start: FloatArray, known: list[tuple[float, FloatArray]]
) -> tuple[float, FloatArray] | None:
    """Climb by L-BFGS. Give up, with None, on coming close below a peak that is `known`."""
    lowest, repeated = np.inf, False

    def objective(point: FloatArray) -> tuple[float, FloatArray]:
        nonlocal lowest
        value, gradient = density(point)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            # The line search backs away from a high finite value, but stops at infinity.
            return 10.0 - lowest, np.zeros_like(point)
        lowest = min(lowest, value)
        return -value, -gradient

    def stop_if_repeating(intermediate_result: object) -> None:
        nonlocal repeated
        point, value = intermediate_result.x, -intermediate_result.fun  # type: ignore[attr-defined]
        if any(value <= top and np.abs(point - at).max() < _SAME_PEAK for top, at in known):
            repeated = True
            raise StopIteration

    result = minimize(
        objective,
        np.clip(start, -REACH, REACH),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-REACH, REACH)] * start.size,
        callback=stop_if_repeating,
        options={"maxcor": 30, "ftol": 1e-11, "gtol": 1e-3, "maxfun": 100 + 30 * start.size},
    )
    return None if repeated or not np.isfinite(result.fun) else (-float(result.fun), result.x)


def _valley_between(density: Likelihood, point: FloatArray, value: float, mode: Mode) -> bool:
    path = (point + share * (mode.point - point) for share in (0.5, 0.25, 0.1, 0.75))
    return any(density(between)[0] < value - 0.5 for between in path)


def _polish(density: Likelihood, point: FloatArray) -> Mode:
    """The Hessian by differences of the gradient, and Newton's step if that goes higher."""
    step = 1e-5
    value, gradient = density(point)
    rows = []
    for shift in step * np.eye(point.size):
        moved, slope = density(point + shift)
        behind = not np.isfinite(moved)
        rows.append(density(point - shift)[1] - gradient if behind else gradient - slope)
    precision = np.nan_to_num(np.array(rows) / step, posinf=0.0, neginf=0.0)
    mode = Mode(point, value, (precision + precision.T) / 2)
    nearer = np.clip(point + mode.covariance @ gradient, -REACH, REACH)
    higher = density(nearer)[0]
    return Mode(nearer, higher, mode.precision) if higher > value else mode
