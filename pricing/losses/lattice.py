"""Nested lattices for the total loss, and reading a continuous distribution off them.

A claim is shared between its two neighbouring lattice points so that its mean is kept. The error
in E[min(S, x)] is then a series in the square of the step, whose first two terms three nested
lattices remove (Romberg). What the last of them changed measures the error that is left.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.jit import jit

STRIDES = (1, 2, 4)
LIMITED, SQUARED, ABOVE, REACHED = range(4)
"""What is read at x: E[min(S, x)], E[min(S, x)²], P(S > x) and P(S ≥ x)."""

STENCIL = 6
_ROMBERG = np.array([[64, -20, 1], [0, 60, -15]]) / 45
_FINEST = np.array([[1.0, 0, 0], [0, 1.0, 0]])


@dataclass(frozen=True)
class Lattice:
    """`cells` steps from 0 on the finest level. Atoms may lie at every `piece`-th point.

    A distribution that is not `smooth` between those points is read from the finest level alone.
    """

    step: float
    cells: int
    piece: int
    smooth: bool

    @classmethod
    def covering(cls, top: float, cells: int, unit: float, smooth: bool) -> Self:
        """About `cells` steps up to `top`, with the multiples of `unit` on every level."""
        widest = STRIDES[-1]
        step, piece = top / math.ceil(cells / widest), 0
        if step / 8 <= unit <= 4 * top:
            piece = math.ceil(unit / step - 1e-9)
            step = unit / piece
        # An atom at the top needs a whole stencil on its far side.
        coarse = math.ceil(top / step - 1e-9) + STENCIL - 1
        return cls(step / widest, widest * coarse, widest * piece, smooth)

    def read(self, survivals: list[FloatArray], at: FloatArray) -> FloatArray:
        """The best values and the next best, with axes (2, distributions, points, quantity).

        `survivals` has P(S > each point) on each level, with a row for each distribution.
        """
        order = STENCIL if self.smooth else 2
        levels = [
            _interpolate(survival, self.step * stride, self.piece // stride, order, at)
            for survival, stride in zip(survivals, STRIDES, strict=True)
        ]
        return np.tensordot(_ROMBERG if self.smooth else _FINEST, levels, 1)


@jit
def _interpolate(
    survivals: FloatArray, step: float, piece: int, order: int, at: FloatArray
) -> FloatArray:
    """Lagrange interpolation of the limited moments, and its slope, on one side of any atom."""
    laws, cells = survivals.shape
    result = np.zeros((laws, at.size, 4))
    limited, squared = np.zeros(cells + 1), np.zeros(cells + 1)
    order = min(order, piece + 1) if piece else order
    for law in range(laws):
        for j in range(cells):
            limited[j + 1] = limited[j] + survivals[law, j]
            squared[j + 1] = squared[j] + (2 * j + 1) * survivals[law, j]
        for point in range(at.size):
            x = at[point] / step
            if abs(x - round(x)) < 1e-11 * x:
                x = float(round(x))
            for quantity in (ABOVE, REACHED):
                cell = math.floor(x) if quantity == ABOVE else max(math.ceil(x) - 1, 0)
                low = cell // piece * piece if piece else 0
                high = min(low + piece, cells) if piece else cells
                first = max(min(max(cell + 1 - order // 2, low), high + 1 - order), 0)
                rise = 0.0
                for node in range(first, first + order):
                    weight, slope = 1.0, 0.0
                    for other in range(first, first + order):
                        if other != node:
                            slope = (slope * (x - other) + weight) / (node - other)
                            weight *= (x - other) / (node - other)
                    result[law, point, quantity] += slope * rise
                    rise += survivals[law, min(node, cells - 1)]
                    if quantity == ABOVE:
                        result[law, point, LIMITED] += weight * limited[node] * step
                        result[law, point, SQUARED] += weight * squared[node] * step**2
    return result
