"""The modes of a log density, from several starts, with the curvature at each."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from calib.inference.whitening import Whitening
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.threads import map_threads

Density = Callable[[FloatArray], tuple[float, FloatArray]]
"""A log density, with its gradient."""

_LONGEST_STEP = 2.0
_SAME_MODE = 0.2
_FLATTEST = 1e-2
_WORTH_THREADS = 3e-4  # Seconds for one evaluation. The result is the same either way.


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
        """Laplace's approximation to the log integral around this mode, up to a constant."""
        return self.value + float(np.linalg.slogdet(self.covariance)[1]) / 2

    @property
    def whitening(self) -> Whitening:
        """In which the density around this mode is close to standard normal."""
        return Whitening(self.point, np.linalg.cholesky(self.covariance))


def find_modes(
    density: Density,
    starts: Sequence[FloatArray],
    *,
    within: float,
    tolerance: float,
    ladder: bool = False,
    steady: int = 0,
) -> list[Mode]:
    """The distinct modes reached from `starts`, best first, down to `within` nats below it.

    A search ends when its next step promises less than `tolerance` nats. The curvature in the last
    `steady` coordinates is much the same everywhere, so it is measured once, and is only rough.
    """
    log_densities = [density(start)[0] for start in starts]
    maxima: list[Mode] = []
    last_rows = None
    if steady and np.isfinite(max(log_densities)):
        highest = starts[int(np.argmax(log_densities))]
        last_rows = _precision(density, highest, density(highest)[1])[-steady:]
    for at in np.argsort(log_densities)[::-1]:
        if ladder and log_densities[at] < max(log_densities[max(at - 1, 0) : at + 2]):
            continue
        if np.isfinite(log_densities[at]) and (
            maximum := optimise(density, starts[at], tolerance, known=maxima, last_rows=last_rows)
        ):
            maxima.append(maximum)
    if not maxima:
        raise InputError("the model gives these data no probability at any starting point")
    maxima.sort(key=lambda maximum: -maximum.value)
    modes: list[Mode] = []
    for maximum in maxima:
        near = maximum.value >= maxima[0].value - within
        if near and all(_valley_between(density, maximum, mode) for mode in modes):
            modes.append(maximum)
    return modes


def optimise(
    density: Density,
    point: FloatArray,
    tolerance: float,
    *,
    known: Sequence[Mode] = (),
    last_rows: FloatArray | None = None,
    guess: FloatArray | None = None,
) -> Mode | None:
    """BFGS in a trust region. It gives up, with None, on coming close below a `known` mode.

    SciPy's line searches try far-off points, where a kernel is very slow or returns −inf. A
    `guess` at the curvature saves measuring it at the start, and its `last_rows` measuring those.
    """
    value, gradient = density(point)
    precision = _precision(density, point, gradient, last_rows) if guess is None else guess
    measured, radius = guess is None, _LONGEST_STEP / 2
    for _ in range(100 + 20 * point.size):
        curvatures, directions = np.linalg.eigh(precision)
        along = directions.T @ gradient
        curvatures = np.abs(curvatures) + 1e-9
        moves = np.clip(along / curvatures, -radius, radius)
        promised = along @ moves - curvatures @ moves**2 / 2
        arrived = not promised > tolerance
        if arrived and measured:
            break
        step = directions @ moves
        higher, new_gradient = density(point + step)
        gain = higher - value if np.isfinite(new_gradient).all() else -np.inf
        if arrived:
            if gain > 0:
                point, value, gradient = point + step, higher, new_gradient
            # An estimate of the curvature can stop the search early, so measure it and look again.
            precision, measured = _precision(density, point, gradient, last_rows), True
            continue
        if not gain > promised / 4:
            radius = np.abs(moves).max() / 3
        elif gain > promised / 2:
            radius = min(2 * radius, _LONGEST_STEP)
        if gain > 0:
            positive = (directions * curvatures) @ directions.T
            precision, measured = _updated(positive, step, gradient - new_gradient), False
            point, value, gradient = point + step, higher, new_gradient
            if any(value <= m.value and np.abs(point - m.point).max() < _SAME_MODE for m in known):
                return None
    if not measured:
        precision = _precision(density, point, gradient, last_rows)
    mode = Mode(point, value, precision)
    nearer = point + mode.covariance @ gradient
    if np.abs(nearer - point).max() < _SAME_MODE and (higher := density(nearer)[0]) > value:
        return Mode(nearer, higher, mode.precision)
    return mode


def _updated(precision: FloatArray, step: FloatArray, change: FloatArray) -> FloatArray:
    """The BFGS update, with Powell's damping to keep it positive definite."""
    expected = precision @ step
    along, found = step @ expected, step @ change
    if found < 0.2 * along:
        change = expected + 0.8 * along / (along - found) * (change - expected)
    return (
        precision
        + np.outer(change, change) / (step @ change)
        - np.outer(expected, expected) / along
    )


def _precision(
    density: Density, point: FloatArray, gradient: FloatArray, last_rows: FloatArray | None = None
) -> FloatArray:
    """Minus the Hessian, by differences of the gradient, but for any `last_rows` that are given."""
    step, count = 1e-5, point.size - (0 if last_rows is None else len(last_rows))

    def row(shift: FloatArray) -> FloatArray:
        value, new_gradient = density(point + shift)
        return (
            gradient - new_gradient if np.isfinite(value) else density(point - shift)[1] - gradient
        )

    shifts, began = step * np.eye(count, point.size), time.perf_counter()
    rows = list(map(row, shifts[:1]))
    costly = time.perf_counter() - began > _WORTH_THREADS
    rows += map_threads(row, shifts[1:]) if costly else map(row, shifts[1:])
    precision = np.nan_to_num(np.array(rows) / step, posinf=0.0, neginf=0.0)
    if last_rows is not None:
        precision = np.block([[precision], [precision[:, count:].T, last_rows[:, count:]]])
    return (precision + precision.T) / 2


def _valley_between(density: Density, maximum: Mode, higher: Mode) -> bool:
    path = (
        maximum.point + share * (higher.point - maximum.point) for share in (0.5, 0.25, 0.1, 0.75)
    )
    return any(density(between)[0] < maximum.value - 0.5 for between in path)
