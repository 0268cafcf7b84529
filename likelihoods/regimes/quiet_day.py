"""One regime's pending claims carried over a day without claims, in closed form, and back.

With f = e^(−δ·day), the generating function X(z) of the weights becomes

    X(fz)·exp(B·Σ_j H_j·z^j),   H_j = q^(j−1)·(1 − f^j)/(δj)

Each claim that was pending stays so with chance f, and shocks add batches of which none has fired.
The work grows with the square of the states, so days that need many go to `collocation`.
"""

import math

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.lanes import entry
from likelihoods.observations import DAY
from likelihoods.regimes.rows import inlined, private

MOST_STATES = 24
# Where each row starts in a regime's table: f^j, H_j, its slopes in q and δ, and then spare room.
_FADE, _BATCH, _BY_RATIO, _BY_DECAY, _ADDED, _FADED = range(0, 6 * MOST_STATES, MOST_STATES)
_RECIPROCALS = 1 / np.arange(MOST_STATES).clip(1)


@private
def quiet_tables(shock_ratios: FloatArray, decay: float) -> FloatArray:
    """A table for each regime."""
    tables = np.zeros((shock_ratios.size, 6 * MOST_STATES))
    for regime in range(shock_ratios.size):
        table, power, slope = tables[regime], 1.0, 0.0
        table[_FADE] = 1.0
        for j in range(1, MOST_STATES):
            fade, lasting = math.exp(-decay * DAY * j), -math.expm1(-decay * DAY * j) / (decay * j)
            table[_FADE + j], table[_BATCH + j] = fade, power * lasting
            table[_BY_RATIO + j] = slope * lasting
            table[_BY_DECAY + j] = power * (DAY * fade - lasting) / decay
            power, slope = power * shock_ratios[regime], power * j
    return tables


@inlined
def quiet_forward(
    old: FloatArray, new: FloatArray, size: int, shock: float, table: FloatArray
) -> None:
    """Fill `new` with the weights a day after `old`. `shock` is B."""
    _prepare(old, size, shock, table)
    for k in range(size):
        weight = 0.0
        for stayed in range(k + 1):
            weight += entry(table, _FADED + stayed) * entry(table, _ADDED + k - stayed)
        new[k] = weight


@inlined
def quiet_backward(
    old: FloatArray, adjoint: FloatArray, size: int, shock: float, table: FloatArray
) -> tuple[float, float, float]:
    """Carry `adjoint` back over the day, and return the slopes in B, q and δ."""
    _prepare(old, size, shock, table)
    for k in range(size):
        pulled = 0.0
        for added in range(size - k):
            pulled += entry(adjoint, k + added) * entry(table, _ADDED + added)
        adjoint[k] = pulled
    by_shock = by_ratio = by_decay = fading = 0.0
    for j in range(1, size):
        overlap = 0.0
        for stayed in range(size - j):
            overlap += entry(adjoint, stayed + j) * entry(table, _FADED + stayed)
        by_shock += overlap * table[_BATCH + j]
        by_ratio += overlap * table[_BY_RATIO + j]
        by_decay += overlap * table[_BY_DECAY + j]
        fading += j * adjoint[j] * table[_FADED + j]
    for k in range(size):
        adjoint[k] *= table[_FADE + k]
    return by_shock, shock * by_ratio, shock * by_decay - DAY * fading


@inlined
def _prepare(old: FloatArray, size: int, shock: float, table: FloatArray) -> None:
    """The coefficients of both factors, the second by Panjer's recursion."""
    table[_ADDED], table[_FADED] = 1.0, old[0]
    for k in range(1, size):
        weight = 0.0
        for j in range(1, k + 1):
            weight += j * entry(table, _BATCH + j) * entry(table, _ADDED + k - j)
        table[_ADDED + k] = shock * weight * _RECIPROCALS[k]
        table[_FADED + k] = old[k] * table[_FADE + k]
