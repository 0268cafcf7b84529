"""The compiled likelihood: parameters and data in, value and gradient out."""

import math

import numpy as np

from likelihoods.calendar import calendar_gradient, calendar_weights
from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from likelihoods.lanes import LANES, aligned
from likelihoods.observations import DAY
from likelihoods.pending.parts import (
    BASELINE,
    BRANCHING,
    DECAY,
    EDGE,
    OPENING,
    SHOCK_RATIO,
    SUMS,
    PendingRates,
    Plan,
    Scratch,
    Steps,
)
from likelihoods.pending.radau import SLOTS, TABLE
from likelihoods.pending.sweep import (
    HEADER,
    LOG_QUIET,
    LOG_WEIGHT,
    NOTES,
    TOP,
    backward,
    forward,
    start_tape,
)
from likelihoods.pending.truncation import make_plan

# The settings. An initial intensity of NaN is a quiet start. With no backward sweep there
# is no gradient, and nothing measures the truncation.
SPAN, STEPS, HAS_JUMPS, HAS_SHOCKS, INITIAL, BUDGET, BACKWARD = range(7)
WIDEST = 8.0
# Entries of the tape between checkpoints, and for the largest day (1 GB).
_ROOM, _LARGEST_DAY = 2**20, 2**27


@jit
def pending_loglik(
    parameters: FloatArray, values: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    """The kernel of Hawkes, shot-noise and dynamic contagion processes.

    `values` holds the time of each step, then their counts, and then the times of the last rows
    of `design`, which integrate the want of shocks before time 0.
    """
    value, gradient, _, _, _ = smooth(parameters, values, design, settings)
    return value, gradient


@jit
def smooth(
    parameters: FloatArray, values: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray, FloatArray, FloatArray, float]:
    """The log-likelihood, its gradient, the backward sums, each step's shocks, and the width."""
    size, span = int(settings[STEPS]), settings[SPAN]
    gradient, sums, shocks = np.zeros(parameters.size), np.zeros(SUMS), np.zeros(size)
    rates, own = read_rates(parameters, settings)
    weights = calendar_weights(design, parameters[own:]) if own else np.full(1, math.nan)
    for weight in weights:
        if not weight < 1e100:
            return -math.inf, gradient, sums, shocks, 1.0
    times, factors, slopes = values[:size], np.zeros(size), np.zeros(size)
    for step in range(size - 1):
        factors[step] = weights[int(times[step] / DAY + 0.5) if span else step]
    steps = Steps(times, values[size : 2 * size], factors, span)

    value, width, budget, by_initial = -math.inf, 0.5, settings[BUDGET], 0.0
    while not (math.isfinite(value) and sums[EDGE] < 1e-4 + 3e-7 * size):
        width *= 2
        if width > WIDEST or budget < 0:
            return -math.inf, gradient, sums, shocks, width
        plan, narrower = make_plan(rates, steps, width, 1.0, np.bool_(False)), value
        value, by_initial, budget = _both_ways(
            rates, steps, plan, budget, settings[BACKWARD] > 0, sums, slopes, shocks
        )
        if abs(value - narrower) < 1e-9:
            budget = -1.0  # What is still cut is cut for fear of underflow, at any width.

    # The compensator, and the slope of the whole in each row's weight.
    q, rho, decay = rates.shock_ratio, rates.shock_rate, rates.decay
    by_weight, exposure = np.zeros(weights.size), 0.0
    early = weights.size - (values.size - 2 * size)
    unit = span if span else 1.0
    for row in range(0 if span else size - 1, early):
        exposure += weights[row] * unit
        by_weight[row] = -(rates.baseline + rho * q) * unit
    for step in range(size - 1):
        by_weight[int(times[step] / DAY + 0.5) if span else step] += slopes[step]
    value -= (rates.baseline + rho * q) * exposure
    by_rate = sums[OPENING] * q * (1 - q) - q * exposure
    by_ratio = sums[SHOCK_RATIO] + sums[OPENING] * rho * (1 - 2 * q) - rho * exposure
    by_decay = sums[DECAY] - by_initial * rates.initial / decay
    for row in range(early, weights.size):
        time = values[2 * size + row - early]
        u = math.exp(-decay * time)
        missing = (1 - q) * q * u / (1 - q * u)
        by_weight[row] = rho * missing
        value += weights[row] * rho * missing
        by_rate += weights[row] * missing
        by_ratio += weights[row] * rho * u * (1 - 2 * q + q * q * u) / (1 - q * u) ** 2
        by_decay -= weights[row] * rho * time * missing / (1 - q * u)

    gradient[0] = sums[BASELINE] - exposure - by_initial / decay
    gradient[1] = by_decay - by_ratio * q * (1 - q) / decay
    if settings[HAS_JUMPS]:
        gradient[2] = sums[BRANCHING]
    if settings[HAS_SHOCKS]:
        gradient[own - 2], gradient[own - 1] = by_rate, by_ratio * (1 - q) ** 2 / decay
    by_calendar = calendar_gradient(design, weights, by_weight, parameters.size - own)
    for column in range(by_calendar.size):
        gradient[own + column] = by_calendar[column]
    for slope in gradient:
        if not math.isfinite(slope + value):
            return -math.inf, np.zeros(parameters.size), sums, shocks, width
    return value, gradient, sums, shocks, width


@jit
def read_rates(parameters: FloatArray, settings: FloatArray) -> tuple[PendingRates, int]:
    """The rates, and how many parameters come before the calendar's, or 0 if any is illegal."""
    jumps, shocks = settings[HAS_JUMPS] > 0, settings[HAS_SHOCKS] > 0
    own = 2 + int(jumps) + 2 * int(shocks)
    baseline, decay, branching = parameters[0], parameters[1], parameters[2] if jumps else 0.0
    shock_rate = parameters[own - 2] if shocks else 0.0
    shock_size = parameters[own - 1] if shocks else 0.0
    started = not math.isnan(settings[INITIAL])
    initial = (settings[INITIAL] - baseline) / decay if started else 0.0
    q = shock_size / (shock_size + decay)
    legal = decay > 1e-9 and q < 1 and 0 <= initial < 1e9 and branching < 1e3
    for index in range(own):
        legal = legal and 0 <= parameters[index] < 1e100
    opening, g = shock_rate * q * (1 - q), branching / (1 + branching) if shocks else 0.0
    rates = PendingRates(
        baseline, decay, branching, shock_rate, q, opening, g, not shocks, started, initial
    )
    return rates, own if legal else 0


@jit
def _make_room(steps: Steps, plan: Plan, keep: bool) -> tuple[Scratch, FloatArray]:
    """Working space and a tape. Most is never touched, and so costs nothing."""
    states, level, day = plan.states, 0, 0
    for step in range(plan.panels.size):
        count = int(steps.counts[step])
        if count:
            size = (1 + plan.panels[step] * (plan.caps[step] + count + 1)) * LANES
            level, day = max(level, size), max(day, size * (count + 1 if keep else 2))
    daily = states if steps.span else 0
    scratch = Scratch(
        aligned(SLOTS * daily * TABLE),
        np.zeros(SLOTS + 1, np.int64),
        np.empty(states),
        aligned(daily * LANES),
        aligned(states * LANES),
        aligned(level if keep else 0),
    )
    spare = (states + 4 * HEADER) * (LANES + 2)
    return scratch, aligned(min(day, _LARGEST_DAY) + spare + (_ROOM if keep else 0))


@jit
def _both_ways(
    rates: PendingRates,
    steps: Steps,
    plan: Plan,
    budget: float,
    back: bool,
    sums: FloatArray,
    slopes: FloatArray,
    shocks: FloatArray,
) -> tuple[float, float, float]:
    """The log weight of the claims, its slope in the initial mean, and the budget left."""
    if not plan.states:
        return -math.inf, 0.0, -1.0
    scratch, tape = _make_room(steps, plan, np.bool_(True))
    value, no_notes = start_tape(rates, steps, plan, tape), np.empty((NOTES, 0))
    step = stop = at = np.int64(0)
    checkpoints = []
    while stop < steps.times.size:
        step, record = stop, tape[at : at + HEADER + int(tape[at + TOP]) + 1].copy()
        checkpoints.append((step, record))
        for index in range(record.size):
            tape[index] = record[index]
        gained, stop, at, budget = forward(
            rates, steps, plan, scratch, tape, step, np.int64(_ROOM), budget, no_notes
        )
        if not math.isfinite(gained):
            return -math.inf, 0.0, budget
        value += gained
    if not back:
        return value, 0.0, budget

    adjoint = np.ones(plan.states + 1)
    for index in range(SUMS):
        sums[index] = 0.0
    for block in range(len(checkpoints) - 1, -1, -1):
        step, record = checkpoints[block]
        if block < len(checkpoints) - 1:
            for index in range(record.size):
                tape[index] = record[index]
            _, stop, at, _ = forward(
                rates, steps, plan, scratch, tape, step, np.int64(_ROOM), math.inf, no_notes
            )
        backward(rates, steps, plan, scratch, tape, at, stop, adjoint, sums, slopes, shocks)
    top, by_initial = int(tape[TOP]), 0.0
    for k in range(top + 1 if rates.started else 0):
        by_initial += tape[HEADER + k] * ((adjoint[k + 1] if k < top else 0.0) - adjoint[k])
    return value, by_initial, budget


@jit
def run_filter(
    parameters: FloatArray,
    settings: FloatArray,
    times: FloatArray,
    counts: FloatArray,
    factors: FloatArray,
    width: float,
    fineness: float,
    open_ended: bool,
) -> tuple[FloatArray, FloatArray]:
    """The forward sweep's notes on each step, and the last law, which is empty if it failed."""
    rates, own = read_rates(parameters, settings)
    steps, notes = Steps(times, counts, factors, settings[SPAN]), np.empty((NOTES, times.size))
    plan = make_plan(rates, steps, width, fineness, open_ended)
    if not (own and plan.states):
        return notes, np.empty(0)
    scratch, tape = _make_room(steps, plan, np.bool_(False))
    start, zero = start_tape(rates, steps, plan, tape), np.int64(0)
    gained, _, _, _ = forward(
        rates, steps, plan, scratch, tape, zero, zero, settings[BUDGET], notes
    )
    for step in range(times.size):
        notes[LOG_WEIGHT, step] += start
    notes[LOG_QUIET, 0] += start
    size = int(tape[TOP]) + 1 if math.isfinite(gained) else 0
    return notes, tape[HEADER : HEADER + size].copy()
