"""The posterior of a generalised Pareto tail, on a grid of its two parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from calib.inference.priors import Prior
from likelihoods.checks import FloatArray

_CELLS = 64
_MOST_ZOOMS = 30
_NEGLIGIBLE = 14.0
"""Cells whose log density is this far below the peak's are left outside the grid."""
_EXACT_CLAIMS, _GROUPS = 40, 60


@dataclass(frozen=True, eq=False)
class Tail:
    """The claims above `splice`, which is knot number `knot` of the body, by their `excesses`."""

    splice: float
    knot: int
    excesses: FloatArray
    censored: NDArray[np.bool_]
    scale_prior: Prior

    def loglik(self, shape: FloatArray, scale: FloatArray) -> FloatArray:
        """The exact log-likelihood, which is −inf where the law ends below a claim."""
        weights = np.ones(self.excesses.size)
        return _loglik(shape, scale, self.excesses, weights, weights * ~self.censored)

    def grid(self, shape_prior: Prior) -> "Grid":
        """The posterior, on cells that close in on it until it fills them."""
        unit = self.scale_prior.centre
        highest = max(4.0, shape_prior.centre + 6 * shape_prior.spread)
        box = whole = np.array([[shape_prior.low, min(shape_prior.high, highest)], [-16.0, 16.0]])
        for _ in range(_MOST_ZOOMS):
            closer = self._on_box(box, shape_prior, unit, _CELLS // 2).occupied()
            closer = np.clip(closer, whole[:, :1], whole[:, 1:])
            moved, box = np.abs(closer - box).sum(axis=1) / np.ptp(box, axis=1), closer
            if moved.max() < 0.4:
                break
        return self._on_box(box, shape_prior, unit, _CELLS)

    def _on_box(self, box: FloatArray, shape_prior: Prior, unit: float, cells: int) -> "Grid":
        edges = np.linspace(box[:, 0], box[:, 1], cells + 1, axis=1)
        middles = (edges[:, 1:] + edges[:, :-1]) / 2
        shape = middles[0][:, None]
        scale = _scale_at(shape, middles[1], unit)
        priors = shape_prior.log_density(shape) + self.scale_prior.log_density(scale)
        density = _loglik(shape, scale, *self._grouped) + priors + np.log(scale)
        return Grid(edges, density - density.max(), unit)

    @cached_property
    def _grouped(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Excesses, their weights, and the weights that are not censored, in about 160 points.

        The largest stay as they are. Each group of the others becomes two points that have its
        mean and variance, so that the log-likelihood is right to third order in a group's width.
        """
        parts = [_two_point_groups(self.excesses[self.censored == kind]) for kind in (False, True)]
        points, weights = np.hstack(parts)
        return points, weights, np.where(np.arange(points.size) < parts[0].shape[1], weights, 0.0)


@dataclass(frozen=True, eq=False)
class Grid:
    """A log density that is constant in each cell, over the shape and log(scale × (1 + shape)).

    Those two are uncorrelated in a large sample (Cox and Reid 1987), so the posterior fills a box.
    """

    edges: FloatArray
    density: FloatArray
    unit: float

    def occupied(self) -> FloatArray:
        """The box that holds all but a negligible part, with a cell to spare on each side.

        Where the density reaches the edge of this box, that one extends well beyond it.
        """
        held, cells = self.density > -_NEGLIGIBLE, len(self.density)
        ends = np.array([np.flatnonzero(held.any(axis=other))[[0, -1]] for other in (1, 0)])
        return self._at(ends + np.where(ends == [0, cells - 1], [-cells / 2, cells / 2], [-1, 2]))

    def chance_above(self, shape: float) -> float:
        masses = np.append(0.0, np.exp(self.density).sum(axis=1).cumsum())
        return 1 - float(np.interp(shape, self.edges[0], masses) / masses[-1])

    def draw(self, rng: np.random.Generator, count: int) -> tuple[FloatArray, FloatArray]:
        """Independent draws of the shape and the scale."""
        masses = np.exp(self.density).ravel()
        chosen = rng.choice(masses.size, count, p=masses / masses.sum())
        cells = np.array(np.unravel_index(chosen, self.density.shape)) + rng.random((2, count))
        shape, level = self._at(cells)
        return shape, _scale_at(shape, level, self.unit)

    def _at(self, cells: FloatArray) -> FloatArray:
        """The two coordinates, a row each, that lie this many cells along."""
        return self.edges[:, :1] + cells * (self.edges[:, 1:2] - self.edges[:, :1])


def _scale_at(shape: FloatArray, level: FloatArray, unit: float) -> FloatArray:
    return unit * np.exp(level) / (1 + shape)


@np.errstate(divide="ignore", invalid="ignore")
def _loglik(
    shape: FloatArray, scale: FloatArray, points: FloatArray, weights: FloatArray, ended: FloatArray
) -> FloatArray:
    shape = np.where(shape == 0, 1e-100, shape)
    logs = np.log1p(np.multiply.outer(shape / scale, points))
    value = -ended.sum() * np.log(scale) - logs @ weights / shape - logs @ ended
    return np.where(np.isfinite(value), value, -np.inf)


def _two_point_groups(excesses: FloatArray) -> FloatArray:
    """A row of points and a row of weights."""
    ordered = np.sort(excesses)[::-1]
    if ordered.size <= _EXACT_CLAIMS + 2 * _GROUPS:
        return np.array([ordered, np.ones(ordered.size)])
    odds = np.linspace(-1, 1, _GROUPS) * np.log(ordered.size / _EXACT_CLAIMS)
    ranks = np.append(_EXACT_CLAIMS, ordered.size / (1 + np.exp(-odds)))
    groups = np.split(ordered, np.unique(np.maximum(ranks, _EXACT_CLAIMS).astype(np.int64)))
    sizes, means, spreads = np.array([(g.size, g.mean(), g.std()) for g in groups[1:]]).T
    spreads = np.minimum(spreads, np.minimum(means, ordered[0] - means))
    points = np.concatenate([groups[0], means - spreads, means + spreads])
    return np.array([points, np.concatenate([np.ones(_EXACT_CLAIMS), sizes / 2, sizes / 2])])
