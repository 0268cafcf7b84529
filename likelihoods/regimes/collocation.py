"""One regime's pending claims carried over a day, or through one claim, and back.

With s_k = x_k + q·s_(k−1), a claim applies D:

    v_k = A·x_k + δ(k + 1)·x_(k+1),   f_k = (1 − g)·v_k + g·f_(k−1)

and over a day the weights after l claims obey x_l′ = −δk·x_l + B·s_(k−1) + D·x_(l−1).
Gauss collocation at eight times solves that rung by rung and state by state. The method is its own
adjoint, so the same tables, read with time reversed, give the exact gradient of what was computed.

For exact times a shock enters when its first claim shows, which adds B·s_k to v_k instead.
"""

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.lanes import LANES, splat, total
from likelihoods.regimes.rows import (
    flipped,
    inlined,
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

    `work` has three blocks of `size` rows for each piece and rung: x, s, and the f that leads to
    the next rung. `ends` holds each rung's weights between pieces. Each claim so far leaves
    one state fewer worth following.
    """
    for k in range((claims + 1) * size):
        ends[k] = state[k] if k < size else 0.0
    for piece in range(pieces):
        for rung in range(claims + 1):
            row = 3 * size * (piece * (claims + 1) + rung)
            forcing = row - size if rung else -1
            first, live = rung * size, size - rung
            _solve(work, row, forcing, ends, first, size, live, tables, terms, length, False)
            if rung < claims:
                _claim(work, row, size, live, terms, False)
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
            forcing, live = -1, size - rung
            if rung < claims:
                store(work, spare + live - 1, splat(0.0))
                _claim_back(work, row, spare, size, live, terms, length, slopes, False)
                forcing = spare + 2 * size
            first = (claims - rung) * size
            _solve(work, spare, forcing, ends, first, size, live, tables, terms, length, True)
            by_shock = by_ratio = fading = splat(0.0)
            for k in range(1, live):
                back, held = load(work, spare + k), flipped(load(work, row + size + k - 1))
                fading = fading + k * flipped(load(work, row + k)) * back
                by_shock = by_shock + back * held
                if k + 1 < live:
                    by_ratio = by_ratio + load(work, spare + size + k + 1) * held
            slopes[1] += length * total(weights * by_shock)
            slopes[2] += length * total(weights * by_ratio) * terms[1]
            slopes[4] -= length * total(weights * fading)
    for k in range(size):
        adjoint[k] = ends[claims * size + k]


@inner
def claim_forward(state: FloatArray, size: int, terms: Terms, work: FloatArray) -> None:
    """Apply D to `state`, for a claim at a known time."""
    for k in range(size):
        store(work, k, splat(state[k]))
    _claim(work, 0, size, size, terms, True)
    for k in range(size):
        state[k] = work[2 * size + k, 0]


@inner
def claim_backward(
    adjoint: FloatArray, size: int, terms: Terms, work: FloatArray, slopes: FloatArray
) -> None:
    """Carry `adjoint` back through the claim that is in `work`, and add to `slopes`."""
    for k in range(size):
        store(work, 3 * size + k, splat(adjoint[k]))
    _claim_back(work, 0, 3 * size, size, size, terms, 1.0, slopes, True)
    for k in range(size):
        adjoint[k] = work[5 * size + k, 0]


@inlined
def _solve(
    work: FloatArray,
    row: int,
    forcing: int,
    ends: FloatArray,
    first: int,
    size: int,
    live: int,
    tables: FloatArray,
    terms: Terms,
    length: float,
    backward: bool,
) -> None:
    """One step of one rung: x and s at the nodes go to `work`, and x at the end to `ends`."""
    _, shock, shock_ratio, _, decay = terms
    weights, batches = load(_WEIGHTS, 0) * length, splat(0.0)
    for position in range(live):
        k = live - 1 - position if backward else position
        place, source = np.uint64(first + k), np.uint64(row + 2 * size + k)
        force = shock * batches + (load(work, forcing + k) if forcing >= 0 else splat(0.0))
        store(work, row + 2 * size + k, force)
        nodes = ends[place] * load(tables, k * TABLE)
        for node in range(0, LANES, 2):
            pair = work[source, node] * load(tables, k * TABLE + node + 1)
            nodes = nodes + (pair + work[source, node + 1] * load(tables, k * TABLE + node + 2))
        batches = nodes + shock_ratio * batches
        store(work, row + k, nodes)
        store(work, row + size + k, batches)
        ends[place] += total(weights * (force - (decay * k) * nodes))


@inlined
def _claim(
    work: FloatArray, row: int, size: int, live: int, terms: Terms, with_shocks: bool
) -> None:
    start, shock, shock_ratio, jump_ratio, decay = terms
    batches = after = splat(0.0)
    for k in range(live):
        here = load(work, row + k)
        above = load(work, row + k + 1) if k + 1 < live else splat(0.0)
        claimed = start * here + (decay * (k + 1)) * above
        if with_shocks:
            batches = here + shock_ratio * batches
            claimed = claimed + shock * batches
            store(work, row + size + k, batches)
        after = (1 - jump_ratio) * claimed + jump_ratio * after
        store(work, row + 2 * size + k, after)


@inlined
def _claim_back(
    work: FloatArray,
    row: int,
    spare: int,
    size: int,
    live: int,
    terms: Terms,
    length: float,
    slopes: FloatArray,
    with_shocks: bool,
) -> None:
    """Dᵀ of the block at `spare` goes two blocks after it. Both run backwards in time."""
    start, shock, shock_ratio, jump_ratio, decay = terms
    zero = splat(0.0)
    by_start = by_shock = by_ratio = by_jump = by_decay = zero
    claimed = batches = above = after_above = zero
    for k in range(live - 1, -1, -1):
        here, after = flipped(load(work, row + k)), flipped(load(work, row + 2 * size + k))
        by_jump = by_jump + claimed * (after - after_above)
        claimed = (1 - jump_ratio) * load(work, spare + k) + jump_ratio * claimed
        by_start = by_start + claimed * here
        by_decay = by_decay + (k + 1) * claimed * above
        if with_shocks:
            held = flipped(load(work, row + size + k))
            by_ratio, by_shock = by_ratio + batches * held, by_shock + claimed * held
            batches = claimed + shock_ratio * batches
        out = spare + 2 * size + k
        store(work, out, start * claimed + shock * batches)
        if k + 1 < live:
            store(work, out + 1, load(work, out + 1) + (decay * (k + 1)) * claimed)
        above, after_above = here, after
    weights = load(_WEIGHTS, 0) * length
    slopes[0] += total(weights * by_start)
    slopes[1] += total(weights * by_shock)
    slopes[2] += total(weights * by_ratio) * shock
    slopes[3] += total(weights * (by_jump - claimed * after_above)) / (1 - jump_ratio) ** 2
    slopes[4] += total(weights * by_decay)
