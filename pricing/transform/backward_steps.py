"""Steps of the backward equation, by Gragg–Bulirsch–Stoer extrapolation with error control.

Fitted decays are in the hundreds, and u reaches its fixed point within days: only that transient
is stepped through.
"""

import math
from typing import NamedTuple

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from pricing.transform.backward_equation import Terms, slopes

MOST_STEPS = 400_000
_COLUMNS = 5
_TOLERANCE = 1e-10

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


class Problem(NamedTuple):
    """One block's equation, and room for the steps that solve it."""

    shifts: FloatArray
    panels: FloatArray
    table: FloatArray
    terms: Terms
    scale: float
    work: FloatArray
    first: FloatArray
    slope: FloatArray
    before: FloatArray
    current: FloatArray
    tableau: FloatArray


@jit
def problem_of(
    shifts: FloatArray, panels: FloatArray, table: FloatArray, terms: Terms, scale: float
) -> Problem:
    points, regimes = shifts.shape[2], table.shape[1]
    shape = (4 if regimes == 1 else 4 + 2 * regimes, points)
    work, tableau = np.zeros((6, points)), np.zeros((_COLUMNS, *shape))
    first, slope = np.zeros(shape), np.zeros(shape)
    before, current = np.zeros(shape), np.zeros(shape)
    return Problem(
        shifts, panels, table, terms, scale, work, first, slope, before, current, tableau
    )


@jit(_nrt=False, fastmath={"contract"})
def advance(state: FloatArray, problem: Problem, settled: bool, past: bool) -> bool:
    """Carry `state` from the last panel's end back to time 0, or through the `past`."""
    panels, terms = problem.panels, problem.terms
    steady = problem.shifts.shape[0] == 1 and panels[-1, TILT] == 0.0
    step, steps = 0.3 / terms.decay, 0
    _arguments_at(problem.shifts, 0.0, problem.work)
    for panel in range(panels.shape[0] - 1, -1, -1):
        time = panels[panel, END]
        start = panels[panel - 1, END] if panel else time
        if panels[panel, FORCED]:
            _force_claims(state, problem, panel, settled)
        while time > start:
            if settled and past:
                return True
            if settled and steady and problem.table.shape[1] == 1:
                _add_rest_of_panel(state, problem, panel, time)
                break
            steps += 1
            if steps > MOST_STEPS:
                return False
            if not settled:
                step = min(step, _stable_step(state, terms, past))
            taken = min(step, time - start)
            accepted, growth = _try_step(state, problem, panel, time, taken, settled)
            if not accepted:
                step = growth * taken
                continue
            settled = settled or (steady and _at_rest(problem))
            _copy(problem.current, state)
            step = max(step, growth * taken) if taken < step else growth * taken
            time = start if taken == time - start else time - taken
    return not past


@jit(_nrt=False, fastmath={"contract"}, forceinline=True)
def _slopes_at(
    state: FloatArray, out: FloatArray, problem: Problem, panel: int, time: float, settled: bool
) -> None:
    panels = problem.panels
    if problem.shifts.shape[0] > 1:
        _arguments_at(problem.shifts, 2 * time / panels[-1, END] - 1, problem.work)
    start, end = panels[panel - 1, END], panels[panel, END]
    weight, tilt = _factors_at(panels, panel, 2 * (time - start) / (end - start) - 1)
    slopes(state, out, problem.work, problem.table, problem.terms, weight, tilt, settled)


@jit(_nrt=False, fastmath={"contract"})
def _add_rest_of_panel(state: FloatArray, problem: Problem, panel: int, time: float) -> None:
    """With u at rest and one regime, ℓ needs only ∫w, which three Gauss points give exactly."""
    panels, first = problem.panels, problem.first
    start, end = panels[panel - 1, END], panels[panel, END]
    middle = (time - start) / (end - start) - 1
    weight = 8 * _factors_at(panels, panel, middle)[0]
    for side in (-math.sqrt(0.6), math.sqrt(0.6)):
        weight += 5 * _factors_at(panels, panel, middle + side * (middle + 1))[0]
    weight *= (time - start) / 18
    slopes(state, first, problem.work, problem.table, problem.terms, weight, 0.0, np.bool_(True))
    for row in range(2, 4):
        for j in range(state.shape[1]):
            state[row, j] += first[row, j]


@jit(_nrt=False)
def _stable_step(state: FloatArray, terms: Terms, past: bool) -> float:
    """A step well inside the region of stability, so that u does come to rest."""
    stiffness = 1.0 + terms.gain * terms.branching
    if past:  # There u tends to 0, the more slowly the nearer branching is to 1.
        size = 0.0
        for j in range(state.shape[1]):
            size = max(size, abs(state[0, j]) + abs(state[1, j]))
        bend = 2 * size * (1.0 + 1.0 / terms.jump_shape)
        stiffness = min(stiffness, 1.0 - terms.branching + bend)
    return 2.0 / (terms.decay * stiffness)


@jit(_nrt=False, fastmath={"contract"})
def _try_step(
    state: FloatArray, problem: Problem, panel: int, time: float, step: float, settled: bool
) -> tuple[bool, float]:
    """Whether the step left in `current` is accurate, and by what factor to change its length."""
    largest = -12.0  # Where the transform is already tiny, it needs fewer digits.
    for j in range(state.shape[1]):
        largest = max(largest, state[2, j])
    allowed = _TOLERANCE * math.exp(-min(largest, 0.0))
    _slopes_at(state, problem.first, problem, panel, time, settled)
    error, column = math.inf, np.int64(0)
    while column < _COLUMNS and not error <= allowed:
        _leapfrog(state, problem, panel, time, step, 2 * column + 2, settled)
        error = _extrapolate(problem.tableau, problem.current, column, problem.scale)
        column += 1
    if not error <= allowed:
        return False, max(0.2, 0.8 * (allowed / error) ** 0.11) if error < 1e99 else 0.2
    return True, 2.0 if column < _COLUMNS else min(2.0, 0.9 * (allowed / error) ** 0.11)


@jit(_nrt=False, fastmath={"contract"}, forceinline=True)
def _leapfrog(
    state: FloatArray,
    problem: Problem,
    panel: int,
    time: float,
    step: float,
    pieces: int,
    settled: bool,
) -> None:
    """The midpoint rule over the step, in this many pieces."""
    first, slope, before, current = problem.first, problem.slope, problem.before, problem.current
    (rows, points), piece = current.shape, step / pieces
    for row in range(rows):
        for j in range(points):
            before[row, j] = state[row, j]
            current[row, j] = state[row, j] + piece * first[row, j]
    for stage in range(1, pieces):
        _slopes_at(current, slope, problem, panel, time - stage * piece, settled)
        for row in range(rows):
            for j in range(points):
                leapt = before[row, j] + 2 * piece * slope[row, j]
                before[row, j] = current[row, j]
                current[row, j] = leapt


@jit(_nrt=False)
def _at_rest(problem: Problem) -> bool:
    for row in range(2):
        floor = 1e-3 * problem.scale ** (2 - row)
        for j in range(problem.current.shape[1]):
            size = floor + abs(problem.current[row, j])
            if not abs(problem.first[row, j]) <= 1e-11 * problem.terms.decay * size:
                return False
    return True


@jit(_nrt=False)
def _copy(source: FloatArray, target: FloatArray) -> None:
    for row in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[row, j] = source[row, j]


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
def _force_claims(state: FloatArray, problem: Problem, panel: int, settled: bool) -> None:
    panels, work = problem.panels, problem.work
    _arguments_at(problem.shifts, 2 * panels[panel, END] / panels[-1, END] - 1, work)
    tilt = _factors_at(panels, panel, 1.0)[1]
    slopes(state, problem.first, work, problem.table, problem.terms, 1.0, tilt, settled)
    for _ in range(int(panels[panel, FORCED])):
        for row in range(4, state.shape[0], 2):
            for j in range(state.shape[1]):
                added = complex(work[2, j], work[3, j])
                added *= complex(1 + state[row, j], state[row + 1, j])
                state[row, j] += added.real
                state[row + 1, j] += added.imag
