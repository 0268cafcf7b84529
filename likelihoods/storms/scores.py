"""Claim sizes as normal scores, which a storm raises or lowers together.

A background claim's score is standard normal. In a storm of N claims it is

    shift + slope·ln(N / smallest storm) + sd·ε + spread·e,

with one standard normal ε for the storm and one e for the claim.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from likelihoods.checks import FloatArray
from likelihoods.jit import jit

_GRID, _REACH = 97, 8.0


class Mix(NamedTuple):
    """So many claims of the `background`, and so many `claims` in storms of each of `counts`."""

    background: float
    counts: FloatArray
    claims: FloatArray


@dataclass(frozen=True, eq=False)
class ScoreMixture:
    """The scores of all claims together, as normal distributions with these `weights`.

    Sizes are read off through it, so that a claim picked at random has the book's distribution.

    >>> mixture = ScoreMixture(np.ones(2), np.array([0.0, 2.0]), np.ones(2))
    >>> mixture.exceedances(np.array([1.0])).round(6).tolist()
    [0.5]
    """

    weights: FloatArray
    means: FloatArray
    sds: FloatArray

    def exceedances(self, scores: FloatArray) -> FloatArray:
        """The probability that a claim picked at random has a higher score than each of these."""
        grid, table = self._table
        return _read_off(scores.ravel(), table, grid[0], grid[-1]).reshape(scores.shape)

    def moved_from(self, other: "ScoreMixture", exceedances: FloatArray) -> FloatArray:
        """The share of these claims above each size that `exceedances` of the `other` are above."""
        grid, table = other._table
        ratios = self.exceedances(grid) / ndtr(table)
        moved = exceedances * np.interp(-ndtri(exceedances), -table, ratios)
        return np.minimum.accumulate(np.where(exceedances < 1, np.clip(moved, 1e-300, 1.0), 1.0))

    @cached_property
    def _table(self) -> tuple[FloatArray, FloatArray]:
        low, high = (self.means - _REACH * self.sds).min(), (self.means + _REACH * self.sds).max()
        grid = np.linspace(low, high, _GRID)
        above = ndtr((self.means - grid[:, None]) / self.sds) @ self.weights / self.weights.sum()
        # On the normal scale the table is nearly a straight line, and so interpolates well.
        return grid, ndtri(np.clip(above, 1e-300, 1 - 1e-16))


@jit
def _read_off(scores: FloatArray, table: FloatArray, low: float, high: float) -> FloatArray:
    found, cells = np.empty(scores.size), table.size - 1
    for claim in range(scores.size):
        place = min(max((scores[claim] - low) * (cells / (high - low)), 0.0), cells - 1e-9)
        cell = int(place)
        normal = table[cell] + (place - cell) * (table[cell + 1] - table[cell])
        found[claim] = math.erfc(-normal * math.sqrt(0.5)) / 2
    return found


@jit
def mean_scores_kernel(
    parameters: FloatArray, values: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    """The likelihood of shift, slope and sd, from `values`, each storm's mean score.

    `design` has a row for each storm: its log count, and the sampling variance of that mean.
    """
    shift, slope, sd = parameters[0], parameters[1], parameters[2]
    value, gradient = 0.0, np.zeros(3)
    for storm in range(values.size):
        variance = sd * sd + design[storm, 1]
        miss = values[storm] - shift - slope * design[storm, 0]
        value -= (miss * miss / variance + math.log(2 * math.pi * variance)) / 2
        gradient[0] += miss / variance
        gradient[1] += miss / variance * design[storm, 0]
        gradient[2] += sd * (miss * miss / variance - 1) / variance
    return value, gradient
