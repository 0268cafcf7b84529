"""Coordinates in which a posterior is close to standard normal."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from likelihoods.checks import FloatArray

Evaluate = Callable[[FloatArray], tuple[FloatArray, FloatArray]]
"""From rows of coordinates to the log density at each, and its gradient."""


class Bend(Protocol):
    """A smooth one-to-one change of coordinates, applied to rows."""

    def points(self, inner: FloatArray) -> FloatArray: ...

    def inner(self, points: FloatArray) -> FloatArray: ...

    def evaluate(self, density: Evaluate, inner: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The density of the inner coordinates, with the change of volume."""
        ...


@dataclass(frozen=True, eq=False)
class Whitening:
    """points = bend(origin + axes @ whitened). The last `tame` have nearly normal tails."""

    origin: FloatArray
    axes: FloatArray
    bend: Bend | None = None
    tame: int = 0

    def points(self, whitened: FloatArray) -> FloatArray:
        inner = self.origin + whitened @ self.axes.T
        return self.bend.points(inner) if self.bend else inner

    def whitened(self, points: FloatArray) -> FloatArray:
        inner = self.bend.inner(points) if self.bend else points
        return (inner - self.origin) @ np.linalg.inv(self.axes).T

    def evaluate(self, density: Evaluate, whitened: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The log density of whitened rows, up to a constant, and its gradient."""
        inner = self.origin + whitened @ self.axes.T
        values, gradients = self.bend.evaluate(density, inner) if self.bend else density(inner)
        return values, gradients @ self.axes

    def refitted(self, mean: FloatArray, covariance: FloatArray) -> Self:
        """The whitening for a posterior whose whitened draws have this mean and covariance."""
        axes = self.axes @ np.linalg.cholesky(covariance)
        return replace(self, origin=self.origin + self.axes @ mean, axes=axes)
