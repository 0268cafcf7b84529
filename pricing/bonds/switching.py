"""The value V of a payoff in each regime, when the calendar is flat.

    V′ = (Q + diag(g + h))·V

V is held as exp(L)·W, where L integrates the mean of g + h over the regimes. With one regime W
stays as it is. Otherwise its steps are implicit, so the regimes may switch at any speed. Each step
is a block-tridiagonal system, solved by Thomas's algorithm. Two regimes, the usual case, are
written out: loops of length two cost more than their arithmetic.

`seasonal` could solve this too, but sweeps once for each maturity and steps through every switch:
at 30 maturities it is 150 times slower, and far more where regimes switch fast.
"""

import math

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from likelihoods.lanes import inner
from pricing.bonds.legendre import (
    DIAGONAL,
    LINKS,
    NODES,
    TERMS,
    TOLERANCE,
    integrate,
    step_factor,
    tail,
    to_series,
    to_values,
    value_at,
)

_MOST_STEPS = 100_000


@jit
def grow(
    generator: FloatArray,
    edges: FloatArray,
    table: FloatArray,
    panels: int,
    payoff: FloatArray,
    times: FloatArray,
    values: FloatArray,
) -> None:
    """Write u, L and each W into a row of `values` for each of the `times` within the panels."""
    regimes = payoff.size
    # Rows: W, g + h less its mean, the same at the nodes, W at the nodes, scratch; and then L.
    work = np.empty((5 * regimes + 1, TERMS))
    blocks = np.empty((2 * TERMS + 1, regimes, regimes))
    current, mean_row = payoff.copy(), 5 * regimes
    logs, done, steps, step = 0.0, 0, 0, np.inf
    for regime in range(regimes):
        step = min(step, 4 / abs(generator[regime, regime]))
    for panel in range(panels):
        row, left, right = panel * (1 + 2 * regimes), edges[panel], edges[panel + 1]
        for k in range(TERMS):
            mean = 0.0
            for regime in range(regimes):
                rate = table[row + 1 + regime, k] + table[row + 1 + regimes + regime, k]
                work[regimes + regime, k] = rate
                mean += rate / regimes
            work[mean_row, k] = mean
            for regime in range(regimes):
                work[regimes + regime, k] -= mean
        integrate(work, mean_row, 0.0, right - left)
        now = left
        while now < right:
            end = right if now + 1.2 * step >= right else now + step
            if regimes > 1:
                steps += 1
                if steps > _MOST_STEPS:
                    return
                _rates_at_nodes(
                    work, regimes, (now - left) / (right - left), end - now, right - left
                )
                error = _step(generator, current, end - now, work, blocks)
                if not error <= 1:
                    step = (end - now) * min(0.7, step_factor(error))
                    continue
                step = max((end - now) * step_factor(error), step if end == right else 0.0)
            while done < times.size and times[done] <= end:
                place = (times[done] - left) / (right - left)
                values[done, 0] = value_at(table, row, place)
                values[done, 1] = logs + value_at(work, mean_row, place)
                values[done, 2] = current[0]
                for regime in range(regimes if regimes > 1 else 0):
                    found = value_at(work, regime, (times[done] - now) / (end - now))
                    values[done, 2 + regime] = max(found, 0.0)
                done += 1
            if regimes > 1:
                total = 0.0
                for regime in range(regimes):
                    current[regime] = max(value_at(work, regime, 1.0), 0.0)
                    total += current[regime]
                for regime in range(regimes):
                    current[regime] /= total
                logs += math.log(total)
            now = end
        logs += value_at(work, mean_row, 1.0)


@jit
def _rates_at_nodes(
    work: FloatArray, regimes: int, first: float, step: float, width: float
) -> None:
    for row in range(regimes, 2 * regimes):
        if step == width:
            to_values(work, row, work, row + regimes)
        else:
            for node in range(TERMS):
                work[row + regimes, node] = value_at(work, row, first + NODES[node] * step / width)


@jit
def _step(
    generator: FloatArray, start: FloatArray, step: float, work: FloatArray, blocks: FloatArray
) -> float:
    """Find the series of W on one step. Returns its relative error."""
    regimes = start.size
    rates, nodes, scratch = 2 * regimes, 3 * regimes, 4 * regimes
    # The rates at mid-step join Q in the implicit part. The rest is found by iteration.
    for i in range(regimes):
        middle = work[rates + i, TERMS // 2]
        if not abs(middle) * step < 4:
            return np.nan
        for j in range(regimes):
            blocks[TERMS, i, j] = step * (generator[i, j] + (middle if i == j else 0.0))
        for node in range(TERMS):
            work[rates + i, node] -= middle
            work[nodes + i, node] = start[i]
    _factor(blocks)
    for _ in range(25):
        for i in range(regimes):
            for node in range(TERMS):
                work[scratch + i, node] = work[rates + i, node] * work[nodes + i, node]
            to_series(work, scratch + i, work, i)
            integrate(work, i, start[i], step)
        _solve(blocks, work, scratch)
        total = change = error = 0.0
        for i in range(regimes):
            total += abs(work[i, 0])
        for i in range(regimes):
            to_values(work, i, work, scratch + i)
            size, moved = abs(work[i, 0]) + 1e-3 * total, 0.0
            for node in range(TERMS):
                moved += abs(
                    (work[scratch + i, node] - work[nodes + i, node]) * work[rates + i, node]
                )
                work[nodes + i, node] = work[scratch + i, node]
            change += moved * step / (TERMS * size)
            error += tail(work, i) / size
        if change <= 0.1 * TOLERANCE:
            return error / TOLERANCE
    return np.nan


@jit
def _factor(blocks: FloatArray) -> None:
    """Invert the pivots of the block-tridiagonal I − X⊗J, where J is `blocks[TERMS]`.

    The inverses go before J. With two regimes, their products with J go after it. J² is never
    formed: under fast switching, its rounding would swamp the rates.
    """
    size = blocks.shape[1]
    if size == 2:
        _factor_pair(blocks)
        return
    product = np.zeros((size, size))
    for k in range(TERMS):
        for i in range(size):
            for j in range(size):
                entry = (1.0 if i == j else 0.0) - DIAGONAL[k] * blocks[TERMS, i, j]
                for m in range(size):
                    entry += LINKS[k] ** 2 * blocks[TERMS, i, m] * product[m, j]
                blocks[k, i, j] = entry
        for pivot in range(size):
            inverse, blocks[k, pivot, pivot] = 1 / blocks[k, pivot, pivot], 1.0
            for j in range(size):
                blocks[k, pivot, j] *= inverse
            for i in range(size):
                if i != pivot:
                    share, blocks[k, i, pivot] = blocks[k, i, pivot], 0.0
                    for j in range(size):
                        blocks[k, i, j] -= share * blocks[k, pivot, j]
        for i in range(size):
            for j in range(size):
                entry = 0.0
                for m in range(size):
                    entry += blocks[k, i, m] * blocks[TERMS, m, j]
                product[i, j] = entry


@jit
def _solve(blocks: FloatArray, work: FloatArray, scratch: int) -> None:
    """Solve in place, for the series in the first rows of `work`."""
    size = blocks.shape[1]
    if size == 2:
        _solve_pair(blocks, work)
        return
    for sweep in range(2 * TERMS - 1):
        forward = sweep < TERMS
        k = sweep if forward else 2 * TERMS - 2 - sweep
        neighbour, link = (max(k - 1, 0), LINKS[k]) if forward else (k + 1, -LINKS[k + 1])
        for i in range(size):
            entry = 0.0
            for j in range(size):
                entry += blocks[TERMS, i, j] * work[j, neighbour]
            work[scratch + i, 0] = link * entry + (work[i, k] if forward else 0.0)
        for i in range(size):
            entry = 0.0 if forward else work[i, k]
            for j in range(size):
                entry += blocks[k, i, j] * work[scratch + j, 0]
            work[i, k] = entry


@inner
def _factor_pair(blocks: FloatArray) -> None:
    a, b, c, d = blocks[TERMS, 0, 0], blocks[TERMS, 0, 1], blocks[TERMS, 1, 0], blocks[TERMS, 1, 1]
    e = f = g = h = 0.0
    for k in range(TERMS):
        link, corner = LINKS[k] ** 2, DIAGONAL[k]
        w, x = 1 - corner * a + link * (a * e + b * g), link * (a * f + b * h) - corner * b
        y, z = link * (c * e + d * g) - corner * c, 1 - corner * d + link * (c * f + d * h)
        scale = 1 / (w * z - x * y)
        p, q, r, s = z * scale, -x * scale, -y * scale, w * scale
        e, f, g, h = p * a + q * c, p * b + q * d, r * a + s * c, r * b + s * d
        blocks[k, 0, 0], blocks[k, 0, 1], blocks[k, 1, 0], blocks[k, 1, 1] = p, q, r, s
        at = TERMS + 1 + k
        blocks[at, 0, 0], blocks[at, 0, 1], blocks[at, 1, 0], blocks[at, 1, 1] = e, f, g, h


@inner
def _solve_pair(blocks: FloatArray, work: FloatArray) -> None:
    x = y = 0.0
    for k in range(TERMS):
        u, v = _times(blocks, k, 1.0, work[0, k], work[1, k], 0.0, 0.0)
        x, y = _times(blocks, TERMS + 1 + k, LINKS[k], x, y, u, v)
        work[0, k], work[1, k] = x, y
    for k in range(TERMS - 2, -1, -1):
        x, y = _times(blocks, TERMS + 1 + k, -LINKS[k + 1], x, y, work[0, k], work[1, k])
        work[0, k], work[1, k] = x, y


@inner
def _times(
    blocks: FloatArray, k: int, scale: float, x: float, y: float, u: float, v: float
) -> tuple[float, float]:
    """(u, v) + scale·blocks[k]·(x, y)."""
    return (
        u + scale * blocks[k, 0, 0] * x + scale * blocks[k, 0, 1] * y,
        v + scale * blocks[k, 1, 0] * x + scale * blocks[k, 1, 1] * y,
    )
