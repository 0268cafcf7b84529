"""Solving the backward equation, by Gragg–Bulirsch–Stoer extrapolation with error control.

A block of arguments shares its steps, so the loops vectorise. Fitted decays are in the hundreds,
and u reaches its fixed point within days: only that transient is stepped through.
"""

import math

import numpy as np
from numpy.typing import NDArray

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from pricing.transform.backward_equation import Terms, slopes

ComplexArray = NDArray[np.complex128]

BLOCK = 32
MOST_STEPS = 400_000
_COLUMNS = 5
_TOLERANCE = 1e-10
_NEGLIGIBLE = 1e-15

END, FORCED, WEIGHT, TILT, PANEL_WIDTH = 0, 1, 2, 8, 14
"""The columns of a panel of time: its end, the claims forced there, and six Legendre
coefficients each for the calendar factor and for B. The first panel is the instant 0."""


@jit(_nrt=False)
def _factors_at(panels: FloatArray, panel: int, x: float) -> tuple[float, float]:
    """w and B at a point x of the panel, from −1 to 1."""
    before, current, weight, tilt = 0.0, 1.0, panels[panel, WEIGHT], panels[panel, TILT]
    for k in range(1, 6):
        before, current = current, ((2 * k - 1) * x * current - (k - 1) * before) * (1.0 / k)
        weight += panels[panel, WEIGHT + k] * current
        tilt += panels[panel, TILT + k] * current
    return weight, tilt


@jit(_nrt=False, fastmath={"contract"})
def _arguments_at(shifts: FloatArray, x: float, work: FloatArray) -> None:
    before, current = 0.0, 1.0
    for k in range(shifts.shape[0]):
        for part in range(2):
            for j in range(shifts.shape[2]):
                work[part, j] = current * shifts[k, part, j] + (work[part, j] if k else 0.0)
        before, current = current, ((2 * k + 1) * x * current - k * before) / (k + 1)


@jit(fastmath={"contract"})
def _advance(
    state: FloatArray,
    shifts: FloatArray,
    panels: FloatArray,
    table: FloatArray,
    terms: Terms,
    scale: float,
    memoryless: bool,
    past: bool,
) -> bool:
    """Carry `state` from the last panel's end back to time 0, or through the `past`."""
    points, regimes = state.shape[1], table.shape[1]
    rows = 4 if regimes == 1 else state.shape[0]
    work, first, slope = np.zeros((6, points)), np.zeros((rows, points)), np.zeros((rows, points))
    before, current = np.zeros((rows, points)), np.zeros((rows, points))
    tableau = np.zeros((_COLUMNS, rows, points))
    horizon, varying = panels[-1, END], shifts.shape[0] > 1
    steady = not varying and panels[-1, TILT] == 0.0
    settled, step, steps = memoryless, 0.3 / terms.decay, 0
    _arguments_at(shifts, 0.0, work)

    for panel in range(panels.shape[0] - 1, -1, -1):
        end = panels[panel, END]
        start = panels[panel - 1, END] if panel else end
        time, stretch = end, 2.0 / (end - start)
        if panels[panel, FORCED]:
            _arguments_at(shifts, 2 * end / horizon - 1, work)
            tilt = _factors_at(panels, panel, 1.0)[1]
            slopes(state, first, work, table, terms, 1.0, tilt, settled)
            for _ in range(int(panels[panel, FORCED])):
                _force_claim(state, work)

        while time > start:
            if settled and past:
                return True
            if settled and steady and regimes == 1:
                middle, half = (time - start) * stretch / 2 - 1, (time - start) / 2
                weight = 8 * _factors_at(panels, panel, middle)[0]
                for side in (-math.sqrt(0.6), math.sqrt(0.6)):
                    weight += 5 * _factors_at(panels, panel, middle + side * (middle + 1))[0]
                slopes(state, first, work, table, terms, half * weight / 9, 0.0, settled)
                for row in range(2, 4):
                    for j in range(points):
                        state[row, j] += first[row, j]
                break
            steps += 1
            if steps > MOST_STEPS:
                return False
            if not settled:
                # Well inside the region of stability, so that u does come to rest.
                stiffness = 1.0 + terms.gain * terms.branching
                if past:  # There u tends to 0, the more slowly the nearer branching is to 1.
                    size = 0.0
                    for j in range(points):
                        size = max(size, abs(state[0, j]) + abs(state[1, j]))
                    bend = 2 * size * (1.0 + 1.0 / terms.jump_shape)
                    stiffness = min(stiffness, 1.0 - terms.branching + bend)
                step = min(step, 2.0 / (terms.decay * stiffness))
            taken = min(step, time - start)

            # Where the transform is already tiny, it needs fewer digits.
            largest = -12.0
            for j in range(points):
                largest = max(largest, state[2, j])
            allowed = _TOLERANCE * math.exp(-min(largest, 0.0))

            error, column = math.inf, np.int64(0)
            while column < _COLUMNS and not error <= allowed:
                pieces = 2 * column + 2
                piece = taken / pieces
                for stage in range(1 if column else 0, pieces):
                    at = time - stage * piece
                    if varying:
                        _arguments_at(shifts, 2 * at / horizon - 1, work)
                    weight, tilt = _factors_at(panels, panel, (at - start) * stretch - 1)
                    if stage == 0:
                        slopes(state, first, work, table, terms, weight, tilt, settled)
                        continue
                    if stage == 1:
                        for row in range(rows):
                            for j in range(points):
                                before[row, j] = state[row, j]
                                current[row, j] = state[row, j] + piece * first[row, j]
                    slopes(current, slope, work, table, terms, weight, tilt, settled)
                    for row in range(rows):
                        for j in range(points):
                            leapt = before[row, j] + 2 * piece * slope[row, j]
                            before[row, j] = current[row, j]
                            current[row, j] = leapt
                error = _extrapolate(tableau, current, column, scale)
                column += 1

            if not error <= allowed:
                step = taken * (max(0.2, 0.8 * (allowed / error) ** 0.11) if error < 1e99 else 0.2)
                continue
            resting = steady and not settled
            for row in range(rows):
                for j in range(points):
                    state[row, j] = current[row, j]
                    if resting and row < 2:
                        size = 1e-3 * scale ** (2 - row) + abs(state[row, j])
                        resting = abs(first[row, j]) <= 1e-11 * terms.decay * size
            settled = settled or resting
            growth = 2.0 if column < _COLUMNS else min(2.0, 0.9 * (allowed / error) ** 0.11)
            step = max(step, growth * taken) if taken < step else growth * taken
            time = start if taken == time - start else time - taken
    return not past


@jit(_nrt=False, fastmath={"contract"})
def _extrapolate(tableau: FloatArray, latest: FloatArray, column: int, scale: float) -> float:
    """Add a row to Neville's tableau, leave its best value in `latest`, and give its error."""
    rows, points = latest.shape
    for k in range(column):
        factor = 1.0 / (((column + 1) / (column - k)) ** 2 - 1.0)
        for row in range(rows):
            for j in range(points):
                value = latest[row, j]
                latest[row, j] = value + factor * (value - tableau[k, row, j])
                tableau[k, row, j] = value
    worst = 0.0 if column else math.inf
    for row in range(rows):
        unit = scale if row % 2 else scale**2
        for j in range(points):
            tableau[column, row, j] = latest[row, j]
            if column:
                change = abs(latest[row, j] - tableau[column - 1, row, j])
                size = unit + abs(latest[row, j])
                if not change <= worst * size:
                    worst = change / size if change < 1e300 else math.inf
    return worst


@jit(_nrt=False)
def _force_claim(state: FloatArray, work: FloatArray) -> None:
    for row in range(4, state.shape[0], 2):
        for j in range(state.shape[1]):
            added = complex(work[2, j], work[3, j]) * complex(1 + state[row, j], state[row + 1, j])
            state[row, j] += added.real
            state[row + 1, j] += added.imag


@jit
def solve(
    shifts: ComplexArray,
    final: ComplexArray,
    panels: FloatArray,
    table: FloatArray,
    terms: Terms,
    pending: FloatArray,
    excitation: float,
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
    for offset in range(0, count, BLOCK):
        points = min(BLOCK, count - offset)
        state, block = np.zeros((4 + 2 * regimes, points)), np.zeros((len(shifts), 2, points))
        for j in range(points):
            for k in range(len(shifts)):
                block[k, 0, j] = shifts[k, offset + j].real
                block[k, 1, j] = shifts[k, offset + j].imag
            for row in range(len(final)):
                state[2 * row, j] = final[row, offset + j].real
                state[2 * row + 1, j] = final[row, offset + j].imag

        # The stationary law is what a long past leaves, with no loading and no claim counted.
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
            if not _advance(state, block, span, table, laws, scale, memoryless, stage > 0):
                return logs, rests, False

        largest = 0.0
        for j in range(points):
            u, rest = complex(state[0, j], state[1, j]), 0j
            for regime in range(regimes):
                chance, excess, power = 0.0, 0j, 0j
                for k in range(pending.shape[1]):
                    chance += pending[regime, k]
                    excess += pending[regime, k] * power
                    power += u * (1.0 + power)
                y = complex(state[4 + 2 * regime, j], state[5 + 2 * regime, j])
                rest += chance * y + (1.0 + y) * excess
            log = complex(state[2, j], state[3, j]) + excitation / terms.decay * u
            logs[offset + j], rests[offset + j] = log, rest
            if fading and largest < _NEGLIGIBLE:
                largest = math.exp(log.real) * abs(1.0 + rest)
        if fading and largest < _NEGLIGIBLE:
            break
    return logs, rests, True
