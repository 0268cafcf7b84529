"""Averaging the solution of the backward equation over what the past leaves at time 0."""

import math
from typing import NamedTuple

from likelihoods.checks import FloatArray
from likelihoods.jit import jit


class Start(NamedTuple):
    """The law of the regime and the pending claims.

    `chances[r, k]` is that of regime r with k pending claims or, if there are `levels`, with a
    Poisson number of mean `levels[r, k]`. A further Poisson number has the mean `known`, plus a
    gamma variable for each row, shape and scale, of `gammas`. A negative shape takes one away.
    """

    chances: FloatArray
    levels: FloatArray
    known: float
    gammas: FloatArray


@jit(_nrt=False)
def averaged(state: FloatArray, point: int, start: Start) -> tuple[complex, complex]:
    """The transform at one argument, as exp(log)·(1 + rest)."""
    u, rest = complex(state[0, point], state[1, point]), 0j
    for regime in range(start.chances.shape[0]):
        chance, excess, power = 0.0, 0j, 0j
        for k in range(start.chances.shape[1]):
            if start.levels.size:
                power = _expm1(start.levels[regime, k] * u)
            chance += start.chances[regime, k]
            excess += start.chances[regime, k] * power
            power += u * (1.0 + power)
        y = complex(state[4 + 2 * regime, point], state[5 + 2 * regime, point])
        rest += chance * y + (1.0 + y) * excess
    log = complex(state[2, point], state[3, point]) + start.known * u
    for row in range(start.gammas.shape[0]):
        log -= start.gammas[row, 0] * _log1p(-start.gammas[row, 1] * u)
    return log, rest


@jit(_nrt=False)
def _expm1(x: complex) -> complex:
    real = math.expm1(x.real) * math.cos(x.imag) - 2.0 * math.sin(x.imag / 2) ** 2
    return complex(real, math.exp(x.real) * math.sin(x.imag))


@jit(_nrt=False)
def _log1p(x: complex) -> complex:
    size = math.log1p(x.real * (2.0 + x.real) + x.imag**2) / 2
    return complex(size, math.atan2(x.imag, 1.0 + x.real))
