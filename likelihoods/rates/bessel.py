"""The log of the Bessel function I, with its derivative in the order, which SciPy lacks."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from likelihoods.severity.special import digamma

_TERMS = 8


def _debye_table() -> FloatArray:
    """Row k holds U_k(p)/p^k as a polynomial in p² (NIST DLMF 10.41.9)."""
    table, u = np.zeros((_TERMS, _TERMS)), Polynomial([1.0])
    for k in range(_TERMS):
        table[k, : k + 1] = u.coef[k::2]
        u = Polynomial([0, 0, 0.5, 0, -0.5]) * u.deriv() + (Polynomial([1, 0, -5]) * u).integ() / 8
    return table


_DEBYE = _debye_table()


@jit
def log_bessel(order: float, z: float) -> tuple[float, float, float]:
    """log I(order, z) − z, and its derivatives in the order and in z. The order is above −1."""
    radius = math.sqrt(order * order + z * z)
    if radius < 35:
        return _by_series(order, z)
    # Debye's expansion (DLMF 10.41.3), in powers of 1/radius so that it holds at any order.
    inverse = 1 / radius
    square = (order * inverse) ** 2
    total = by_square = by_radius = 0.0
    for k in range(_TERMS - 1 if radius < 1000 else 3, -1, -1):
        value = slope = 0.0
        for j in range(k, -1, -1):
            slope = slope * square + value
            value = value * square + _DEBYE[k, j]
        total = total * inverse + value
        by_square = by_square * inverse + slope
        by_radius = by_radius * inverse - k * value
    excess = order * order / (radius + z)
    angle = math.log1p((order + excess) / z)
    common = ((by_radius - 2 * square * by_square) / total - 0.5) * inverse**2
    return (
        excess - order * angle + math.log(total / math.sqrt(2 * math.pi * radius)),
        order * (common + 2 * by_square / total * inverse**2) - angle,
        z * common + excess / z,
    )


@jit
def _by_series(order: float, z: float) -> tuple[float, float, float]:
    total, term = 1.0, 1.0
    harmonic = by_order = by_power = 0.0
    for k in range(1, 100):
        term *= z * z / (4 * k * (order + k))
        harmonic += 1 / (order + k)
        total += term
        by_order += term * harmonic
        by_power += term * k
        if term < 1e-17 * total:
            break
    half = math.log(z / 2)
    return (
        order * half - math.lgamma(order + 1) + math.log(total) - z,
        half - digamma(order + 1) - by_order / total,
        (order + 2 * by_power / total) / z - 1,
    )
