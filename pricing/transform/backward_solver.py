"""Solving the backward equation. A block of arguments shares its steps, so the loops vectorise."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from pricing.transform.backward_equation import Terms
from pricing.transform.backward_steps import END, PANEL_WIDTH, WEIGHT, advance, problem_of

ComplexArray = NDArray[np.complex128]

BLOCK = 32
_NEGLIGIBLE = 1e-15


class Start(NamedTuple):
    """The distribution of the regime and the pending claims.

    `chances[r, k]` is that of regime r with k pending claims or, if there are `levels`, with a
    Poisson number of mean `levels[r, k]`. A further Poisson number has the mean `known`, plus a
    gamma variable for each row, shape and scale, of `gammas`. A negative shape takes one away.
    """

    chances: FloatArray
    levels: FloatArray
    known: float
    gammas: FloatArray


@jit(_nrt=False)
def _averaged(state: FloatArray, point: int, start: Start) -> tuple[complex, complex]:
    """The solution at one argument, averaged over the `start`, as exp(log)·(1 + rest)."""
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


@jit
def solve(
    shifts: ComplexArray,
    final: ComplexArray,
    panels: FloatArray,
    table: FloatArray,
    terms: Terms,
    start: Start,
    memoryless: bool,
    stationary: bool,
    scale: float,
    fading: bool,
) -> tuple[ComplexArray, ComplexArray, bool]:
    """The transform at each argument, as exp(log)·(1 + rest), and whether it could be solved.

    `shifts[k, j]` is the k-th Legendre coefficient, over the horizon, of argument j less 1.
    `final` has rows u, ℓ and y at the horizon, or none if they are 0. Imaginary parts are of
    size `scale`, and real parts its square. If the transform is `fading` from one argument to
    the next, it is taken as 0 after a whole block in which it is negligible.
    """
    count, regimes = shifts.shape[1], table.shape[1]
    logs, rests = np.zeros(count, np.complex128), np.full(count, -1.0 + 0j)
    # Half a circle has one point more than a power of 2, which joins the last block.
    for offset in range(0, count - 1 if count > 1 else count, BLOCK):
        points = BLOCK if count - offset > BLOCK + 1 else count - offset
        state, block = np.zeros((4 + 2 * regimes, points)), np.zeros((len(shifts), 2, points))
        for j in range(points):
            for k in range(len(shifts)):
                block[k, 0, j] = shifts[k, offset + j].real
                block[k, 1, j] = shifts[k, offset + j].imag
            for row in range(len(final)):
                state[2 * row, j] = final[row, offset + j].real
                state[2 * row + 1, j] = final[row, offset + j].imag

        # A stationary start is what a long past leaves, with no loading and no claim counted.
        for stage in range(2 if stationary and not memoryless else 1):
            span, laws = panels, terms
            if stage:
                block, span = np.zeros((1, 2, points)), np.zeros((2, PANEL_WIDTH))
                span[1, END] = 1e12 / terms.decay
                span[1, WEIGHT] = panels[0, WEIGHT]
                decay, branching, jump_shape, shock_shape, quietest = terms[:5]
                laws = Terms(
                    decay, branching, jump_shape, shock_shape, quietest, False, 1.0, 1.0, False
                )
            if not advance(
                state, problem_of(block, span, table, laws, scale), memoryless, stage > 0
            ):
                return logs, rests, False

        largest = 0.0
        for j in range(points):
            log, rest = _averaged(state, j, start)
            logs[offset + j], rests[offset + j] = log, rest
            if fading and largest < _NEGLIGIBLE:
                largest = math.exp(log.real) * abs(1.0 + rest)
        if fading and largest < _NEGLIGIBLE:
            break
    return logs, rests, True
