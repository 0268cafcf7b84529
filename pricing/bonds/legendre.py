"""Functions on [0, 1] as series in the orthonormal Legendre polynomials.

Integration is tridiagonal in this basis, so an implicit step of any stiffness costs little
(Hairer and Wanner, Solving Ordinary Differential Equations II, IV.5). With the corner entry of
`DIAGONAL` the step is L-stable, like Radau IIA. The last two terms of a series measure its error.
"""

import math

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from likelihoods.lanes import LANES, entry, inner, load, splat, store

TERMS = 2 * LANES
TOLERANCE = 1e-10

_roots, _weights = np.polynomial.legendre.leggauss(TERMS)
_orders = np.arange(TERMS + 1.0)
NODES = (_roots + 1) / 2
NORMS = np.sqrt(2 * _orders[:-1] + 1)
_AT_NODES = np.ascontiguousarray((np.polynomial.legendre.legvander(_roots, TERMS - 1) * NORMS).T)
_FROM_NODES = np.ascontiguousarray((_AT_NODES * _weights / 2).T)
# ∫P[k] = LINKS[k + 1]·P[k + 1] + DIAGONAL[k]·P[k] − LINKS[k]·P[k − 1]
LINKS = np.concatenate([[0.0], 0.5 / np.sqrt(4 * _orders[1:] ** 2 - 1)])
DIAGONAL = np.concatenate([[0.5], np.zeros(TERMS - 2), [1 / (4 * TERMS - 2)]])
_BACK = _orders * LINKS * 2
_FORWARD = 1 / _BACK[1:]


@inner
def _times_matrix(
    source: FloatArray, row: int, matrix: FloatArray, target: FloatArray, into: int
) -> None:
    low, high = splat(0.0), splat(0.0)
    for k in range(TERMS):
        value = entry(source, row * TERMS + k)
        low += value * load(matrix, k * TERMS)
        high += value * load(matrix, k * TERMS + LANES)
    store(target, into * TERMS, low)
    store(target, into * TERMS + LANES, high)


@inner
def to_series(values: FloatArray, row: int, series: FloatArray, into: int) -> None:
    """Turn a row of values at the `NODES` into a row of `series`."""
    _times_matrix(values, row, _FROM_NODES, series, into)


@inner
def to_values(series: FloatArray, row: int, values: FloatArray, into: int) -> None:
    """Turn a row of `series` into a row of values at the `NODES`."""
    _times_matrix(series, row, _AT_NODES, values, into)


@inner
def integrate(series: FloatArray, row: int, start: float, step: float) -> None:
    """Replace a row by `start` + `step` × its integral from 0."""
    before = 0.0
    for k in range(TERMS):
        here = series[row, k]
        after = series[row, k + 1] if k + 1 < TERMS else 0.0
        series[row, k] = step * (LINKS[k] * before + DIAGONAL[k] * here - LINKS[k + 1] * after)
        before = here
    series[row, 0] += start


@inner
def value_at(series: FloatArray, row: int, place: float) -> float:
    """The sum of a row at `place` in [0, 1]."""
    x = 2 * place - 1
    before, here, total = 0.0, 1.0, series[row, 0]
    for k in range(TERMS - 1):
        before, here = here, (x * _FORWARD[k]) * here - (_BACK[k] * _FORWARD[k]) * before
        total += series[row, k + 1] * here
    return total


@jit
def tail(series: FloatArray, row: int) -> float:
    return abs(series[row, TERMS - 1]) + abs(series[row, TERMS - 2])


@jit
def step_factor(error: float) -> float:
    """How much longer a step could be, given its error as a share of the tolerance."""
    if math.isnan(error):
        return 0.25
    return max(0.25, min(8.0, 0.9 * error ** (-1 / (TERMS - 4))))
