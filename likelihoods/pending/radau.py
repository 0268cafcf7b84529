"""Radau IIA collocation of x′ = −z·x + f over one panel, at eight nodes (order 15).

At the nodes x = u·x(0) + W·f, where W = h(I + zhA)⁻¹A and u = 1 − zW·1. The last node is the
panel's end. The method is L-stable, so states that fade much faster than a panel need not be
resolved. See Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.5.
"""

import numpy as np
from numpy.polynomial import legendre

from likelihoods.checks import FloatArray, IntArray
from likelihoods.lanes import LANES, Lanes, entry, inner, load, store, total

_ROOTS = legendre.legroots([0] * (LANES - 1) + [-1, 1]).real
_INTEGRALS = legendre.legval(_ROOTS, legendre.legint(np.eye(LANES), lbnd=-1)).T / 2
_MATRIX = (_INTEGRALS @ np.linalg.inv(legendre.legvander(_ROOTS, LANES - 1))).ravel()
NODES = (1 + _ROOTS) / 2

# A state's table holds the columns of W, its rows, and u.
COLUMNS, ROWS, START, TABLE = 0, LANES**2, 2 * LANES**2, 2 * LANES**2 + LANES
# Days of few panels each keep their tables. The others take turns in slot 0.
SLOTS = 8


@inner
def prepare(tables: FloatArray, built: IntArray, decay: float, panels: int, top: int) -> int:
    """Build what is missing of the tables for z = `decay`·k up to `top`, and say where they are.

    `built` counts the tables in each slot, and ends with the panels that slot 0 stands for.
    """
    slot = panels if panels < SLOTS else 0
    if slot == 0 and built[SLOTS] != panels:
        built[0], built[SLOTS] = 0, panels
    first = slot * (tables.size // SLOTS)
    for k in range(built[slot], top + 1):
        left = first + k * TABLE + COLUMNS
        right = first + k * TABLE + ROWS
        for row in range(0, LANES**2, LANES):
            step = load(_MATRIX, row) * (1 / panels)
            store(tables, right + row, step)
            store(tables, left + row, step * (decay * k))
            tables[left + row + row // LANES] += 1
        # Gauss–Jordan elimination. The leading minors of I + zhA are positive.
        for pivot in range(LANES):
            inverse = 1 / entry(tables, left + pivot * LANES + pivot)
            left_row = load(tables, left + pivot * LANES) * inverse
            right_row = load(tables, right + pivot * LANES) * inverse
            for row in range(0, LANES**2, LANES):
                factor = entry(tables, left + row + pivot)
                store(tables, left + row, load(tables, left + row) - factor * left_row)
                store(tables, right + row, load(tables, right + row) - factor * right_row)
            store(tables, left + pivot * LANES, left_row)
            store(tables, right + pivot * LANES, right_row)
        for row in range(LANES):
            weight = total(load(tables, right + row * LANES))
            tables[first + k * TABLE + START + row] = 1 - decay * k * weight
            for column in range(LANES):
                tables[left + column * LANES + row] = entry(tables, right + row * LANES + column)
    built[slot] = max(built[slot], top + 1)
    return first


@inner
def combine(tables: FloatArray, vectors: int, values: FloatArray, at: int) -> Lanes:
    """Eight vectors of a table, weighted by the eight values from `at`."""
    even = load(tables, vectors) * entry(values, at)
    odd = load(tables, vectors + LANES) * entry(values, at + 1)
    for lane in range(2, LANES, 2):
        even += load(tables, vectors + lane * LANES) * entry(values, at + lane)
        odd += load(tables, vectors + (lane + 1) * LANES) * entry(values, at + lane + 1)
    return even + odd
