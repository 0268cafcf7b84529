"""One regime's pending claims carried over a day with claims, or through one claim, and back.

The state p counts the pending claims of clusters that have shown one. A claim applies D:

    s_k = p_k + q·s_(k−1),   v_k = A·p_k + δ(k + 1)·p_(k+1) + B·s_k,   f_k = (1 − g)·v_k + g·f_(k−1)

and over a day the weights after l claims obey x_l′ = −δk·x_l + D·x_(l−1). Gauss–Legendre
collocation at eight times solves that rung by rung. The method is its own adjoint, so the same
tables, read with time reversed, give the exact gradient of what was computed.
"""

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.pending.lanes import LANES, splat, total
from likelihoods.regimes.rows import (
    flipped,
    inner,
    load,
    store,
)

Terms = tuple[float, float, float, float, float]
"""A, B, q, g and δ. Slopes come in the same order."""

TABLE = LANES + 1
"""Rows of `tables` for each k: the response at the nodes to the start, then to each forcing."""


def _gauss_legendre() -> tuple[FloatArray, FloatArray, FloatArray]:
    """The weights, and (I + zA)⁻¹[1, A] as a ratio of polynomials in z (Faddeev–LeVerrier)."""
    nodes, weights = np.polynomial.legendre.leggauss(LANES)
    lagrange = np.linalg.inv(np.polynomial.legendre.legvander(nodes, LANES - 1))
    integrals = np.polynomial.legendre.legint(lagrange, lbnd=-1)
    butcher = np.polynomial.legendre.legval(nodes, integrals).T / 2
    responses = np.column_stack([np.ones(LANES), butcher])
    adjugate, numerators, denominator = np.eye(LANES), [], [1.0]
    for power in range(1, LANES + 1):
        numerators.append((adjugate @ responses).T)
        denominator.append(np.trace(butcher @ adjugate) / power)
        adjugate = denominator[-1] * np.eye(LANES) - butcher @ adjugate
    return (weights / 2)[None], np.ascontiguousarray(np.vstack(numerators)), np.array(denominator)


_WEIGHTS, _NUMERATORS, _DENOMINATOR = _gauss_legendre()


@inner
def fill_tables(tables: FloatArray, size: int, decay: float, length: float) -> None:
    for k in range(size):
        z = decay * k * length
        determinant = 0.0
        for power in range(LANES, -1, -1):
            determinant = determinant * z + _DENOMINATOR[power]
        for row in range(TABLE):
            response = splat(0.0)
            for power in range(LANES - 1, -1, -1):
                response = response * z + load(_NUMERATORS, power * TABLE + row)
            store(tables, k * TABLE + row, response * ((length if row else 1.0) / determinant))


@inner
def day_forward(
    state: FloatArray,
    size: int,
    claims: int,
    pieces: int,
    length: float,
    terms: Terms,
    tables: FloatArray,
    work: FloatArray,
    ends: FloatArray,
) -> None:
    """Carry `state` over `pieces` steps of `length`, leaving in `work` what the way back needs.

    `work` has three blocks of `size` rows for each piece and rung: x, then s and f of the claim
    that leads to the next rung. `ends` holds each rung's weights between pieces.
    """
    for k in range((claims + 1) * size):
        ends[k] = state[k] if k < size else 0.0
    for piece in range(pieces):
        for rung in range(claims + 1):
            row = 3 * size * (piece * (claims + 1) + rung)
            forcing = row - size if rung else -1
            _solve(work, row, forcing, ends, rung * size, size, tables, terms[4], length)
            if rung < claims:
                _claim(work, row, size, terms)
    for k in range(size):
        state[k] = ends[claims * size + k]


@inner
def day_backward(
    adjoint: FloatArray,
    size: int,
    claims: int,
    pieces: int,
    length: float,
    terms: Terms,
    tables: FloatArray,
    work: FloatArray,
    ends: FloatArray,
    slopes: FloatArray,
) -> None:
    """Carry `adjoint` back over the day that is in `work`, and add to the `slopes` of `terms`."""
    for k in range((claims + 1) * size):
        ends[k] = adjoint[k] if k < size else 0.0
    spare = 3 * size * pieces * (claims + 1)
    weights = load(_WEIGHTS, 0)
    for piece in range(pieces - 1, -1, -1):
        for rung in range(claims, -1, -1):
            row = 3 * size * (piece * (claims + 1) + rung)
            forcing = -1
            if rung < claims:
                _claim_back(work, row, spare, size, terms, length, slopes)
                forcing = spare + size
            first = (claims - rung) * size
            _solve(work, spare, forcing, ends, first, size, tables, terms[4], length)
            fading = splat(0.0)
            for k in range(1, size):
                fading = fading + k * flipped(load(work, row + k)) * load(work, spare + k)
            slopes[4] -= length * total(weights * fading)
    for k in range(size):
        adjoint[k] = ends[claims * size + k]


@inner
def claim_forward(state: FloatArray, size: int, terms: Terms, work: FloatArray) -> None:
    """Apply D to `state`, for a claim at a known time."""
    for k in range(size):
        store(work, k, splat(state[k]))
    _claim(work, 0, size, terms)
    for k in range(size):
        state[k] = work[2 * size + k, 0]


@inner
def claim_backward(
    adjoint: FloatArray, size: int, terms: Terms, work: FloatArray, slopes: FloatArray
) -> None:
    """Carry `adjoint` back through the claim that is in `work`, and add to `slopes`."""
    for k in range(size):
        store(work, 3 * size + k, splat(adjoint[k]))
    _claim_back(work, 0, 3 * size, size, terms, 1.0, slopes)
    for k in range(size):
        adjoint[k] = work[4 * size + k, 0]


@inner
def _solve(
    work: FloatArray,
    row: int,
    forcing: int,
    ends: FloatArray,
    first: int,
    size: int,
    tables: FloatArray,
    decay: float,
    length: float,
) -> None:
    """One step of x′ = −δk·x + f: x at the nodes goes to `work`, and x at the end to `ends`."""
    weights = load(_WEIGHTS, 0) * length
    for k in range(size):
        place = np.uint64(first + k)
        nodes, force = ends[place] * load(tables, k * TABLE), splat(0.0)
        if forcing >= 0:
            source = np.uint64(forcing + k)
            force, others = load(work, forcing + k), splat(0.0)
            for node in range(0, LANES, 2):
                nodes = nodes + work[source, node] * load(tables, k * TABLE + node + 1)
                others = others + work[source, node + 1] * load(tables, k * TABLE + node + 2)
            nodes = nodes + others
        store(work, row + k, nodes)
        ends[place] += total(weights * (force - (decay * k) * nodes))


@inner
def _claim(work: FloatArray, row: int, size: int, terms: Terms) -> None:
    start, shock, shock_ratio, jump_ratio, decay = terms
    batches = after = splat(0.0)
    for k in range(size):
        here = load(work, row + k)
        above = load(work, row + k + 1) if k + 1 < size else splat(0.0)
        batches = here + shock_ratio * batches
        claimed = start * here + (decay * (k + 1)) * above + shock * batches
        after = (1 - jump_ratio) * claimed + jump_ratio * after
        store(work, row + size + k, batches)
        store(work, row + 2 * size + k, after)


@inner
def _claim_back(
    work: FloatArray,
    row: int,
    spare: int,
    size: int,
    terms: Terms,
    length: float,
    slopes: FloatArray,
) -> None:
    """Dᵀ of the block at `spare` goes to the block after it. Both run backwards in time."""
    start, shock, shock_ratio, jump_ratio, decay = terms
    zero = splat(0.0)
    by_start = by_shock = by_ratio = by_jump = by_decay = zero
    claimed = batches = above = after_above = zero
    for k in range(size - 1, -1, -1):
        here, held = flipped(load(work, row + k)), flipped(load(work, row + size + k))
        after = flipped(load(work, row + 2 * size + k))
        by_jump = by_jump + claimed * (after - after_above)
        by_ratio = by_ratio + batches * held
        claimed = (1 - jump_ratio) * load(work, spare + k) + jump_ratio * claimed
        batches = claimed + shock_ratio * batches
        by_start = by_start + claimed * here
        by_shock = by_shock + claimed * held
        by_decay = by_decay + (k + 1) * claimed * above
        out = spare + size + k
        store(work, out, start * claimed + shock * batches)
        if k + 1 < size:
            store(work, out + 1, load(work, out + 1) + (decay * (k + 1)) * claimed)
        above, after_above = here, after
    weights = load(_WEIGHTS, 0) * length
    slopes[0] += total(weights * by_start)
    slopes[1] += total(weights * by_shock)
    slopes[2] += total(weights * by_ratio) * shock
    slopes[3] += total(weights * (by_jump - claimed * after_above)) / (1 - jump_ratio) ** 2
    slopes[4] += total(weights * by_decay)
