"""A random walk among the parameters, integrated out by Laplace's method.

Given the walk's standard deviation σ, the posterior of all else is nearly normal, and one Hessian
gives that normal distribution for every σ. Let x be the other coordinates at σ₀, and r = σ/σ₀.
With V such that the precision at σ₀ is I, and the steps' share of it diag(d), each y = V⁻¹x is
independent, of

    precision p = 1 + (1/r² − 1)·d    and    mean ŷ/p.

That gives σ's own distribution, and coordinates with no funnel, however well the data fix the walk.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, ndtr

from calib.inference.optimiser import Density, Mode, find_modes, optimise
from calib.inference.parameterisation import Free, Parameterisation
from calib.inference.whitening import Evaluate, Whitening
from likelihoods.checks import FloatArray

_GRID = np.linspace(-12.0, 5.0, 681)
_MOST_ROUNDS, _LONGEST_MOVE = 6, 1.2
_REACH = 1.5
_WORTH_SETTLING = 10.0


@dataclass(frozen=True, eq=False)
class Walk:
    """The normal distributions around `given`, the mode where the coordinate of `sd` is `start`.

    As a `Bend`, it takes the standard score of σ, and then those of the others given σ.
    """

    sd: Free
    steps: int
    start: float
    given: Mode

    @cached_property
    def _parts(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """V, d and ŷ. The first directions move no step."""
        size, precision = self.given.point.size, self.given.precision
        own = size - self.steps
        curvatures, directions = np.linalg.eigh(precision[:own, :own])
        # A parameter that the data leave open cannot be said to follow the steps.
        inverse = (directions / np.maximum(np.abs(curvatures), 0.5)) @ directions.T
        following = -inverse @ precision[:own, own:]
        rest, moves = np.linalg.eigh(precision[own:, own:] + precision[own:, :own] @ following)
        shares = 1 / np.maximum(rest, 1.0)
        axes = np.zeros((size, size))
        axes[:own, :own] = np.linalg.cholesky(
            Mode(curvatures, 0.0, precision[:own, :own]).covariance
        )
        axes[own:, own:] = moves * np.sqrt(shares)
        axes[:own, own:] = following @ axes[own:, own:]
        centre = np.linalg.solve(axes, self.given.point)
        # Where the likelihood pulls, it also curves: a pull with no curve would run off with σ.
        shares = np.minimum(shares, np.maximum(1 - centre[own:] ** 2 / 9, 0.5))
        return axes, np.append(np.zeros(own), shares), centre

    def _precisions(self, coordinate: FloatArray) -> tuple[FloatArray, FloatArray]:
        """r and p at each of these coordinates of σ."""
        ratio = np.clip(self.sd.value(coordinate) / self.sd.value(self.start), 1e-100, 1e6)
        ratio = ratio[..., None]
        return ratio, 1 - self._parts[1] + self._parts[1] / ratio**2

    @cached_property
    def _log_marginal(self) -> FloatArray:
        """Along the grid of σ, with all else integrated out, and less its value at σ₀."""
        ratio, precisions = self._precisions(_GRID)
        centre = self._parts[2]
        fit = (centre**2 * (1 - 1 / precisions) + np.log(precisions)).sum(axis=1) / 2
        prior = self.sd.log_prior(_GRID, self.sd.value(_GRID))
        prior -= self.sd.log_prior(self.start, self.sd.value(self.start))
        return prior - fit - self.steps * np.log(ratio[:, 0])

    @cached_property
    def shape(self) -> tuple[float, float, float]:
        """The median of σ's coordinate, and its spread below and above."""
        running = np.exp(self._log_marginal - self._log_marginal.max()).cumsum()
        marks = ndtr(np.array([-_REACH, 0.0, _REACH])) * running[-1]
        low, middle, high = np.interp(marks, running, _GRID + (_GRID[1] - _GRID[0]) / 2)
        return middle, (middle - low) / _REACH, (high - middle) / _REACH

    @property
    def log_likelihood(self) -> float:
        """With the steps and σ integrated out, and the other parameters at their best."""
        own = self.given.point.size - self.steps
        curvatures = np.linalg.eigvalsh(self.given.precision[own:, own:])
        prior = logsumexp(self.sd.log_prior(_GRID, self.sd.value(_GRID)))
        volume = np.log(np.maximum(curvatures, 0.5)).sum() / 2
        return float(self.given.value - volume + logsumexp(self._log_marginal) - prior)

    @property
    def _hyperbola(self) -> tuple[float, float, float]:
        """The middle, spread and skew of the curve from σ's standard score to its coordinate."""
        middle, below, above = self.shape
        spread = (below + above) / 2
        return middle, spread, np.clip((above - below) * _REACH, -0.7 * spread, 0.7 * spread)

    def _coordinate(self, score: FloatArray) -> tuple[FloatArray, FloatArray]:
        """σ's coordinate at a standard score, and its slope."""
        (middle, spread, skew), root = self._hyperbola, np.hypot(score, 2.0)
        return middle + spread * score + skew * (root - 2), spread + skew * score / root

    def _map(self, inner: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """The points, the log of the change of volume, r and p."""
        axes, _, centre = self._parts
        coordinate, derivative = self._coordinate(inner[..., 0])
        ratio, precisions = self._precisions(coordinate)
        others = (centre / precisions + inner[..., 1:] / np.sqrt(precisions)) @ axes.T
        own = centre.size - self.steps
        pieces = others[..., :own], coordinate[..., None], others[..., own:] / ratio
        volume = np.log(derivative) - np.log(precisions).sum(axis=-1) / 2
        return (
            np.concatenate(pieces, -1),
            volume - self.steps * np.log(ratio[..., 0]),
            ratio,
            precisions,
        )

    def points(self, inner: FloatArray) -> FloatArray:
        return self._map(inner)[0]

    def inner(self, points: FloatArray) -> FloatArray:
        axes, _, centre = self._parts
        own, (middle, spread, skew) = centre.size - self.steps, self._hyperbola
        ratio, precisions = self._precisions(points[..., own])
        others = np.concatenate([points[..., :own], points[..., own + 1 :] * ratio], -1)
        others = (others @ np.linalg.inv(axes).T - centre / precisions) * np.sqrt(precisions)
        height, gap = points[..., own, None] - middle + 2 * skew, spread**2 - skew**2
        score = (height * spread - skew * np.sqrt(height**2 + 4 * gap)) / gap
        return np.concatenate([score, others], -1)

    def evaluate(self, density: Evaluate, inner: FloatArray) -> tuple[FloatArray, FloatArray]:
        nudged = np.stack([inner, inner])
        nudged[1, :, 0] += 1e-6
        points, volumes, ratios, precisions = self._map(nudged)
        values, gradients = density(points[0])
        by_sd = (((points[1] - points[0]) * gradients).sum(axis=1) + volumes[1] - volumes[0]) / 1e-6
        axes, own = self._parts[0], inner.shape[1] - self.steps - 1
        by_others = (
            gradients[:, :own] @ axes[:own] + gradients[:, own + 1 :] / ratios[0] @ axes[own:]
        )
        by_whitened = np.concatenate([by_sd[:, None], by_others / np.sqrt(precisions[0])], axis=1)
        return values + volumes[0], by_whitened

    def normal_at(self, coordinate: float) -> tuple[FloatArray, FloatArray]:
        """The mean and precision of the other coordinates, given that of σ."""
        ratio, precisions = self._precisions(np.array(coordinate))
        axes = self._parts[0].copy()
        axes[-self.steps :] /= ratio
        inverse = np.linalg.inv(axes)
        return axes @ (self._parts[2] / precisions), (inverse.T * precisions) @ inverse


@dataclass(frozen=True, eq=False)
class DriftingMode(Mode):
    """The mode given the median σ. Its `value` has the walk integrated out."""

    walk: Walk

    @classmethod
    def of(cls, walk: Walk) -> "DriftingMode":
        size = walk.given.point.size + 1
        place = size - walk.steps - 1
        precision = np.insert(np.insert(walk.normal_at(walk.shape[0])[1], place, 0, 0), place, 0, 1)
        precision[place, place] = np.mean(walk.shape[1:]) ** -2
        return cls(walk.points(np.zeros(size)), walk.log_likelihood, precision, walk)

    @property
    def log_mass(self) -> float:
        own = self.point.size - self.walk.steps - 1
        return self.value + float(np.linalg.slogdet(self.covariance[:own, :own])[1]) / 2

    @property
    def whitening(self) -> Whitening:
        size = self.point.size
        return Whitening(np.zeros(size), np.eye(size), self.walk, self.walk.steps)

    @property
    def effective_steps(self) -> float:
        """How many free parameters the steps are worth, their prior having tied them together."""
        return float(np.maximum(1 - np.diag(self.covariance)[-self.walk.steps :], 0.0).sum())


def find_drifting_modes(
    density: Density,
    parameterisation: Parameterisation,
    starts: Sequence[FloatArray],
    *,
    within: float,
    tolerance: float,
) -> list[Mode]:
    """As `find_modes`. Each mode is optimised again until σ stands near its own median."""
    place, steps = parameterisation.sd_place, parameterisation.drift

    def given(coordinate: float) -> Density:
        def conditional(others: FloatArray) -> tuple[float, FloatArray]:
            value, gradients = density(
                np.concatenate([others[:place], [coordinate], others[place:]])
            )
            return value, np.concatenate([gradients[:place], gradients[place + 1 :]])

        return conditional

    def settled(maximum: Mode) -> Mode:
        sd = parameterisation.free[place]
        walk = Walk(sd, steps, first, optimise(given(first), maximum.point, tolerance) or maximum)
        for _ in range(_MOST_ROUNDS):
            median, below, above = walk.shape
            if abs(median - walk.start) < min(0.4, (below + above) / 2):
                break
            moved = float(np.clip(median, walk.start - _LONGEST_MOVE, walk.start + _LONGEST_MOVE))
            start, guess = walk.normal_at(moved)
            if not np.isfinite(given(moved)(start)[0]):
                start = walk.given.point
            higher = optimise(given(moved), start, tolerance, guess=guess)
            walk = Walk(sd, steps, moved, higher or walk.given)
        return DriftingMode.of(walk)

    first = float(starts[0][place])
    maxima = find_modes(
        given(first),
        [np.delete(start, place) for start in starts],
        within=within,
        tolerance=tolerance,
        ladder=parameterisation.ladder,
        steady=parameterisation.steady,
    )
    near = [maximum for maximum in maxima if maximum.value > maxima[0].value - _WORTH_SETTLING]
    return sorted(map(settled, near), key=lambda mode: -mode.value)
