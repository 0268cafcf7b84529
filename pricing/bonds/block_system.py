"""The block-tridiagonal system of an implicit Legendre step for y′ = J·y, by Thomas's algorithm.

Two regimes, the usual case, are written out: loops of length two cost more than their arithmetic.
"""

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from likelihoods.lanes import inner
from pricing.bonds.legendre import DIAGONAL, LINKS, TERMS


@jit
def factor(blocks: FloatArray) -> None:
    """Invert the pivots of the block-tridiagonal I − X⊗J, where J is `blocks[TERMS]`.

    The inverses go before J. With two regimes, their products with J go after it.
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
def solve(blocks: FloatArray, work: FloatArray, scratch: int) -> None:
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
    # Every pivot is a function of J, so it commutes with J².
    e, f, g, h = a * a + b * c, b * (a + d), c * (a + d), d * d + b * c
    p = q = r = s = 0.0
    for k in range(TERMS):
        link, corner = LINKS[k] ** 2, DIAGONAL[k]
        w, x = 1 - corner * a + link * (e * p + f * r), link * (e * q + f * s) - corner * b
        y, z = link * (g * p + h * r) - corner * c, 1 - corner * d + link * (g * q + h * s)
        scale = 1 / (w * z - x * y)
        p, q, r, s = z * scale, -x * scale, -y * scale, w * scale
        blocks[k, 0, 0], blocks[k, 0, 1], blocks[k, 1, 0], blocks[k, 1, 1] = p, q, r, s
        at = TERMS + 1 + k
        blocks[at, 0, 0], blocks[at, 0, 1] = p * a + q * c, p * b + q * d
        blocks[at, 1, 0], blocks[at, 1, 1] = r * a + s * c, r * b + s * d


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
