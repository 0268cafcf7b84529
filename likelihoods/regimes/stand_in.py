"""A fast stand-in for the regime model's likelihood, with its gradient, for the sampler.

It is the likelihood of a slightly different process. Regimes switch only at midnight (for exact
times, on a fine grid), and a shock's cluster takes its rate and size from the regime and calendar
when its first claim shows, not when it strikes. Then each regime runs the dynamic contagion
process's own recursion, and the weights are mixed at each switch. Both changes fade as regimes
outlast clusters, and importance weights remove what is left.
"""

import math

import numpy as np

from likelihoods.calendar import Calendar, calendar_gradient, calendar_weights
from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from likelihoods.jit import jit
from likelihoods.kernel import Likelihood
from likelihoods.observations import DAY, Days, Times
from likelihoods.pending.lanes import LANES, aligned
from likelihoods.regimes.collocation import TABLE, fill_tables
from likelihoods.regimes.passes import (
    BASELINE,
    DECAY,
    JUMP_RATIO,
    LOSS,
    SHOCK,
    SHOCK_RATIO,
    Pass,
    backward_pass,
    forward_pass,
)
from likelihoods.regimes.rows import (
    private,
)
from likelihoods.regimes.schedule import CLAIMS, CLAIMS_A_PIECE, daily_steps, plan, timed_steps
from likelihoods.regimes.switching import (
    SQUARINGS,
    long_run_law,
    transition_powers,
    transition_slopes,
)

# In updates of one state at eight times: over the window, and within one day, which is stored.
MOST_WORK = 5e7
_MOST_IN_A_DAY = 1e6


def stand_in_likelihood(
    observed: Times | Days, calendar: Calendar, regimes: int, clusters: bool, first: int | None
) -> Likelihood:
    """The stand-in for these data. Without `clusters`, only baselines and the generator count."""
    if isinstance(observed, Days):
        steps, design, spacing = daily_steps(observed, calendar)
        counts = observed.counts
        least = np.ceil(counts / CLAIMS_A_PIECE) * (counts + 1) ** 2
        if clusters and (
            regimes * least.sum() > MOST_WORK / 25 or least.max() > _MOST_IN_A_DAY / 3
        ):
            raise InputError(
                f"there are too many claims a day (up to {counts.max():,.0f}) to fit regimes with "
                "shocks or contagion to daily counts: fit the model mmpp, or fit by moments"
            )
    else:
        steps, design, spacing = timed_steps(observed, calendar)
    settings = [regimes, clusters, isinstance(observed, Days), -1 if first is None else first]
    return Likelihood(
        stand_in_kernel, steps.ravel(), design, np.array([*settings, spacing]), exact=False
    )


@jit
def stand_in_kernel(
    parameters: FloatArray, values: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    """The log-likelihood and its gradient, in the order of `Regime.vector`."""
    regimes, clusters, daily = int(settings[0]), settings[1] > 0, settings[2] > 0
    first, spacing = int(settings[3]), settings[4]
    own = regimes * (regimes + 2) + 2
    gradient = np.zeros(parameters.size)
    for index in range(own):
        if not 0 <= parameters[index] < 1e12:
            return -math.inf, gradient
    decay, generator = parameters[3 * regimes], _generator(parameters, regimes)
    powers = transition_powers(generator, spacing)
    shares, fundamental = long_run_law(generator)
    start = np.zeros(regimes)
    for regime in range(regimes):
        start[regime] = max(shares[regime], 0.0) if first < 0 else 1.0 * (regime == first)
        if powers[0, regime, regime] < 0 or decay < 1e-12:
            return -math.inf, gradient

    steps = values.reshape(-1, 4)
    sizes, pieces = np.ones(len(steps), np.int64), np.ones(len(steps), np.int64)
    if clusters:
        sizes, pieces = plan(steps, decay, daily)
    weights = calendar_weights(design, parameters[own:])
    offsets, rows, widest, whole = _room(steps, sizes, pieces, regimes, clusters)
    if rows < 0:
        return -math.inf, gradient
    tables = aligned(2 * TABLE * widest * LANES).reshape(2, -1, LANES)
    fill_tables(tables[0], whole, decay, DAY)
    run = Pass(
        steps,
        sizes,
        pieces,
        offsets,
        weights,
        _coefficients(parameters, regimes),
        powers[SQUARINGS],
        np.empty((2, offsets[len(steps)])),
        np.empty((len(steps), regimes)),
        tables,
        aligned((3 * rows + 2 * widest) * LANES).reshape(-1, LANES),
        np.empty(rows),
        np.zeros((2, regimes, widest)),
        daily,
        clusters,
    )
    loglik = forward_pass(run, start)
    if not math.isfinite(loglik):
        return -math.inf, gradient

    by_coefficient, by_weight = np.zeros((regimes, 6)), np.zeros(weights.size)
    by_transition, by_start = np.zeros((regimes, regimes)), np.zeros(regimes)
    backward_pass(run, by_coefficient, by_weight, by_transition, by_start, np.zeros(5))
    by_generator = transition_slopes(powers, spacing, by_transition)
    if first < 0:
        for row in range(regimes):
            for column in range(regimes):
                for regime in range(regimes):
                    change = shares[row] * fundamental[column, regime]
                    by_generator[row, column] += change * by_start[regime]
    _chain_rule(gradient, parameters, by_coefficient, by_generator)
    by_calendar = calendar_gradient(design, weights, by_weight)
    for index in range(by_calendar.size):
        gradient[own + index] = by_calendar[index]
    for slope in gradient:
        if not math.isfinite(slope):
            return -math.inf, np.zeros(parameters.size)
    return loglik, gradient


@private
def _room(
    steps: FloatArray, sizes: IntArray, pieces: IntArray, regimes: int, clusters: bool
) -> tuple[IntArray, int, int, int]:
    """Where each step's state is kept, the rows of the largest day (−1 if the work is too much),
    the most states of any step, and the most of any day that is taken in one piece.
    """
    offsets = np.zeros(len(steps) + 1, np.int64)
    work = rows = 1.0
    widest = whole = 1
    for step in range(len(steps)):
        offsets[step + 1] = offsets[step] + regimes * sizes[step]
        needed = sizes[step] * (pieces[step] * (steps[step, CLAIMS] + 1) if clusters else 2.0)
        work, rows, widest = work + regimes * needed, max(rows, needed), max(widest, sizes[step])
        if pieces[step] == 1:
            whole = max(whole, sizes[step])
    return offsets, int(rows) if work <= MOST_WORK and rows <= _MOST_IN_A_DAY else -1, widest, whole


@private
def _generator(parameters: FloatArray, regimes: int) -> FloatArray:
    generator = np.zeros((regimes, regimes))
    index = 3 * regimes + 2
    for row in range(regimes):
        for column in range(regimes):
            if column != row:
                generator[row, column] = parameters[index]
                generator[row, row] -= parameters[index]
                index += 1
    return generator


@private
def _coefficients(parameters: FloatArray, regimes: int) -> FloatArray:
    decay, branching = parameters[3 * regimes], parameters[3 * regimes + 1]
    table = np.empty((regimes, 6))
    for regime in range(regimes):
        shock_rate, size = parameters[regimes + regime], parameters[2 * regimes + regime]
        ratio = size / (size + decay)
        table[regime, BASELINE] = parameters[regime]
        table[regime, SHOCK] = shock_rate * ratio * (1 - ratio)
        table[regime, SHOCK_RATIO] = ratio
        table[regime, JUMP_RATIO] = branching / (1 + branching)
        table[regime, DECAY] = decay
        table[regime, LOSS] = parameters[regime] + shock_rate * ratio
    return table


@private
def _chain_rule(
    gradient: FloatArray, parameters: FloatArray, slopes: FloatArray, by_generator: FloatArray
) -> None:
    """Fill `gradient` from the slopes in `_coefficients` and in each entry of the generator."""
    regimes = len(slopes)
    decay, branching = parameters[3 * regimes], parameters[3 * regimes + 1]
    index = 3 * regimes + 2
    for regime in range(regimes):
        shock_rate, size = parameters[regimes + regime], parameters[2 * regimes + regime]
        ratio = size / (size + decay)
        by_shock, by_loss = slopes[regime, SHOCK], slopes[regime, LOSS]
        by_ratio = slopes[regime, SHOCK_RATIO] + shock_rate * (by_loss + by_shock * (1 - 2 * ratio))
        by_ratio /= (size + decay) * (size + decay)
        gradient[regime] = slopes[regime, BASELINE] + by_loss
        gradient[regimes + regime] = ratio * (by_loss + by_shock * (1 - ratio))
        gradient[2 * regimes + regime] = by_ratio * decay
        gradient[3 * regimes] += slopes[regime, DECAY] - by_ratio * size
        gradient[3 * regimes + 1] += slopes[regime, JUMP_RATIO] / (1 + branching) / (1 + branching)
        for column in range(regimes):
            if column != regime:
                gradient[index] = by_generator[regime, column] - by_generator[regime, regime]
                index += 1
