"""Convolution on [0, T] as a matrix, for functions that change fastest near 0.

A function is a polynomial on each of some panels that double in length, so a kernel that fades in
an hour costs little more than one that fades in a year.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from likelihoods.checks import FloatArray

_ORDER = 7
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_FROM_VALUES = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1))


class Mesh:
    """Gauss nodes on panels from 0 to `end`, the first of them no longer than `finest`."""

    def __init__(self, end: float, finest: float) -> None:
        doublings = max(math.ceil(math.log2(end / finest)), 2)
        self.end = end
        self.edges = np.append(0.0, end * 0.5 ** np.arange(doublings, -1, -1))
        half = np.diff(self.edges)[:, None] / 2
        self.nodes = (self.edges[:-1, None] + half * (1 + _NODES)).ravel()
        self.weights = (half * _WEIGHTS).ravel()

    def convolution(
        self,
        kernel: Callable[[FloatArray], FloatArray],
        at: FloatArray,
        kinks: FloatArray | None = None,
    ) -> FloatArray:
        """The matrix from y at the nodes to ∫₀ᵗ kernel(s)·y(t − s) ds, a row for each t in `at`."""
        own = self.edges if kinks is None else np.union1d(self.edges, kinks)
        at = at[:, None]
        cuts = np.hstack([np.minimum(own, at), np.maximum(at - self.edges, 0.0)])
        cuts.sort(axis=1)
        row, piece = np.nonzero(np.diff(cuts, axis=1))
        half = (cuts[row, piece + 1] - cuts[row, piece])[:, None] / 2
        lags = cuts[row, piece, None] + half * (1 + _NODES)
        times = at[row] - lags
        panels = self.edges.size - 1
        panel = np.clip(np.searchsorted(self.edges, times[:, _ORDER // 2]) - 1, 0, panels - 1)
        low, high = self.edges[panel, None], self.edges[panel + 1, None]
        basis = legendre.legvander(2 * (times - low) / (high - low) - 1, _ORDER - 1)
        moments = np.einsum("pn,pnk->pk", kernel(lags) * half * _WEIGHTS, basis)
        matrix = np.zeros((at.size, panels, _ORDER))
        np.add.at(matrix, (row, panel), moments @ _FROM_VALUES)
        return matrix.reshape(at.size, -1)
