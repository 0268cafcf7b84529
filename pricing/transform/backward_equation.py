"""The right-hand side of the backward equation for E[Π z(t)], a product over the claims.

With time τ left, 1 + u is the transform for one pending claim, and G and S are the generating
functions of the batches that a claim and a shock leave pending. With h = z·G(1 + u) − 1,

    u′ = δ(h − u)
    v′ = (generator + diag D)·v,    D = w·[a·h + ρ(S − 1)]

or D = w·[a·h + ρq((1 + h)S − 1)] if only clusters that have shown a claim are counted. The state
holds u, ℓ and y, where v = exp(ℓ)(1 + y) and ℓ′ is the D of the quietest regime. Each takes two
rows, real and imaginary, with a column for each argument z. Everything is written as a departure
from 1, so that nothing cancels, and derivatives can be taken by a complex step.
"""

import math
from typing import NamedTuple

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from pricing.esscher.path import tilted_jump

BASELINE, SHOCK_RATE, SHOCK_SIZE = range(3)
"""The first rows of a table with a column for each regime. The generator's rows follow."""

_INVERSES = 1 / np.maximum(np.arange(13.0), 1)
_REACH = np.array([(1e-16 * math.factorial(k + 1)) ** (1 / max(k - 1, 1)) for k in range(13)])
"""The largest x for which k terms give exp(x) − 1, and its square term, to the last digit."""


class Terms(NamedTuple):
    """The scalars of the equation. `gain` is the Esscher factor c, and `shock_gain` its ψ."""

    decay: float
    branching: float
    jump_shape: float
    shock_shape: float
    quietest: int
    shown_only: bool
    gain: float
    shock_gain: float
    published: bool


@jit(_nrt=False, fastmath={"contract"}, forceinline=True)
def _batch_excess(state: FloatArray, mean: float, shape: float, work: FloatArray, row: int) -> None:
    """E[(1 + u) ** batch] − 1, for a Poisson batch whose mean is gamma distributed."""
    points = state.shape[1]
    if mean == 0.0:
        for j in range(points):
            work[row, j] = work[row + 1, j] = 0.0
    elif shape == 1.0:
        for j in range(points):
            real, imag = mean * state[0, j], mean * state[1, j]
            inverse = 1.0 / ((1.0 - real) ** 2 + imag**2)
            work[row, j] = (real * (1.0 - real) - imag**2) * inverse
            work[row + 1, j] = imag * inverse
    elif shape == math.inf:
        # A series and doublings, since the library's exp and sin do not vectorise.
        largest = 0.0
        for j in range(points):
            largest = max(largest, abs(state[0, j]) + abs(state[1, j]))
        doublings, scale = 0, mean
        while scale * largest > 0.3 and doublings < 100:
            doublings, scale = doublings + 1, scale / 2
        terms = 2
        while terms < 12 and scale * largest > _REACH[terms]:
            terms += 1
        for j in range(points):
            work[row, j] = work[row + 1, j] = 0.0
        for order in range(terms, 0, -1):
            factor = scale * _INVERSES[order]
            for j in range(points):
                real, imag = 1.0 + work[row, j], work[row + 1, j]
                work[row, j] = factor * (state[0, j] * real - state[1, j] * imag)
                work[row + 1, j] = factor * (state[0, j] * imag + state[1, j] * real)
        for _ in range(doublings):
            for j in range(points):
                real, imag = work[row, j], work[row + 1, j]
                work[row, j] = real * (2.0 + real) - imag**2
                work[row + 1, j] = 2.0 * imag * (1.0 + real)
    else:
        for j in range(points):
            real, imag = -mean / shape * state[0, j], -mean / shape * state[1, j]
            size = -0.5 * shape * math.log1p(real * (2.0 + real) + imag**2)
            angle = -shape * math.atan2(imag, 1.0 + real)
            work[row, j] = math.expm1(size) * math.cos(angle) - 2.0 * math.sin(angle / 2) ** 2
            work[row + 1, j] = math.exp(size) * math.sin(angle)


@jit(_nrt=False, fastmath={"contract"})
def slopes(
    state: FloatArray,
    out: FloatArray,
    work: FloatArray,
    table: FloatArray,
    terms: Terms,
    weight: float,
    tilt: float,
    settled: bool,
) -> None:
    """Write the derivative of `state` to `out`, at calendar factor `weight` and B = `tilt`.

    Rows 0 and 1 of `work` hold z − 1, and rows 2 and 3 are left holding h. If u has `settled`
    at its fixed point, it is held there.
    """
    points, regimes = state.shape[1], table.shape[1]
    lift = stretch = 1.0
    if tilt:
        lift, stretch = tilted_jump(terms.branching * terms.decay, terms.jump_shape, tilt)
    gain = terms.gain * lift
    rate, size, drift = (1.0, gain, gain - 1.0) if terms.published else (gain, 1.0, 0.0)
    _batch_excess(state, terms.branching * stretch * size, terms.jump_shape, work, np.int64(2))
    decay = 0.0 if settled else terms.decay
    for j in range(points):
        batch = complex(work[2, j], work[3, j])
        h = complex(work[0, j], work[1, j]) * complex(1.0 + batch.real, batch.imag) + batch
        work[2, j], work[3, j] = h.real, h.imag
    for part in range(2):
        for j in range(points):
            out[part, j] = decay * (rate * work[2 + part, j] - state[part, j])

    for regime in range(regimes):
        row = 2 if regimes == 1 else 4 + 2 * regime
        if tilt:
            lift, stretch = tilted_jump(table[SHOCK_SIZE, regime], terms.shock_shape, tilt)
        mean = table[SHOCK_SIZE, regime] * stretch * size / terms.decay
        direct = weight * table[BASELINE, regime]
        shocks = weight * table[SHOCK_RATE, regime] * terms.shock_gain * lift
        _batch_excess(state, mean, terms.shock_shape, work, np.int64(4))
        if terms.shown_only:
            shocks *= rate * mean / (1.0 + rate * mean)
            for j in range(points):
                batch = complex(work[4, j], work[5, j])
                batch += complex(work[2, j], work[3, j]) * complex(1.0 + batch.real, batch.imag)
                work[4, j], work[5, j] = batch.real, batch.imag
        for part in range(2):
            for j in range(points):
                started = rate * work[2 + part, j] + drift * state[part, j]
                out[row + part, j] = direct * started + shocks * work[4 + part, j]
    if regimes > 1:
        _switch_regimes(state, out, table, terms.quietest)


@jit(_nrt=False, fastmath={"contract"})
def _switch_regimes(state: FloatArray, out: FloatArray, table: FloatArray, quietest: int) -> None:
    """Turn each regime's D, in `out`, into the derivatives of ℓ and y."""
    points, regimes = state.shape[1], table.shape[1]
    for part in range(2):
        for j in range(points):
            out[2 + part, j] = out[4 + 2 * quietest + part, j]
    for regime in range(regimes):
        row = 4 + 2 * regime
        for j in range(points):
            gap = complex(out[row, j] - out[2, j], out[row + 1, j] - out[3, j])
            gap *= complex(1.0 + state[row, j], state[row + 1, j])
            out[row, j], out[row + 1, j] = gap.real, gap.imag
        for other in range(regimes):
            switching = table[3 + regime, other]
            for part in range(2):
                for j in range(points):
                    out[row + part, j] += switching * state[4 + 2 * other + part, j]
